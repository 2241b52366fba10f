"""Points as people type or list them, and the sheet of tasks as they fill it in."""

import re

import openpyxl
import pytest

import meshpoll
from meshpoll.ledger.filled import Filled, read_filled
from meshpoll.ledger.points import read_points, typed_point
from meshpoll.ledger.writing import task_lines
from meshpoll.records import Task
from meshpoll.spec_file import load_spec
from tests.support import spec

VARIABLES = [
    {"name": "x", "low": 0, "high": 5000},
    {"name": "kind", "type": "choice", "values": ["a", "b, c", "driver's", True]},
    {"name": "staff", "type": "integer", "low": 0, "high": 9, "size": 2},
    {"name": "order", "type": "permutation", "values": ["p", "q"]},
]
SPEC = load_spec(spec(variables=VARIABLES, outputs=["wait"])).spec


@pytest.mark.parametrize(
    ("text", "point"),
    [
        ("x=1.234", {"x": 1.234}),
        (" X = 5 , kind=A, name=today,", {"x": 5, "kind": "a", "name": "today"}),
        ('kind="b, c",staff=[1,200]', {"kind": "b, c", "staff": [1, 200]}),
        ("kind=driver's,name=it's", {"kind": "driver's", "name": "it's"}),
        ("kind=TRUE,order=[q,p]", {"kind": True, "order": ["q", "p"]}),
        ("staff[1]=2,staff[0]=1", {"staff": [1, 2]}),
    ],
)
def test_a_typed_point_is_read(text, point):
    assert typed_point(text, SPEC) == point


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x=1,5", "'5' is not NAME=VALUE"),
        ("x=", "'x=' is not NAME=VALUE"),
        ("knd=a", "Did you mean 'kind'?"),
        ("cost=1", "'cost' is no variable"),
        ("x=1,X=2", "x is given twice"),
        ("x=5 kg", "x is '5 kg'"),
        ("x=NA", "x has no value"),
        ("staff[0]=1", "staff is given in part"),
        ("staff=[1]", "Give 2"),
    ],
)
def test_a_mistyped_point_is_refused(text, cause):
    with pytest.raises(meshpoll.InputError, match=f"--point .*{re.escape(cause)}"):
        typed_point(text, SPEC)


@pytest.mark.parametrize(
    "text",
    [
        "x,kind,name\n1.5,,today\n,a",
        "What-ifs\n\nName;X;Kind;cost;seed\ntoday;1,5;NA;7;1\n;;A;;",
        '{"x": 1.5, "name": "today"}\n{"point": {"kind": "a"}, "responses": {"cost": 1}}',
        '[\n {"x": 1.5, "kind": null, "name": "today"},\n {"kind": "a"}\n]',
    ],
)
def test_a_file_of_points_may_leave_variables_out(tmp_path, text):
    (path := tmp_path / "points").write_text(text)
    assert [p for _, p in read_points(path, SPEC)] == [{"x": 1.5, "name": "today"}, {"kind": "a"}]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,knd\n1,a", "Did you mean 'kind'?"),
        ('{"knd": "a"}', "Did you mean 'kind'?"),
        ("x,staff[0]\n1,2", "no column 'staff[1]'"),
        ("cost\n1", "no column is a variable's"),
        ("x\n", "it has no point"),
        ("x\n1\nmany", "line 3: x is 'many'"),
    ],
)
def test_a_doubtful_file_of_points_is_refused(tmp_path, text, cause):
    (path := tmp_path / "points").write_text(text)
    with pytest.raises(meshpoll.InputError, match=f"points: .*{re.escape(cause)}"):
        read_points(path, SPEC)


POINT = {"x": 1.234, "kind": "b, c", "staff": [1, 2], "order": ["q", "p"]}


def test_a_sheet_of_tasks_reads_back_as_it_is_filled_in(tmp_path):
    header, *rows = task_lines(SPEC, [Task("7", POINT, 5, [11, 12, 13, 14, 15], "", 0)])
    assert header == "task,seed,x,kind,staff[0],staff[1],order,cost,wait,failure\n"
    ends = [",2.5,3,\n", ",,,jammed\n", ",#DIV/0!,,\n", ",NA,NA,NA\n", "\n"]
    filled = (row.replace(",,,\n", end) for row, end in zip(rows, ends, strict=True))
    (path := tmp_path / "sheet").write_text("".join([header, *filled]))
    assert read_filled(path, SPEC) == [
        Filled(2, "7", 11, POINT, {"cost": 2.5, "wait": 3}),
        Filled(3, "7", 12, POINT, meshpoll.Failure("jammed")),
        Filled(4, "7", 13, POINT, meshpoll.Failure("cost is #DIV/0!")),
        Filled(5, "7", None, {}, None),
        Filled(6, "7", None, {}, None),
    ]


def test_a_filled_workbook_needs_only_the_task_and_the_responses(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Task", "seed", "cost", "wait"], [7, "1.23E+09", 1.234, 3]):
        book.active.append(row)
    book.save(path := tmp_path / "sheet.xlsx")
    assert read_filled(path, SPEC) == [Filled(2, "7", None, {}, {"cost": 1.234, "wait": 3})]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("task,cost,wait\n7,1,", "line 2: wait has no value"),
        ("task,cost,wait\n,1,2", "line 2 has a result, but no task"),
        ("x,cost,wait\n1,1,2", "meshpoll import"),
        ("task,cost\n7,1", "no column 'wait'"),
    ],
)
def test_a_half_filled_row_is_refused(tmp_path, text, cause):
    (path := tmp_path / "sheet").write_text(text)
    with pytest.raises(meshpoll.InputError, match=re.escape(cause)):
        read_filled(path, SPEC)
