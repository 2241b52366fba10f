"""Runs a case through a real service and store, and asserts what every study must keep to."""

import json
import logging
import time
import warnings
from contextlib import closing, contextmanager, suppress
from logging.handlers import BufferingHandler
from random import Random

import meshpoll
from meshpoll.embedded import Embedded
from meshpoll_proto.errors import InputError, RefusedError

_ENOUGH = 30  # replications, for some point to have every estimate
_PATIENCE = 200  # seconds for which a running study may have nothing to hand out


def run(case, folder):
    """Returns why the spec was refused, or nothing."""
    with _no_complaints(), closing(_Run(case, folder / "store.db")) as one:
        try:
            one.study = one.client.create_study(case.spec)
        except InputError as refusal:
            return str(refusal)
        one.work_with_interruptions()
        result = one.study.result()
        one.check(result)
        one.close()
        _check_readable(one.store, result, one.told, folder)
    return ""


@contextmanager
def _no_complaints():
    """From any thread. The server logs the exceptions that it survives."""
    log, errors = logging.getLogger("meshpoll.server"), BufferingHandler(10**6)
    errors.setLevel(logging.ERROR)
    log.addHandler(errors)
    try:
        with warnings.catch_warnings(record=True, action="always") as warned:
            yield
    finally:
        log.removeHandler(errors)
        assert not errors.buffer, errors.format(errors.buffer[0])
    # An unclosed file or socket may be another test's, found by the garbage collector.
    warned = [warning for warning in warned if warning.category is not ResourceWarning]
    assert not warned, f"{warned[0].filename}:{warned[0].lineno}: {warned[0].message}"


class _Run:
    def __init__(self, case, store):
        self.case, self.store, self.spec = case, store, case.spec
        self.random = Random(repr(case.spec))
        self.workers = self.random.choice([1, 4, 4, 30, 30])
        self.told, self.now, self.held = set(), 0.0, []
        self.client = self._opened()

    def _opened(self):
        return meshpoll.Client(Embedded(self.store, clock=lambda: self.now))

    def close(self):
        self.client.close()

    def work_with_interruptions(self):
        budget, event = self.spec["budget"], self.random.choice([*[None] * 3, *_EVENTS])
        self.work(until=self.random.random() * budget.get("replications", budget.get("seconds")))
        if event and self.study.result().state != "paused":
            event(self)
        self.work()
        if self.study.result().stop_reason == "failures":
            self.study.resume()
            self.work()

    def restart(self):
        self.close()
        self.client = self._opened()
        self.study = self.client.study(self.spec["name"])

    def finish(self):
        self.study.finish()

    def raise_budget(self):
        self.work()
        self._update()

    def edit(self):
        """A new search then begins from the ledger."""
        with suppress(RefusedError):  # where too little of the budget is left for one
            self._update(common_random_numbers=not self.spec.get("common_random_numbers", True))

    def _update(self, **changes):
        more = {key: size + 20 for key, size in self.spec["budget"].items() if key != "confirm"}
        spec = self.spec | changes | {"budget": self.spec["budget"] | more}
        self.study, self.spec = self.client.update_study(spec), spec

    def evaluate(self):
        """In mid-search, or after its end."""
        if self.random.random() < 0.5:
            self.work()
        points = self.case.space.allowed_points(self.random)[:3]
        self.study.evaluate(points, self.random.choice([1, 2, 12]))

    def work(self, until=float("inf")):
        """Several workers hold a task each, and tell in any order."""
        heard = time.monotonic()
        while len(self.told) < until:
            if len(self.held) <= self.workers // 2:
                free, wait = self.workers - len(self.held), 0 if self.held else 0.01
                self.held += self.study.ask(max_tasks=free, wait_seconds=wait)
            if self.held:
                self._simulate(self.held.pop(self.random.randrange(len(self.held))))
                heard = time.monotonic()
            elif self._is_over():
                return
            assert time.monotonic() < heard + _PATIENCE, "the study hangs"

    def _is_over(self):
        result, progress = self.study.status()
        return result.state == "paused" or not (
            result.state == "running" or progress.evaluations_left
        )

    def _simulate(self, task):
        assert not (fault := self.case.space.fault(task.point)), f"{task.point}: {fault}"
        self.now += len(task.seeds) * ("seconds" in self.spec["budget"])
        self.study.tell(task, [self.case.simulator(task.point, seed) for seed in task.seeds])
        self.told |= {_key(task.point, seed) for seed in task.seeds}

    def check(self, result):
        assert result.stop_reason != "error", result.message
        assert "replayed" not in result.message
        limit = self.spec["budget"].get("replications", float("inf"))
        assert result.replications <= limit
        assert len(self.told) <= limit + result.refunded + result.evaluated
        answers = [result.best] if result.best else result.front
        for answer in [*answers, *result.alternatives, *result.evaluations]:
            assert not (fault := self.case.space.fault(answer.point)), f"{answer.point}: {fault}"
        for estimate in (
            one for answer in answers + result.evaluations for one in answer.estimates.values()
        ):
            assert estimate.low is None or estimate.low <= estimate.value <= estimate.high, estimate
        if not self.case.simulator.may_fail and not self.case.may_be_undefined:
            assert result.state == "finished", result.message
            assert answers or result.replications < _ENOUGH, result.warnings
        shares = (result.importance or {}).values()
        assert all(0 <= share <= 1 for share in shares), result.importance
        assert answers or result.message or result.warnings, "no answer, and no word of why"


_EVENTS = [_Run.restart, _Run.finish, _Run.raise_budget, _Run.edit, _Run.evaluate]


def _key(point, seed):
    return repr(sorted(point.items())), seed


def _check_readable(store, result, told, folder):
    with meshpoll.Client(Embedded(store, create=False, read_only=True)) as client:
        (study,) = client.studies()
        reread = study.result()
        assert reread == result
        json.dumps(reread.to_dict(), allow_nan=False)
        assert {_key(entry.point, entry.seed) for entry in study.ledger()} == told
        counted = result.replications + result.refunded + result.evaluated
        assert len([*study.ledger()]) == counted, "a replication was asked for twice"
        study.export(folder / "ledger.csv")
        study.report(folder / "report.html")
