"""Lists, formulas and fits through the commands, from the check to the report."""

import json
import sys
import tomllib

import pytest

import meshpoll
from meshpoll.checking.inspection import check_spec
from meshpoll.checking.scratch import Scratch
from meshpoll.checking.text import report_text
from meshpoll.cli.shared import print_result
from meshpoll.display.wording import describe
from meshpoll.spec_file import load_spec
from tests.support import cli, noise, spec, write_spec

LISTS = [
    {"name": "staff", "type": "integer", "size": 3, "low": [0, 1, 2], "high": 9},
    {"name": "order", "type": "permutation", "values": ["cut", "weld", "paint"]},
    {"name": "open", "type": "subset", "values": ["New York", "Oslo", "Rome"], "low": 1, "high": 1},
]
STOCK = {
    "variables": [{"name": "stock", "type": "integer", "low": 0, "high": 3}],
    "objectives": [{"name": "held", "formula": "stock"}],
    "outputs": ["demand"],
    "constraints": ["probability(demand > stock) <= 0.01"],
}


def checked(folder, body, runs=6, **changes):
    (folder / "model.py").write_text(f"def simulate(point, seed):\n    {body}\n")
    path = write_spec(folder, {"python": "model.py:simulate"}, 1000, **changes)
    report = check_spec(load_spec(path), 1, runs, print)
    assert json.dumps(report.to_dict(), allow_nan=False)
    return report, [warning.code for warning in report.warnings]


def test_a_check_moves_every_kind_of_list_within_its_bounds():
    with meshpoll.open_store(":memory:") as client:
        scratch = Scratch(client, load_spec(spec(variables=LISTS)).spec)
        start, second = scratch.start, next(scratch.other_points())
    assert all(one != other for one, other in zip(start["staff"], second["staff"], strict=True))
    assert second["order"] != start["order"]
    assert len(second["open"]) == 1
    assert second["open"] != start["open"]


def test_a_check_needs_no_reaction_where_a_formula_takes_the_variable(tmp_path):
    report, codes = checked(tmp_path, "return seed % 2", **STOCK)
    assert (report.reacts, codes) == ("no", ["tail_unresolved"])
    assert [*report.constraints.values()] == ["undecided"]


def test_a_check_sees_a_fit_that_does_not_react(tmp_path):
    goal = {"name": "misfit", "targets": {"flow": [7, 8]}}
    report, codes = checked(tmp_path, "return [seed % 7, 2]", objectives=[goal], variables=LISTS)
    assert codes == ["no-reaction"]
    assert "wanted" in report_text(report)


def test_a_check_counts_failures_as_the_study_would(tmp_path):
    body = (
        "simulate.calls = vars(simulate).get('calls', 0) + 1; return 1 / (simulate.calls % 4 == 0)"
    )
    counted = {"on_failure": {"cost": 0}, "constraints": ["cost >= 0.9"]}
    report, codes = checked(tmp_path, body, runs=20, **counted)
    assert (report.fault, report.constraints) == (None, {"cost >= 0.9": "no"})
    assert "failures" in codes


def test_a_warning_about_the_spec_is_shown_once_and_an_exact_objective_as_exact(caplog, capsys):
    only = {"solver": {"name": "select"}, "candidates": [{"stock": 2}, {"stock": 3}]}
    data = spec(100, **STOCK, **only)
    result = meshpoll.optimize(data, lambda point, seed: seed % 2)
    assert caplog.text.count("(tail_unresolved)") == 1
    assert result.best.estimates["held"].exact
    assert "held is exactly" in result._repr_html_()
    assert result._repr_html_().count("tail_unresolved") == 1

    with meshpoll.open_store(":memory:") as client:
        study = client.create_study(data)
        print_result(study, as_json=True)
        assert "(tail_unresolved)" in capsys.readouterr().err
        study.work(lambda point, seed: seed % 2)
        text = describe(study.spec, *study.status())
    assert text.count("tail_unresolved") == text.count("(exact)") == 1


def test_a_spec_keeps_its_lists_of_bounds_under_low_and_high():
    with meshpoll.open_store(":memory:") as client:
        study = client.create_study(spec(variables=LISTS))
        assert study.spec["variables"][0]["low"] == [0, 1, 2]
        assert client.create_study(study.spec).spec == study.spec


@pytest.mark.slow
def test_the_report_offers_a_runoff_among_lists_that_is_valid_toml(tmp_path):
    candidates = [{"open": [city]} for city in LISTS[2]["values"]]
    data = spec(500, variables=LISTS, candidates=candidates)
    result = meshpoll.optimize(data, noise)  # all tie, and many get enough runs to be rivals
    page = result.report(tmp_path / "report.html").read_text("utf-8")
    runoff = page.partition('<pre id="runoff">')[2].partition("</pre>")[0].replace("&#34;", '"')
    assert tomllib.loads(runoff)["candidates"][0] == result.best.point


@pytest.mark.slow
def test_a_command_gets_lists_and_the_study_takes_an_edit_of_their_bounds(tmp_path):
    (tmp_path / "deck").write_text("{staff}\n{order|;}\n")
    (tmp_path / "model.py").write_text(
        "import sys\n"
        "staff, order = open('deck').read().splitlines()\n"
        "miss = (order != 'weld;cut;paint') + (sys.argv[1:] != ['New York'])\n"
        "print(f'flow={staff} miss={miss}')\n"
    )
    simulator = {"command": [sys.executable, "-S", "{spec_dir}/model.py", "{open}"]}
    goal = {"name": "misfit", "targets": {"flow": [7, 3, 5], "miss": 0}}

    def best(high, replications):
        variables = [LISTS[0] | {"high": high}, *LISTS[1:]]
        changes = {"variables": variables, "objectives": [goal], "deterministic": True}
        path = write_spec(tmp_path, simulator | {"templates": ["deck"]}, replications, **changes)
        done = cli("run", path, "--json", "--update", cwd=tmp_path)
        return json.loads(done.stdout)["best"]["point"]

    rest = {"order": ["weld", "cut", "paint"], "open": ["New York"]}
    assert best([4, 9, 9], 60) == {"staff": [4, 3, 5], **rest}
    assert best(9, 100) == {"staff": [7, 3, 5], **rest}
