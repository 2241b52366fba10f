"""The migration to format 3, which mends the guarantees that format 2 could not hold.

Where all of `select`'s first-stage scores were one number c other than 0, the guarantee's `met`
was a numpy boolean, and was saved as {}. It stood for δ ≥ 3|c|/n, with n successes of each
candidate. This reads the rows as they were in format 2, and so uses nothing of the engine.
"""

import json
import statistics
import struct
from contextlib import suppress
from itertools import accumulate, groupby, pairwise
from typing import Any

from meshpoll_server.store.database import Database

_LOST = '"met": {}'
_SECOND_PASS = 5  # successes of each candidate


def mend_guarantees(database: Database) -> None:
    query = "SELECT id, spec, status FROM studies WHERE status LIKE ?"
    for study, spec, status in database.execute(query, [f"%{_LOST}%"]):
        # A study with other damage stays as it is, and must not keep the store from opening.
        with suppress(ValueError, LookupError, TypeError, struct.error):
            indifference = json.loads(status)["report"]["guarantee"]["indifference"]
            met = _was_met(json.loads(spec), indifference, _first_stage(database, study))
            values = (_LOST, f'"met": {json.dumps(met)}', study)
            for update in (
                "UPDATE studies SET status = replace(status, ?, ?) WHERE id = ?",
                "UPDATE checkpoints SET checkpoint = replace(checkpoint, ?, ?) WHERE study = ?",
            ):
                database.execute(update, values)


def _was_met(spec: dict[str, Any], indifference: float, responses: list[float]) -> bool:
    [objective] = spec["objectives"]
    if not (spec["solver"]["delta"] or spec["tolerance"].get(objective["output"])):
        return True  # δ was chosen to be the bound
    score = responses[0] if objective["statistic"] == "mean" else statistics.variance(responses)
    return indifference >= 3 * abs(score) / len(responses)


def _first_stage(database: Database, study: int) -> list[float]:
    """One candidate's successful responses for the objective, in the latest selection."""
    query = """
        SELECT t.request, r.point, r.failure, r.responses FROM results r
        CROSS JOIN tasks t ON t.study = r.study AND t.number = r.task
        WHERE r.study = ? AND t.request >= 0 AND t.stage = 'select/first-stage' ORDER BY t.request
    """
    rows = database.execute(query, [study])
    candidate = [point for _, point, failure, _ in rows if failure is None][-1]
    passes: list[list[float]] = []
    failures = 0
    for _, group in groupby((row for row in rows if row[1] == candidate), lambda row: row[0]):
        told = [packed if failure is None else None for _, _, failure, packed in group]
        if len(told) != failures:  # or else this request replaces them
            passes.append([])
        passes[-1] += [struct.unpack_from("<d", packed)[0] for packed in told if packed]
        failures = told.count(None)
    # An edit may have begun the selection again. Where that is in doubt, less is claimed.
    while len(passes) > 1 and not _is_one_selection(passes):
        del passes[0]
    return [response for one in passes for response in one]


def _is_one_selection(passes: list[list[float]]) -> bool:
    """A candidate gets one success, perhaps five, then a first stage that may double and double."""
    first, *later = accumulate(map(len, passes))
    stages = later[1:] if later[0] == _SECOND_PASS else later
    return first == 1 and all(after == 2 * before for before, after in pairwise(stages))
