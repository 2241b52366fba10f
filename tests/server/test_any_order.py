"""The service's promises hold after any sequence of calls, expiries, edits and restarts."""

import tempfile
from contextlib import suppress
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import meshpoll
from tests.conftest import Server
from tests.support import answer, bowl, spec

SOLVERS = st.sampled_from(["auto", "mgps", "mads"])


def flaky(point, seed):
    return bowl(point, seed) if seed % 7 else meshpoll.Failure("one in seven")


class Calls(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.server = Server(Path(self.folder.name) / "store.db", "in-process")
        self.held, self.ids, self.acknowledged = [], set(), set()
        self.leased = {}  # each live task's replications
        self.imported = set()

    @initialize(solver=SOLVERS)
    def create(self, solver):
        self.spec = spec(80, parallelism=4, solver={"name": solver})
        self.study = self.server.client.create_study(self.spec)

    @rule(tasks=st.integers(1, 6), each=st.integers(1, 5), worker=st.sampled_from("ab"))
    def ask(self, tasks, each, worker):
        given = self.study.ask(worker=worker, max_tasks=tasks, max_replications=each)
        for id in self.study.renew(self.held):
            self.leased.pop(id, None)
        for task in given:
            runs, bounds = (
                {(task.point["x"], seed) for seed in task.seeds},
                self.spec["variables"][0],
            )
            assert task.id not in self.ids
            assert bounds["low"] <= task.point["x"] <= bounds["high"]
            assert not runs & self.acknowledged.union(self.imported, *self.leased.values())
            self.leased[task.id] = runs
            self.ids.add(task.id)
        self.held += given

    @precondition(lambda self: self.held)
    @rule(count=st.integers(1, 9), latest=st.booleans(), keep=st.booleans())
    def tell(self, count, latest, keep):
        for task in (self.held[::-1] if latest else self.held)[:count]:
            runs = {(task.point["x"], seed) for seed in task.seeds}
            told = answer(self.study, task, flaky)
            assert (told.accepted, told.conflicts) == (len(runs - self.acknowledged), 0)
            self.acknowledged |= runs
            self.leased.pop(task.id, None)
            if not keep:
                self.held.remove(task)

    @rule()
    def expire(self):
        self.server.clock.now += 61

    @rule()
    def restart(self):
        self.study = self.server.restart()

    @rule(low=st.sampled_from([-5, 0, 2]), more=st.sampled_from([0, 20]), solver=SOLVERS)
    def update(self, low, more, solver):
        changed = self.spec | {
            "variables": [{"name": "x", "low": low, "high": 5}],
            "budget": {"replications": self.spec["budget"]["replications"] + more},
            "solver": {"name": solver},
        }
        with suppress(meshpoll.RefusedError):  # no room for a new search
            self.study, self.spec = self.server.client.update_study(changed), changed

    @rule(x=st.sampled_from([1.0, 4.0, 9.0]), seed=st.integers(1, 3))
    def import_(self, x, seed):
        path = Path(self.folder.name) / "runs.csv"
        path.write_text(f"x,cost,seed\n{x},{bowl({'x': x}, seed)},{seed}\n")
        with suppress(meshpoll.RefusedError):
            assert self.study.import_results(path).accepted == ((x, seed) not in self.imported)
            self.imported.add((x, seed))

    @rule()
    def retract(self):
        with suppress(meshpoll.InputError):  # it has had no task yet
            self.study.retract(worker="a")

    @invariant()
    def the_ledger_has_each_acknowledged_result_once(self):
        ledger = [(entry.point["x"], entry.seed) for entry in self.study.ledger()]
        assert sorted(ledger) == sorted(self.acknowledged | self.imported)
        result = self.study.result()
        assert result.replications == len(self.acknowledged) - result.refunded
        assert result.replications <= self.spec["budget"]["replications"]
        assert result.message == "" or "raise the budget" in result.message

    def teardown(self):
        try:
            self.server.clock.now += 61
            if self.ids:
                assert self.study.work(bowl).state == "finished"
        finally:
            self.server.stop()
            self.folder.cleanup()


TestCalls = Calls.TestCase
TestCalls.settings = settings(max_examples=15, stateful_step_count=40)
