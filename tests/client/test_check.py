import json
import math
import signal
import sys

import pytest
import typer
from scipy import stats

import meshpoll
from meshpoll.checking.forecast import forecast
from meshpoll.checking.inspection import check_spec
from meshpoll.checking.scratch import Scratch
from meshpoll.checking.text import report_text
from meshpoll.cli import checking
from meshpoll.placeholders import Template
from meshpoll.spec_file import load_spec
from tests.support import bowl, eventually, gone, spec, write_spec

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the simulators are shell scripts")

WHOLE_X = [{"name": "x", "type": "integer", "low": 0, "high": 10, "start": 4}]
SEEDED = "echo $(({x} * 100 + {seed} % 97))"
UNSEEDED = "echo >> calls; echo $(({x} * 100 + $(wc -l < calls)))"


def check(folder, script, table=(), runs=5, workers=1, **changes):
    simulator = {"command": ["sh", "-c", script], **dict(table)}
    path = write_spec(folder, simulator, **{"variables": WHOLE_X, **changes})
    return checked(path, runs, workers)


def checked(path, runs=5, workers=1):
    report = check_spec(load_spec(path), workers, runs, print)
    assert report_text(report)
    assert json.dumps(report.to_dict(), allow_nan=False)
    return report


def codes(report):
    return [warning.code for warning in report.warnings]


@pytest.fixture(scope="module")
def client():
    with meshpoll.open_store(":memory:") as client:
        yield client


def test_noise_is_measured_over_distinct_seeds_at_the_start(tmp_path):
    report = check(tmp_path, SEEDED, runs=8, replications=1000)
    values = [400 + seed % 97 for seed in {run.seed for run in report.runs}]
    cost, deviation = report.responses["cost"], stats.tstd(values)
    assert (len(report.runs), len(values)) == (8, 6)
    assert (cost.mean, cost.deviation) == pytest.approx((stats.tmean(values), deviation))
    # From a table of χ² with 5 degrees of freedom, and of t with 74.
    bounds = [deviation * math.sqrt(5 / quantile) for quantile in (12.833, 0.8312)]
    assert [cost.deviation_low, cost.deviation_high] == pytest.approx(bounds, rel=1e-4)
    assert cost.confirm_half_width == pytest.approx(1.9925 * deviation / math.sqrt(75), rel=1e-4)
    assert report.runs[0].command[-1] == f"echo $((4 * 100 + {report.runs[0].seed} % 97))"
    assert [path.name for path in tmp_path.iterdir()] == ["spec.json"]


@pytest.mark.parametrize(
    ("script", "changes", "seeding", "warnings"),
    [
        (SEEDED, {}, "honored", []),
        (SEEDED, {"deterministic": True}, "honored", ["noisy-but-deterministic"]),
        (UNSEEDED, {}, "ignored", ["seed-not-given"]),
        (UNSEEDED + " # {seed}", {}, "ignored", ["seed-ignored"]),
        (UNSEEDED + " # {seed}", {"common_random_numbers": False}, "ignored", []),
        ("echo $(({x} * 100 + $(date +%s)))", {}, "ignored", ["seed-not-given"]),
        ("echo {x}", {}, "no-noise", ["no-noise"]),
        ("echo {seed} # {x}", {}, "honored", ["no-reaction"]),
        ("echo {seed} # {2*x}", {}, "honored", ["placeholder", "placeholder", "no-reaction"]),
        (SEEDED, {"replications": 49}, "honored", ["small-budget"]),
        (SEEDED, {"parallelism": 2, "workers": 3}, "honored", ["idle-workers"]),
        ("test {x} = 4 && " + SEEDED, {}, "honored", ["failures"]),
        ("test -e once || ! touch once && " + SEEDED, {}, "honored", ["failures"]),
    ],
)
def test_it_warns_where_the_spec_and_the_runs_disagree(
    tmp_path, script, changes, seeding, warnings
):
    report = check(tmp_path, script, **changes)
    assert (report.fault, report.seeding, codes(report)) == (None, seeding, warnings)


def test_a_difference_within_the_noise_is_not_taken_for_a_reaction(tmp_path):
    assert check(tmp_path, "echo >> calls; wc -l < calls # {x}").reacts == "unclear"


def test_constraints_on_responses_are_judged_with_their_noise(tmp_path):
    verdicts = {"cost <= 200 * x": "yes", "cost <= 100": "no", "cost <= 448": "undecided"}
    objectives = [{"name": "cost"}, {"name": "risk", "output": "cost", "statistic": "variance"}]
    constraints = [*verdicts, "x <= 9"]
    report = check(tmp_path, SEEDED, runs=8, constraints=constraints, objectives=objectives)
    assert report.constraints == verdicts


@pytest.mark.parametrize(
    ("script", "table", "error", "fix"),
    [
        ("echo no licence >&2; exit 3", {}, "status 3. On standard error: no licence", "sh -c"),
        ("echo nan", {}, "not a usable number", "Correct the simulator"),
        ("sleep 9", {"timeout": 0.05}, "timeout of 0.05 s", "raise simulator.timeout"),
        ("test {x} != 4 && echo 1", {}, "status 1", "Give the variables a start that works"),
        ("cat {point_file}", {}, "without 'cost'", 'keep = "failed"'),
        ("while read l; do echo nan; done", {"persistent": True}, "nan", '{"point": {"x": 4}'),
        ("read l; echo 1; echo 2; read l", {"persistent": True}, "Print one line for each", ""),
    ],
)
def test_a_failing_simulator_shows_its_error_and_the_fix(tmp_path, script, table, error, fix):
    report = check(tmp_path, script, table)
    assert error in report.fault.error
    assert fix in report.fault.fix
    assert len(report.runs) <= 3


def test_a_persistent_command_that_keeps_one_stream_does_not_honor_the_seed(tmp_path):
    report = check(tmp_path, "while read l; do n=$((n + 1)); echo $n; done", {"persistent": True})
    assert (report.simulator, codes(report)) == ("persistent", ["seed-ignored"])


def test_a_template_may_carry_the_seed_and_the_variables(tmp_path):
    (tmp_path / "deck").write_text(SEEDED + " > out")
    report = check(tmp_path, "sh deck", {"templates": ["deck"], "result_file": "out"})
    assert (report.seeding, report.reacts, codes(report)) == ("honored", "yes", [])


def test_a_nomad_file_is_checked_without_writing_its_history(tmp_path):
    (tmp_path / "bb.sh").write_text('read x y < "$1"; echo $x $y\n')
    (tmp_path / "param.txt").write_text(
        'DIMENSION 2\nBB_EXE "$sh bb.sh"\nBB_OUTPUT_TYPE OBJ PB\nX0 ( 1 2 )\nMAX_BB_EVAL 50\n'
        "HISTORY_FILE history.txt\n"
    )
    report = checked(tmp_path / "param.txt")
    assert (report.seeding, report.reacts, codes(report)) == ("no-noise", "yes", [])
    assert report.constraints == {"c0 <= 0": "no"}
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bb.sh", "param.txt"]


def test_the_second_point_moves_every_kind_of_variable_and_meets_the_constraints(client):
    variables = [
        {"name": "a", "low": 0, "high": 1},
        {"name": "b", "low": 0, "high": 1},
        {"name": "grid", "low": -0.3, "high": 0.7, "step": 0.1, "start": 0.7},
        {"name": "rate", "low": 1e-9, "high": 1, "log": True},
        {"name": "free", "start": 0},
        {"name": "bit", "type": "integer", "low": 0, "high": 1, "start": 0},
        {"name": "on", "type": "choice", "values": [False, True]},
    ]
    scratch = Scratch(client, load_spec(spec(variables=variables, constraints=["a+b == 1"])).spec)
    point = next(scratch.other_points())
    assert all(point[name] != value for name, value in scratch.start.items())
    assert point["a"] + point["b"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("solver", "warned"), [({"alpha": 0.1}, True), ({"name": "mgps", "alpha": 0.1}, False)]
)
def test_a_setting_that_swaps_the_solver_is_a_finding(tmp_path, solver, warned):
    assert codes(check(tmp_path, SEEDED, solver=solver)) == ["solver-swapped"] * warned


def test_a_choice_s_order_is_shown_where_the_spec_sets_it(tmp_path):
    sizes = [{"name": "x", "type": "choice", "values": [3, 1, 2], "ordered": False}]
    assert "3, 1, 2 (unordered)" in report_text(check(tmp_path, SEEDED, variables=sizes))


def test_among_candidates_the_second_point_is_one_of_them(client):
    given = spec(candidates=[{"x": 1}, {"x": 2}], solver={"name": "select"})
    scratch = Scratch(client, load_spec(given).spec)
    assert [scratch.start, *scratch.other_points()] == [{"x": 1}, {"x": 2}]


@pytest.mark.parametrize(
    ("budget", "expected"),
    [
        ({"replications": 1000}, (1000, 500, "replications")),
        ({"seconds": 600}, (1200, 600, "seconds")),
        ({"replications": 1000, "seconds": 60}, (120, 60, "seconds")),
    ],
)
def test_the_budget_is_forecast_for_four_workers_at_two_seconds_a_run(client, budget, expected):
    found = forecast(Scratch(client, load_spec(spec(budget=budget)).spec).spec, 2, 4)
    assert (found.replications, found.seconds, found.limited_by) == expected


@pytest.mark.parametrize("budget", [{"replications": 30}, {"replications": 90, "confirm": 0.5}])
def test_the_confirm_stage_is_forecast_as_a_study_runs_it(client, budget):
    best = meshpoll.optimize(spec(budget=budget), bowl).best
    filled = Scratch(client, load_spec(spec(budget=budget)).spec).spec
    assert forecast(filled, 1, 1).confirming == best.estimates["cost"].replications


@pytest.mark.parametrize("text", ["{2*u}", "{u/2:.3f}", "{{ u + 1 }}", "{wing-span}", "{ Seed }"])
def test_braces_that_look_meant_but_stay_unfilled_are_doubted(text):
    known = {"u": [1.5], "wing_span": [1.5], "seed": [1]}
    assert f"deck, line 2, has {text}, which" in Template(f"\n{text}", known, "deck").doubt


def test_braces_of_code_and_data_are_not_doubted():
    text = '{"u": 1} {print u} { u = 1; } {1,2} {2*v} ${u} {{u}} {} {1e3} {u}'
    assert not Template(text, {"u": [1.5], "e3": [1.5]}, "deck").doubt


def test_a_bad_spec_is_refused_before_anything_runs(tmp_path):
    with pytest.raises(meshpoll.InputError, match=r"budget\.replications is 0"):
        check(tmp_path, "touch ran", replications=0)
    assert not (tmp_path / "ran").exists()


def test_a_function_that_does_not_load_exits_with_1_and_says_so_in_json(tmp_path, capsys):
    (tmp_path / "model.py").write_text("import no_such_module\n")
    with pytest.raises(typer.Exit) as ending:
        checking.check(write_spec(tmp_path, {"python": "model.py:f"}), as_json=True)
    report = json.loads(capsys.readouterr().out)
    assert (ending.value.exit_code, report["works"]) == (1, False)
    assert "no_such_module" in report["fault"]["error"]


def test_ctrl_c_ends_the_check_and_its_simulator(tmp_path, launch):
    path = write_spec(tmp_path, {"command": ["sh", "-c", "echo $$ > p; mv p pid; sleep 99 # {x}"]})
    process = launch("check", path)
    eventually((tmp_path / "pid").exists)
    process.send_signal(signal.SIGINT)
    out, err = process.communicate()
    assert (process.returncode, out) == (1, "")
    assert err.splitlines() == ["Running the start.", "Stopped before the check was complete."]
    eventually(lambda: gone(int((tmp_path / "pid").read_text())))


@pytest.mark.slow
def test_the_line_that_a_pattern_took_is_shown_with_the_count(tmp_path):
    script = "echo cost 9; echo mass {x} kg; echo cost 8; echo wall clock cost 0.25 s; echo end"
    table = {"extract": {"cost": r"cost (\S+)", "mass": r"mass (\S+)"}}
    report = check(tmp_path, script, table, outputs=["mass"])
    assert "cost, from the last of 3 matches: wall clock cost 0.25 s\n" in report_text(report)
    assert "mass, from its only match: mass 4 kg\n" in report_text(report)
    taken = report.to_dict()["runs"][0]["extracted"]["cost"]
    assert taken == {"matches": 3, "line": "wall clock cost 0.25 s"}
