"""`stop` and `importance`, through a server that restarts."""

import pytest

import meshpoll
from tests.support import bowl, quick_spec, spec, work_by_hand


@pytest.mark.slow
def test_a_stopped_study_goes_on_only_once_its_rule_is_lifted(grpc_server):
    study = grpc_server.client.create_study(quick_spec(300, stop={"target": 3}))
    work_by_hand(study, 12, max_replications=1)
    work_by_hand(study := grpc_server.restart())
    first = study.result()
    assert (first.stop_reason, first.message, first.best.confirmed) == ("target", "", True)
    assert study.spec["stop"] == {"target": 3}

    grpc_server.client.update_study(quick_spec(400, stop={"target": 4}))
    assert not work_by_hand(study)
    assert (study.result().stop_reason, study.result().best) == ("target", first.best)

    grpc_server.client.update_study(quick_spec(400))
    work_by_hand(study := grpc_server.restart())
    assert (study.result().stop_reason, study.result().replications) == ("budget", 400)

    grpc_server.client.update_study(quick_spec(400, stop={"patience": 5}))
    assert not work_by_hand(study)
    assert study.result().stop_reason == "budget"


def test_importance_reaches_the_result_and_lasts(grpc_server):
    variables = [{"name": name, "low": 0, "high": 1} for name in "abc"]
    data = spec(30, variables=variables, solver={"name": "sample"}, deterministic=True)
    study = grpc_server.client.create_study(data)
    assert study.result().importance is None
    work_by_hand(study, simulate=lambda point, _: 4 * point["a"] + 2 * point["b"])
    shares = grpc_server.restart().result().importance
    assert shares == pytest.approx({"a": 0.8, "b": 0.2, "c": 0}, abs=0.002)


@pytest.mark.parametrize(
    ("stop", "message"),
    [({"targett": 1}, "target"), ({"patience": 2.5}, "stop.patience"), (100, "stop")],
)
def test_a_mistyped_rule_is_named(stop, message):
    with pytest.raises(meshpoll.InputError, match=message):
        meshpoll.optimize(spec(stop=stop), bowl)
