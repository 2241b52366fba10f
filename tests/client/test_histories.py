"""Other tools' tables, workbooks and DataFrames import as they are.

The files in histories/ were written by Optuna 5.1, Ax 1.3 and Dakota 6.24. In each, a completed
run's cost is 1 + x + trucks and its delay is 2x. A run that was cut short has a cost below 1.
"""

import io
import re
import zipfile
from datetime import datetime
from itertools import count
from pathlib import Path

import openpyxl
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meshpoll
from tests.support import cli, spec, write_spec

HISTORIES = Path(__file__).parent / "histories"
X = {"name": "x", "low": 0, "high": 10}
KIND = {"name": "kind", "type": "choice", "values": ["road", "rail"]}
TRUCKS = {"name": "trucks", "type": "integer", "low": 1, "high": 9}
FLEET = spec(variables=[X, TRUCKS, KIND], outputs=["delay"])
BY_KIND = FLEET | {"variables": [KIND, X, TRUCKS | {"when": "kind == 'road'"}]}
TWO = {"objectives": [{"name": "cost"}, {"name": "delay"}], "outputs": []}
NUMBERS = {"x": 1, "trucks": 2, "kind": 3, "cost": 4, "delay": 5}
COUNTER = count()


@pytest.fixture(scope="module")
def client():
    with meshpoll.open_store(":memory:") as client:
        yield client


@pytest.fixture
def create(client):
    def create(data=None, **changes):
        return client.create_study((data or spec()) | changes | {"name": f"s{next(COUNTER)}"})

    return create


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        path = tmp_path / "runs"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return saved


def runs(study):
    return [(*entry.point.values(), *entry.responses.values()) for entry in study.ledger()]


def assert_true_to_the_model(study, report, counts):
    assert (report.accepted - report.failures, report.failures, report.incomplete) == counts
    assert report.outside == 0
    for entry in study.ledger():
        x, trucks = entry.point["x"], entry.point.get("trucks", 0)
        meant = {} if entry.failure else {"cost": 1 + x + trucks, "delay": 2 * x}
        assert entry.responses == pytest.approx(meant, rel=1e-9)


@pytest.mark.parametrize(
    ("file", "data", "counts"),
    [
        ("optuna_one.csv", BY_KIND, (4, 1, 4)),
        ("optuna_one_named.csv", BY_KIND, (4, 1, 4)),
        ("optuna_multi_index.csv", BY_KIND, (4, 1, 4)),
        ("optuna_two.csv", BY_KIND | TWO, (3, 1, 0)),
        ("optuna_two_named.csv", BY_KIND | TWO, (3, 1, 0)),
        ("ax_summary.csv", FLEET, (3, 1, 3)),
        ("ax_service.csv", FLEET, (3, 1, 3)),
        ("dakota_annotated.dat", FLEET, (4, 1, 0)),
        ("dakota_eval_id.dat", FLEET, (4, 1, 0)),
        ("dakota_header.dat", FLEET | TWO, (4, 1, 0)),
        ("dakota_unnamed.dat", FLEET, (4, 1, 0)),
    ],
)
def test_another_tools_table_imports_as_it_is(create, file, data, counts):
    study = create(data)
    assert_true_to_the_model(study, study.import_results(HISTORIES / file), counts)


@pytest.mark.parametrize(("file", "lead"), [("dakota_freeform.dat", 0), ("dakota_ids.dat", 2)])
def test_a_file_without_a_header_needs_its_columns_numbered(create, file, lead):
    study = create(FLEET)
    with pytest.raises(meshpoll.InputError, match="like --column x=1 --column trucks=2"):
        study.import_results(HISTORIES / file)
    numbers = {name: number + lead for name, number in NUMBERS.items()}
    assert_true_to_the_model(
        study, study.import_results(HISTORIES / file, columns=numbers), (4, 1, 0)
    )


@pytest.mark.parametrize("form", ["frame", "workbook"])
@pytest.mark.parametrize("levels", [1, 2])
def test_optunas_frame_and_its_workbook_give_what_its_csv_does(create, saved, form, levels):
    path = HISTORIES / ("optuna_one.csv" if levels == 1 else "optuna_multi_index.csv")
    source = pandas.read_csv(path, header=[*range(levels)], index_col=0)
    source = source.rename(columns=lambda label: re.sub("Unnamed.*", "", label))
    if form == "workbook":
        source.to_excel(content := io.BytesIO())
        source = saved(content.getvalue())
    study = create(BY_KIND)
    assert_true_to_the_model(study, study.import_results(source), (4, 1, 4))
    assert next(study.ledger()).time == pytest.approx(
        datetime.fromisoformat(path.read_text().splitlines()[levels].split(",")[4]).timestamp()
    )


def test_optunas_own_columns_are_not_the_studys(create, saved):
    study = create(variables=[X | {"name": "state"}], objectives=[{"name": "duration"}])
    text = "number,value,duration,params_state,params_seed,state\n0,7,0.5,2,9,COMPLETE\n"
    assert study.import_results(saved(f"{text}1,0.1,0.5,3,9,PRUNED")).ignored_columns == [
        "number",
        "duration",
        "params_seed",
    ]
    assert runs(study) == [(2, 7)]


def test_values_keep_their_numbers_when_columns_are_moved(create, saved):
    study = create(**TWO)
    study.import_results(saved("values_1,params_x,values_0\n20,1,10"))
    assert next(study.ledger()).responses == {"cost": 10, "delay": 20}


def test_optuna_has_no_column_for_a_variable_that_was_never_active(create, saved):
    study = create(BY_KIND, outputs=[])
    study.import_results(saved("value,params_x,params_kind\n3,2,rail"))
    assert next(study.ledger()).point == {"kind": "rail", "x": 2}


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Width,Total\n1.5,10\n2,20", {"x": "width", "COST": "Total"}),
        ("cost,x\n1.5,10\n2,20", {"x": "cost", "cost": "x"}),
        ("x,cost,net\n1.5,0,10\n2,0,20", {"cost": "net"}),
        ("x,cost,cost\n1.5,0,10\n2,0,20", {"cost": 3}),
        ("a,b,state\n1.5,10,\n3,0,pruned\n2,20,", {"x": 1, "cost": "2"}),
        ("a,b,state\nm,kg,\n1.5,10\n3,0,pruned\n2,20", {"x": 1, "cost": 2}),
        ("Runs of May\n\n10;1,5\n20;2", {"x": 2, "cost": 1}),
        ("1,5 10\n# of 3 May\n2 20", {"x": 1, "cost": 2}),
        ("1.5, 10, a long remark\n2, 20, ", {"x": 1, "cost": 2}),
        ("ｘ,Ｃｏｓｔ\n１．５,１０\n2,20", {}),
        ("The cost at each x\n\n%x cost\n1.5 10\n2 20", {}),
        ("# x cost\n1.5e+00 1e+01\n2\t20", {}),
        ("%cdv_1 obj_fn\n1.5 10\n%cdv_1 obj_fn\n2 20", {}),
        ("x,cost,end\n1.5,10,Done\n3,0,TrialState.RUNNING\n2,20,ok", {"state": "end"}),
        ("x,cost,state\n1.5,10,OK\n2,20,TX", {"state": None}),
        ("x,cost,state\n1.5,10,NY\n2,20,TX", {}),
        ("x,cost,seed\n1.5,10,a\n2,20,b", {"seed": ""}),
        ("x,cost,n,cost_sd\n1.5,10,1,\n2,20,1,", {}),
        ("x,cost,cost_sd\n1.5,10,3\n2,20,4", {}),
        ("n,x,cost,state\n1,1.5,10,\n2,2,20,\n3,2,0,running", {"n": None}),
    ],
)
def test_each_layout_gives_the_same_runs(create, saved, text, columns):
    study = create()
    study.import_results(saved(text), columns=columns)
    assert runs(study) == [(1.5, 10), (2, 20)]


def test_a_first_run_that_failed_is_not_taken_for_a_header(create, saved):
    study, numbers = create(outputs=["a", "b"]), {"x": 1, "cost": 2, "a": 3, "b": 4}
    study.import_results(saved("1 nan nan nan\n2 3 4 5"), columns=numbers)
    assert [entry.point["x"] for entry in study.ledger()] == [1, 2]


def test_a_choice_is_found_however_its_accents_are_encoded(create, saved):
    study = create(variables=[KIND | {"values": ["caf\u00e9", "tea"]}])
    study.import_results(saved("kind,cost\ncafe\u0301,1"))
    assert runs(study) == [("caf\u00e9", 1)]


def test_the_runs_of_a_what_if_import_as_ordinary_results(create, saved):
    study = create(solver={"name": "mgps"})
    study.import_results(saved("x,cost,seed,stage\n1,5,11,evaluate\n1,7,12,evaluate"))
    result, (point, *_) = study.result(), [p for p in study.points() if p.point == {"x": 1}]
    assert (result.imported, result.evaluations, point.replications) == (2, [], 2)


def test_a_column_that_numbers_the_rows_is_no_count_of_runs(create, saved):
    assert create().import_results(saved("n,x,cost\n1,1,5\n2,1,6\n3,1,7\n1,2,8")).accepted == 4


def test_the_value_of_a_failed_run_is_dropped(create, saved):
    study = create()
    study.import_results(saved("x,cost,status,reason\n1,0.1,Failed,no memory"))
    (entry,) = study.ledger()
    assert (entry.responses, entry.failure) == ({}, "status is Failed: no memory")


@pytest.mark.parametrize(
    ("text", "columns", "cause"),
    [
        ("x,cost,n,cost_sd\n1,9.0,1,\n1,5.0,50,2", {}, "line 3: n is 50, with cost_sd, so"),
        ("x,cost,Replications\n1,5.0,2\n1,9.0,1", {}, "line 2: Replications is 2, so"),
        ("x,cost_mean,cost_count\n1,5,50", {"cost": "cost_mean"}, "cost_count is 50"),
        ("x,cost,SE (cost)\n1,5,0.2", {}, "SE (cost) is 0.2"),
        ("params_x,value,user_attrs_n_runs\n1,5,50", {}, "user_attrs_n_runs is 50"),
        ("1 5 50", {"x": 1, "cost": 2, "n": 3}, "line 1: n is 50"),
        ("x,cost,state\n1,5,complete\n2,1,halfway", {}, "line 3: state is 'halfway'"),
        ("params_x,values_0,values_1\n1,2,3", {}, "no column 'cost'"),
        ("params_x,value_costs\n1,2", {}, "give --column cost=value_costs"),
        ("x,total\n1,2", {"cost": "totl"}, "Did you mean 'total'?"),
        ("x,total\n1,2", {"total": "cost"}, "comes first: --column cost=total"),
        ("x,a,a\n1,2,3", {"cost": "a"}, "has 'a' twice"),
        ("1,2", {"x": 0, "cost": 1}, "counted from 1"),
        ("1,2", {"x": 1, "cost": 3}, "only 2 columns"),
        ("1,2", {"x": 1, "cost": 1}, "x and cost one column"),
        ("1,2", {"x": 1}, "--column cost=NUMBER"),
        ("0,1,2\n3,4,5", {"x": 1, "cost": 2}, "the numbers that pandas gives"),
        ("x cost\n1\nx cost\n2 3", {}, "line 2 has 1 cells"),
        ("id x cost note\n1 2 3 a\n2 4 5", {}, "line 3 has 3 cells"),
        ('{"point": {"x": 1}}', {"x": "a"}, "JSON Lines have no columns"),
    ],
)
def test_what_is_in_doubt_is_refused_by_name(create, saved, text, columns, cause):
    study = create()
    with pytest.raises(meshpoll.InputError, match=re.escape(cause)):
        study.import_results(saved(text), columns=columns)
    assert runs(study) == []


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def rewritten(content, *changes):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(copy := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            part = old.read(name)
            for pattern, text in changes:
                part = re.sub(pattern, text, part)
            new.writestr(name, part)
    return copy.getvalue()


def test_a_workbooks_numbers_are_exact_beside_text_with_decimal_commas(create, saved):
    rows = [["Runs"], [], [None, "X", "Cost"], [None, 1.234, "2,5", None, "a note"], [None, 2]]
    study = create()
    report = study.import_results(saved(workbook(About=[["x"]], Runs=rows)))
    assert runs(study) == [(1.234, 2.5), (2,)]
    assert [(note.line, note.fate) for note in report.notes] == [(5, "failure")]


def test_of_two_sheets_that_fit_one_must_be_named(create, saved):
    study = create()
    path = saved(workbook(May=[["x", "cost"], [1, 2]], June=[["x", "cost"], [3, 4]]))
    for sheet, cause in ((None, "'May' and 'June' both"), ("July", "one of 'May', 'June'")):
        with pytest.raises(meshpoll.InputError, match=cause):
            study.import_results(path, sheet=sheet)
    study.import_results(path, sheet="june")
    assert runs(study) == [(3, 4)]


def test_a_formula_counts_only_once_a_spreadsheet_has_calculated_it(create, saved):
    study, fresh = create(), workbook(Runs=[["x", "cost"], [3, "=A2*2"]])
    with pytest.raises(meshpoll.InputError, match="line 2: cost is the formula"):
        study.import_results(saved(fresh))
    changes = (rb'fullCalcOnLoad="1"', b""), (rb"<v ?/>|<v></v>", b"<v>6</v>")
    study.import_results(saved(rewritten(fresh, *changes, (rb'ref="A1:B2"', b'ref="A1"'))))
    assert runs(study) == [(3, 6)]


@pytest.mark.parametrize("change", [(rb"</sheetData>", b""), (rb"<v>3</v>", b"<v>three</v>")])
def test_a_damaged_workbook_is_refused(create, saved, change):
    with pytest.raises(meshpoll.InputError, match="damaged workbook"):
        create().import_results(saved(rewritten(workbook(Runs=[["x", "cost"], [3, 4]]), change)))


def test_a_frames_columns_may_be_given_by_number(create):
    study = create()
    study.import_results(
        pandas.DataFrame({"a": [0], "b": [1], "c": [2]}), columns={"x": 2, "cost": 3}
    )
    assert runs(study) == [(1, 2)]


def test_a_frames_index_and_numbered_labels_are_columns(create):
    study = create()
    frame = pandas.DataFrame([[9, 10], [9, None]], index=pandas.Index([1.234, 2], name="x"))
    study.import_results(frame, columns={"cost": 1})
    assert runs(study) == [(1.234, 10), (2,)]


@settings(max_examples=8, deadline=None)
@given(st.lists(st.floats(-1e100, 1e100), min_size=1, max_size=4))
def test_a_ledgers_frame_imports_back_exactly(client, costs):
    order = {"name": "order", "type": "permutation", "values": ["a, b", "c"]}
    one, two = (
        client.create_study(spec(name=f"s{next(COUNTER)}", variables=[X, order])) for _ in "12"
    )
    one.import_results(
        pandas.DataFrame({"x": 0.1 + 0.2, "cost": costs}).assign(order='["c", "a, b"]')
    )
    two.import_results(one.to_dataframe())
    assert [(entry.point, entry.responses["cost"]) for entry in two.ledger()] == [
        ({"x": 0.1 + 0.2, "order": ["c", "a, b"]}, cost) for cost in costs
    ]


@pytest.mark.slow
def test_the_command_says_what_it_read_and_what_it_left_out(tmp_path):
    path = write_spec(
        tmp_path, {"python": "model.py:simulate"}, variables=BY_KIND["variables"], outputs=["wait"]
    )
    done = cli(
        "import",
        path,
        HISTORIES / "optuna_one.csv",
        "--column",
        "wait=user_attrs_delay",
        cwd=tmp_path,
    )
    assert done.stdout.splitlines()[:9] == [
        "Imported 5 results.",
        "1 of them failed",
        "  line 5: state is FAIL",
        "4 left out, not having completed",
        "  line 3: state is PRUNED",
        "  line 7: state is FAIL",
        "  line 9: state is RUNNING",
        "  line 10: state is WAITING",
        "Columns read: value as cost, user_attrs_delay as wait",
    ]
