"""Exports read back the same, and spreadsheets' files read as a clean one does."""

import csv
import io
import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meshpoll
from meshpoll.ledger.columns import guarded, unguarded
from tests.support import bowl, cli, spec, write_spec

SHOP = spec(
    variables=[
        {"name": "stock", "type": "integer", "low": 0, "high": 5000},
        {"name": "carrier", "type": "choice", "values": ["road", "téléphérique"]},
        {"name": "load", "low": 0, "high": 2, "when": "carrier == 'road'"},
    ],
    outputs=["fill_rate"],
)
CLEAN = """stock,carrier,load,cost,fill_rate,seed
1200,road,0.5,1234.5,0.95,11
30,téléphérique,,-7.25,0.125,12
30,road,1.5,,,13
"""
MEANT = [
    ({"stock": 1200, "carrier": "road", "load": 0.5}, {"cost": 1234.5, "fill_rate": 0.95}, 11),
    ({"stock": 30, "carrier": "téléphérique"}, {"cost": -7.25, "fill_rate": 0.125}, 12),
    ({"stock": 30, "carrier": "road", "load": 1.5}, {}, 13),
]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
UNTIDY = {
    "clean": CLEAN,
    "semicolons and decimal commas": GERMAN,
    "thousands": GERMAN.replace("1234", "1.234").replace("1200", "1.200"),
    "spaces in thousands": GERMAN.replace("1234", "1\u202f234").replace("-", "\u2212"),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.50"').replace("1200", '"1,200"'),
    "BOM and CR LF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR alone": CLEAN.replace("\n", "\r"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Windows": GERMAN.encode("cp1252"),
    "upper case": CLEAN.upper().replace("FILL_RATE", "Fill rate"),
    "blank rows": CLEAN.replace("\n", "\n,,,,,\n\n"),
    "a title": f'sep=;\n"Runs, of May";;\ncost;in euros\n\n{GERMAN}',
    "extra columns": "".join(f'{n},{line},"a, b",\n' for n, line in enumerate(CLEAN.splitlines())),
    "remarks": GERMAN.replace("\n30;t", "\n# of May; node 3;;;;\n30;t"),
    "a flag for failures": re.sub(r"(1[12])\n", r"\1,0.0\n", CLEAN.replace("seed", "seed,failure")),
    "padding": CLEAN.replace(",", " , "),
    "whole numbers as floats": re.sub(r"(1[123])\n", r"\1.0\n", CLEAN).replace("30", "3.00E+01"),
    "an inactive value": CLEAN.replace("que,", "que,1"),
    "NA": CLEAN.replace("que,", "que,NA").replace(",,,", ",#DIV/0!,NaN,"),
    "two files in one": CLEAN.replace("\n30,t", f"\n{CLEAN.splitlines()[0]}\n30,t"),
}


@pytest.fixture
def client():
    with meshpoll.open_store(":memory:") as client:
        yield client


def bring(study, folder, content, **options):
    path = folder / "runs.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return study.import_results(path, **options)


@pytest.mark.parametrize("kind", UNTIDY)
def test_an_untidy_file_gives_what_a_clean_one_does(client, tmp_path, kind):
    study = client.create_study(SHOP)
    report = bring(study, tmp_path, UNTIDY[kind])
    assert [(e.point, e.responses, e.seed) for e in study.ledger()] == MEANT
    assert (report.failures, report.outside) == (1, 0)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            "stock;carrier;load;cost;fill_rate\n1;road;1;1.234;1",
            "line 2: '1.234' may be 1.234 or 1234",
        ),
        (CLEAN.replace("0.95", "0,95"), "line 2 has 7 cells, but the header has 6"),
        (CLEAN.replace("0.95", "95%"), "line 2: fill_rate is '95%'"),
        (CLEAN.replace("fill_rate", "fill"), "no column 'fill_rate'. If 'fill' is that"),
        (CLEAN.replace("seed", "COST").replace("cost", "Cost"), "in doubt which column is 'cost'"),
        (CLEAN.replace(",12\n", ",1.23457E+09\n"), "line 3: the seed is '1.23457E"),
        (CLEAN.replace("30,road", ",road"), "line 4: stock has no value"),
        (CLEAN.replace("30,té", '30,"té'), "line 3 cannot be read"),
        (CLEAN + "31,road,1,12", "line 5 has 4 cells"),
        (CLEAN.partition("\n")[2], "no line names the study's columns"),
        (b"PK\x03\x04...", "Save it as CSV"),
        ("\n", "it is empty"),
        ('{"point": {"stock": 1}', "line 1 is not valid JSON"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(client, tmp_path, content, cause):
    study = client.create_study(SHOP)
    with pytest.raises(meshpoll.InputError, match=re.escape(cause)):
        bring(study, tmp_path, content)
    assert list(study.ledger()) == []


def test_the_decimal_mark_and_the_encoding_can_be_given(client, tmp_path):
    study = client.create_study(spec(objectives=[{"name": "цена"}]))
    content = "x;цена\n1;1.234\n".encode("cp1251")
    for decimal in ".,":
        bring(study, tmp_path, content, decimal=decimal, encoding="cp1251")
    assert [entry.responses["цена"] for entry in study.ledger()] == [1.234, 1234]


TRICKY = st.text("=+-@' \t\r\n;,\"a1é", max_size=6)


@settings(max_examples=300)
@given(TRICKY)
def test_guarded_text_begins_no_formula_and_reads_back(text):
    assert not any(
        part.lstrip().startswith(tuple("=+-@")) for part in re.split("[;\t\n]", guarded(text))
    )
    assert unguarded(guarded(text)) == text


@settings(max_examples=25)
@given(
    st.lists(TRICKY | st.sampled_from(["2", "true", "NA"]), unique=True, min_size=1, max_size=4),
    st.lists(st.floats(-1e150, 1e150) | TRICKY.filter(bool), min_size=8, max_size=8),
    TRICKY.filter(bool),
    st.sampled_from(["csv", "jsonl"]),
)
def test_an_export_imports_back_to_the_same_values(tmp_path_factory, texts, outcomes, worker, form):
    values, path = [*texts, 2, True, -0.5], tmp_path_factory.mktemp("export") / f"ledger.{form}"
    variables = [
        {"name": "=kind", "type": "choice", "values": values},
        {"name": "Time", "low": -1e-9, "high": 1e-9},
    ]
    candidates = [{"=kind": value, "Time": n / 3e10} for n, value in enumerate(values)]
    changes = {"variables": variables, "objectives": [{"name": "seed"}], "candidates": candidates}
    changes |= {"deterministic": True, "solver": {"name": "select"}}
    with meshpoll.open_store(":memory:") as client:
        one, two = (client.create_study(spec(name=name, **changes)) for name in ("one", "two"))
        for task, told in zip(one.ask(worker=worker, max_tasks=8), outcomes, strict=False):
            one.tell(task, [meshpoll.Failure(told) if isinstance(told, str) else told])
        one.export(path)
        assert two.import_results(path).accepted == len(values)
        assert list(two.export_lines("csv")) == list(one.export_lines("csv"))
        for first, second in zip(one.ledger(), two.ledger(), strict=True):
            assert repr(vars(first) | {"task": "", "time": 0}) == repr(vars(second) | {"time": 0})
        assert one.import_results(path).accepted == 0


def test_the_data_frame_has_the_exports_columns(client):
    study = client.create_study(spec(30))
    study.work(lambda point, seed: bowl(point, seed) if seed % 5 else meshpoll.Failure("no"))
    frame, rows = study.to_dataframe(), list(csv.DictReader(study.export_lines()))
    assert (
        list(frame) == list(rows[0]) == ["x", "cost", "seed", "stage", "worker", "time", "failure"]
    )
    assert frame["cost"].dropna().tolist() == [float(row["cost"]) for row in rows if row["cost"]]
    assert frame["cost"].isna().sum() == frame["failure"].count() == study.result().failures > 0
    assert str(frame["time"].dt.tz) == "UTC"


@pytest.mark.slow
def test_import_run_retract_and_export_from_the_command_line(tmp_path):
    (tmp_path / "model.py").write_text("def simulate(point, seed):\n    return point['x'] ** 2\n")
    (tmp_path / "old.csv").write_text("X;Cost;Note\n0,5;0,25;\n7;49;too far\n8;64;\n")
    path = write_spec(tmp_path, {"python": "model.py:simulate"}, 20)
    assert cli("import", path, "old.csv", cwd=tmp_path).stdout.splitlines() == [
        "Imported 3 results.",
        "2 of them outside the study's space: kept, but not used",
        "  line 3: x is 7, outside its bounds",
        "  line 4: x is 8, outside its bounds",
        "Columns not used: Note",
    ]
    assert json.loads(cli("run", path, "--json", cwd=tmp_path).stdout)["imported"] == 3
    retracted = cli("retract", "bowl", "--worker", "import:old.csv", cwd=tmp_path)
    assert retracted.stdout == "3 results set aside.\n"
    assert "is a store" in cli("export", "bowl", "--output", "meshpoll.db", cwd=tmp_path).stderr
    exported = cli("export", "bowl", "--retracted", cwd=tmp_path).stdout
    rows = list(csv.DictReader(io.StringIO(exported)))
    assert [row["retracted"] for row in rows] == ["true"] * 3 + ["false"] * 20
