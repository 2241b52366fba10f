"""What a person does after a slip: in a sheet that was told, or in a what-if's point."""

import csv
import io
import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

import meshpoll
from meshpoll.cli import app
from tests.support import spec

VARIABLES = [
    {"name": "x", "low": -5, "high": 5},
    {"name": "kind", "type": "choice", "values": ["a", "b, large"]},
    {"name": "boost", "low": 0, "high": 4, "when": "kind != 'a'"},
    {"name": "staff", "type": "integer", "size": 2, "low": 1, "high": 8},
]


def command(*words):
    return CliRunner().invoke(app, words, catch_exceptions=False)


def table(*words):
    return list(csv.DictReader(io.StringIO(command(*words).stdout)))


def save(rows):
    with Path("runs.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def tell(rows, costs, *flags):
    """With the few digits that a narrow column shows."""
    pairs = zip(rows, costs, strict=True)
    save([row | {"x": f"{float(row['x']):.2f}", "cost": cost} for row, cost in pairs])
    return command("tell", "bowl", "runs.csv", *flags)


def assert_ledger(rows, costs):
    found = [(row["seed"], row["x"], float(row["cost"])) for row in table("export", "bowl")]
    wanted = [(row["seed"], row["x"], cost) for row, cost in zip(rows, costs, strict=True) if cost]
    assert sorted(found) == sorted(wanted)


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("spec.json").write_text(json.dumps(spec(40, variables=VARIABLES, asynchronous=True)))


@pytest.fixture
def rows():
    return table("ask", "spec.json", "--count", "5")


@pytest.mark.slow
def test_a_correction_changes_one_value_and_the_sheet_goes_on_filling(rows):
    tell(rows, [1, "", "", "", ""])
    tell(rows, [1, 2, "", 400, ""])
    assert "line 5: the ledger has another value" in tell(rows, [1, 2, "", 4, ""]).stderr
    told = tell(rows, [1, 2, "", 4, ""], "--correct")
    assert told.stdout == "Told 0 results; 1 corrected; 2 told before; 2 not filled in.\n"
    assert_ledger(rows, [1, 2, "", 4, ""])

    told = tell(rows, [1, 2, 3, 4, ""])
    assert (told.stdout, told.stderr) == ("Told 1 result; 3 told before; 1 not filled in.\n", "")
    tell(rows, [1, 20, 3, 400, 5], "--correct")
    assert_ledger(rows, [1, 20, 3, 400, 5])


@pytest.mark.slow
def test_the_advice_after_a_retraction_brings_the_sheet_back(rows):
    tell(rows, [100, 2, "", "", ""])
    command("retract", "bowl", "--worker", "by hand")
    assert "add --correct" in tell(rows, [1, 2, "", "", ""]).stderr
    tell(rows, [1, 2, "", "", ""], "--correct")
    assert_ledger(rows, [1, 2, "", "", ""])


def test_a_correction_of_a_row_with_other_settings_is_refused(rows):
    tell(rows, [1, 2, "", "", ""])
    with pytest.raises(meshpoll.InputError, match=r"line 2: x is 4\.44, but task"):
        tell([rows[0] | {"x": "4.44"}], [7], "--correct")
    assert_ledger(rows, [1, 2, "", "", ""])


@pytest.mark.slow
def test_a_correction_never_gives_a_what_if_to_the_search():
    command("evaluate", "spec.json", "--point", "x=1", "--replications", "1")
    rows = table("ask", "spec.json", "--count", "2")
    tell(rows, [-99, 200])
    assert "1 result of what-ifs" in tell(rows, [-99, 2], "--correct").stderr
    assert_ledger(rows, ["", 2])


def test_an_import_of_a_sheet_leaves_out_what_is_not_filled_in(rows):
    save([rows[0] | {"cost": 1}, rows[1], rows[2] | {"failure": "jammed"}])
    imported = json.loads(command("import", "bowl", "runs.csv", "--json").stdout)
    assert (imported["accepted"], imported["failures"], imported["incomplete"]) == (2, 1, 1)


def test_a_what_if_names_a_setting_that_has_no_effect():
    said = command(
        "evaluate", "spec.json", "--point", "boost=2", "--point", 'kind="b, large",boost=2'
    ).stderr
    assert said.count("has no effect") == 1
    assert "boost=2: boost has no effect there, since it is used only when kind != 'a'." in said


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (["--point", "kind=b, large"], "Put a value that has a comma in quotes"),
        (["--points", "points.csv"], "line 2 sets no variable"),
    ],
)
def test_a_point_that_cannot_be_meant_is_refused_with_its_fix(words, error):
    Path("points.csv").write_text("name,x\n(text),\ntoday,2\n")
    with pytest.raises(meshpoll.InputError, match=error):
        command("evaluate", "spec.json", *words)


@pytest.mark.slow
@pytest.mark.usefixtures("rows")
def test_a_what_if_warns_of_a_spec_that_the_study_does_not_have():
    def warning(changed):
        Path("spec.json").write_text(json.dumps(changed))
        return command("evaluate", "spec.json", "--point", "x=1").stderr

    command("pause", "bowl")
    assert "Warning" not in warning(spec(80, variables=VARIABLES, asynchronous=True))
    wider = spec(40, variables=[VARIABLES[0] | {"high": 9}, *VARIABLES[1:]], asynchronous=True)
    assert "was 5 and is now 9" in warning(wider)
    with pytest.warns(RuntimeWarning, match="The what-ifs go by the stored spec"):
        result = meshpoll.evaluate(wider, lambda *_: 1, [{"x": 1}], 1, store="meshpoll.db")
    assert result.state == "paused"
