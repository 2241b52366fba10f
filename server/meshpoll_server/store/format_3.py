"""The migration to format 3, which mends the guarantees that format 2 could not hold.

Where all of `select`'s first-stage scores were one number c other than 0, the guarantee's `met`
was a numpy boolean, and was saved as {}. It stood for δ ≥ 3|c|/n, with n successes of each
candidate. This reads the rows as they were in format 2, and so uses nothing of the engine.
"""

import json
import statistics
import struct
from contextlib import suppress
from itertools import groupby
from typing import Any

from meshpoll_server.store.database import Database

_LOST = '"met": {}'
_EARLY_PASSES = (1, 5)  # the successes of each candidate, on the way to its first stage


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
    """One candidate's successful responses for the objective, in the latest selection.

    An edit may have begun the selection again. Each begins by asking for a single replication.
    Later it does so only to replace a failure, or to go from an early pass to a first stage.
    """
    query = """
        SELECT t.request, r.point, r.failure, r.responses FROM results r
        CROSS JOIN tasks t ON t.study = r.study AND t.number = r.task
        WHERE r.study = ? AND t.request >= 0 AND t.stage = 'select/first-stage' ORDER BY t.request
    """
    rows = database.execute(query, [study])
    candidate = [point for _, point, failure, _ in rows if failure is None][-1]
    responses: list[float] = []
    failures = 0
    for _, group in groupby((row for row in rows if row[1] == candidate), lambda row: row[0]):
        told = [packed if failure is None else None for _, _, failure, packed in group]
        if len(told) == 1 and failures != 1 and len(responses) not in _EARLY_PASSES:
            responses = []
        responses += [struct.unpack_from("<d", packed)[0] for packed in told if packed]
        failures = told.count(None)
    return responses
