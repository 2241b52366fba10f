"""Formulas, fits and failures that count, through a real server."""

import pytest

import meshpoll
from meshpoll.report.overview import Overview
from tests.support import noise, spec, work_by_hand


def points_of(server):
    return Overview(server.client.transport, "bowl").message.points


def fragile(point, seed):
    return meshpoll.Failure("it broke") if seed % 4 == 0 else {"works": 1, "cost": point["x"]}


@pytest.mark.parametrize("on_failure", [{"works": 0}, {"works": 0, "cost": 4}])
def test_a_failure_that_counts_stays_one_in_the_ledger_and_counts_after_an_edit(server, on_failure):
    data = spec(60, outputs=["works"], on_failure=on_failure, candidates=[{"x": 4}])
    data |= {"solver": {"name": "select"}, "budget": {"replications": 60, "confirm": 0}}
    study = server.client.create_study(data)
    work_by_hand(study, simulate=fragile)
    server.client.update_study(
        data | {"confidence": 0.9, "budget": {"replications": 120, "confirm": 0}}
    )
    work_by_hand(study := server.restart(), simulate=fragile)
    ledger, result = list(study.ledger()), study.result()
    failures = sum(entry.failure == "it broke" for entry in ledger)
    assert 0 < failures == result.failures
    assert result.best.estimates["works"].value == pytest.approx(1 - failures / len(ledger))
    assert result.best.failure_rate.value == pytest.approx(failures / len(ledger))
    [shown] = points_of(server)
    assert shown.estimates["works"].value == pytest.approx(1 - failures / len(ledger))


def test_an_edit_may_change_a_formula_and_the_overview_follows(server):
    def simulate(point, seed):
        return {"y": point["x"] + noise(point, seed) / 100}

    data = spec(40, outputs=["y"], objectives=[{"name": "aim", "formula": "mean(y * x)"}])
    study = server.client.create_study(data)
    work_by_hand(study, until=20, simulate=simulate)
    before = points_of(server)
    server.client.update_study(
        data | {"objectives": [{"name": "aim", "formula": "quantile(y - x, 0.5) + 3 * x"}]}
    )
    work_by_hand(study, simulate=simulate)
    for points, truth in ((before, lambda x: x * x), (points_of(server), lambda x: 3 * x)):
        known = [p for p in points if "aim" in p.estimates]
        assert known
        for shown in known:
            x = shown.point["x"].number_value
            assert shown.estimates["aim"].value == pytest.approx(truth(x), abs=0.2)
