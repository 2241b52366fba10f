"""A formula that has no value at the point that the search chose."""

import pytest

from benchmarks.direct import normal_noise, run_engine
from tests.support import spec


def test_the_answer_is_then_the_best_point_where_it_has_one_and_says_so():
    calls = []

    def simulate(point, seeds):
        """The mean at 0 is 0.5 in the search, and far below 0 when it comes to confirming."""
        calls.extend(seeds)
        level = -100 if len(calls) > 90 and point == (0,) else point[0] + 0.5
        return level + normal_noise(point, seeds) / 100

    data = spec(
        100,
        variables=[{"name": "n", "type": "integer", "low": 0, "high": 2, "start": 2}],
        objectives=[{"name": "aim", "formula": "sqrt(y)"}],
        outputs=["y"],
    )
    report, _ = run_engine(data, simulate)
    assert (report.answer.point, report.answer.confirmed) == ((1,), False)
    assert report.answer.estimates["aim"].value == pytest.approx(1.5**0.5, abs=0.01)
    (unconfirmed,) = (one.message for one in report.warnings if one.code == "unconfirmed")
    assert unconfirmed.startswith("The search chose n = 0, but the objective's formula cannot")
