"""A store holds each point and seed once, even if the step that asked for them was given up."""

from string import ascii_lowercase

from benchmarks.direct import normal_noise
from meshpoll_engine.optimizer import Optimizer
from meshpoll_engine.spec import read_spec
from tests.support import spec


def test_auto_asks_for_no_replication_twice_after_a_step_is_abandoned():
    variables = [{"name": "c", "type": "choice", "values": [*ascii_lowercase]}]
    optimizer, asked, samples = Optimizer(read_spec(spec(60, variables=variables))), [], {}
    while (update := optimizer.advance(samples)).waiting:
        asked += update.requests
        waited = (asked[number] for number in update.waiting)
        samples = {r.number: normal_noise(r.point, r.seeds)[:, None] for r in waited}
        spent = sum(len(request.seeds) for request in asked)
        if asked[-1].stage == "search" and spent < 40:
            optimizer.interrupt(spent, [])
            samples = {}
    replications = [(r.point, seed) for r in asked for seed in r.seeds.tolist()]
    assert len(set(replications)) == len(replications) == 60
