"""How the MISO comparison scores runs that are missing, capped or stopped early."""

import pytest

from benchmarks.noiseless.profiles import Score, beside_peers, print_gaps, solved

CONVEX = "p02-convex"  # its optimum is 0, so a value is its own gap


def against_nomad(budget, *, capped):
    outcome = {"best": [9.0] * 99 + [5.0] * 50 + [3.0], "capped": capped, "seconds": 1.0}
    auto = {(CONVEX, 1): Score(1.0), (CONVEX, 2): Score(2.0)}
    return beside_peers(auto, {("nomad", CONVEX, "plain", 500, 1): outcome}, "plain", budget)


def test_only_the_runs_that_every_solver_has_are_compared():
    field = against_nomad(500, capped=False)
    assert field == {"auto": {(CONVEX, 1): Score(1.0)}, "nomad": {(CONVEX, 1): Score(3.0)}}


def test_a_run_is_capped_only_at_the_budgets_that_it_did_not_reach():
    assert against_nomad(100, capped=True)["nomad"][CONVEX, 1] == Score(5.0, capped=False)
    assert against_nomad(300, capped=True)["nomad"][CONVEX, 1] == Score(3.0, capped=True)


def test_a_win_over_a_capped_run_is_counted_apart(capsys):
    print_gaps(against_nomad(500, capped=True), "")
    assert "on 0 of 1, and on 1 more where a peer was capped" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("ours", "theirs", "wins"), [(1.005, 1, 1), (1.02, 1, 0), (5e-7, 0, 1), (2e-6, 0, 0)]
)
def test_a_near_tie_with_the_best_peer_counts_as_at_least_as_good(ours, theirs, wins, capsys):
    gaps = {"auto": ours, "nomad": theirs, "optuna": 50}
    print_gaps({solver: {(CONVEX, 1): Score(gap)} for solver, gap in gaps.items()}, "")
    assert f"on {wins} of 1." in capsys.readouterr().out


def test_the_tolerance_is_a_share_of_a_typical_gap():
    # A linear function's median is its value at the middle of the box, 33.25, or a gap of 33.75.
    scores = {("p04-linear", seed): Score(gap) for seed, gap in enumerate([0, 3.1, 3.6, 40])}
    assert solved(scores, "plain", 0.1) == 0.5
