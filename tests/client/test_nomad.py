"""NOMAD's parameter files, read as its user guides describe them, and run unchanged."""

import json
import math
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import meshpoll
from meshpoll import nomad
from meshpoll.simulators.table import open_simulators
from meshpoll.spec_file import load_spec
from tests.support import ROOT, cli

BASE = "DIMENSION 3\nBB_EXE bb.exe\nMAX_BB_EVAL 50\n"
START = "X0 ( 1 2 3 )\n"

# The least x0 + x1 on a disc of radius √2 is -2, at (-1, -1).
DISC = """awk '{ printf "%.17g note %.17g\\n", $1 * $1 + $2 * $2 - 2, $1 + $2 + $3 - 5 }' "$1"\n"""
DISC_FILE = """dimension 3  # the last is fixed
BB_EXE disc.sh
BB_OUTPUT_TYPE PB NOTHING OBJ
X0 ( 2 2 5 )
LOWER_BOUND * -3
UPPER_BOUND ( 3 - 9 )
FIXED_VARIABLE 2
MAX_BB_EVAL 90
HISTORY_FILE history.txt
SOLUTION_FILE best.txt
DIRECTION_TYPE ORTHO 2N
"""


def translated(text, folder=ROOT):
    return nomad.translate(text, folder / "param.txt")


@pytest.mark.parametrize(
    ("lines", "key", "expected"),
    [
        ("LOWER_BOUND (0 - -inf)", "low", [0, None, None]),
        ("lower_bound [ 0 1e-1 NaN ]", "low", [0, 0.1, None]),
        ("UPPER_BOUND * 9\nUPPER_BOUND 1-2 5\nUPPER_BOUND 2 4", "high", [9, 5, 4]),
        ("UPPER_BOUND ( 1e20 1e6 INF )", "high", [None, 1e6, None]),
        ("UPPER_BOUND .\\bounds.txt", "high", [7, 8, 9]),
        ("BB_INPUT_TYPE *I", "type", ["integer"] * 3),
        ("BB_INPUT_TYPE ( B R int )", "high", [1, None, None]),
        ("BB_INPUT_TYPE 1 I\nLOWER_BOUND * 0.5", "low", [0.5, 1, 0.5]),
        ("GRANULARITY ( 0.1 0.4 0 )\nLOWER_BOUND * -0.75", "low", [-0.7, -0.4, -0.75]),
        ("FIXED_VARIABLE 1-2", "low", [None, 2, 3]),
        ("FIXED_VARIABLE ( 0 - - )\nFIXED_VARIABLE 2 4", "high", [0, None, 4]),
        ("INITIAL_FRAME_SIZE 0.5", "first_step", [0.5] * 3),
        ("INITIAL_MESH_SIZE 1 2", "first_step", [None, 2 * math.sqrt(3), None]),
        ("INITIAL_POLL_SIZE * r0.1\nLOWER_BOUND * 0\nUPPER_BOUND * 5", "first_step", [0.5] * 3),
        ("X0 1 7", "start", [1, 7, 3]),
    ],
)
def test_each_form_of_a_vector_is_read(tmp_path, lines, key, expected):
    (tmp_path / "bounds.txt").write_text("7 8\n9")
    variables = translated(BASE + START + lines, tmp_path).spec["variables"]
    assert [variable.get(key) for variable in variables] == expected


@pytest.mark.parametrize("lines", ["X0 points.txt", f"{START}X0 (4 4 4)", f"{START}X0 1 * 4"])
def test_further_start_points_are_candidates(tmp_path, lines):
    (tmp_path / "points.txt").write_text("1 2 3\n4 4 4\n")
    spec = translated(BASE + lines, tmp_path).spec
    assert [variable["start"] for variable in spec["variables"]] == [1, 2, 3]
    assert spec["candidates"] == [{"x0": 4, "x1": 4, "x2": 4}]


def test_words_of_the_command_start_from_the_problems_folder_unless_marked(tmp_path):
    text = f'DIMENSION 3\n{START}BB_EXE "$java $-jar sim#1.jar /data " # note'
    command = translated(text, tmp_path).spec["simulator"]["command"]
    assert command == ["java", "-jar", str(tmp_path / "sim#1.jar"), "/data", "{input_file}"]


@pytest.mark.parametrize(
    ("lines", "budget"),
    [
        ("MAX_BB_EVAL 100\nMAX_EVAL 80\nMAX_TIME 9", {"replications": 80, "seconds": 9}),
        ("MAX_BLOCK_EVAL 10\nBB_MAX_BLOCK_SIZE 4", {"replications": 40}),
        ("MAX_BB_EVAL INF", {"replications": 800}),
    ],
)
def test_the_tightest_limit_is_the_budget(lines, budget):
    assert translated(f"DIMENSION 3\nBB_EXE bb\n{START}{lines}").spec["budget"] == budget


@pytest.mark.parametrize(
    "line",
    [
        "DIRECTION_TYPE ORTHO 2N",
        "QUAD_MODEL_SEARCH no",
        "LH_SEARCH 20 2",
        "H_MAX_0 10",
        "MIN_MESH_SIZE * 1e-6",
        "STATS_FILE stats.txt BBE ( SOL ) OBJ",
        "DMULTIMADS_OPTIMIZATION yes",
        "BB_OUTPUT_TYPE OBJ CNT_EVAL",
        "OWN_KEY 1\nREJECT_UNKNOWN_PARAMETERS no",
    ],
)
def test_what_is_skipped_is_named_in_a_warning(line):
    (warning,) = translated(BASE + START + line).warnings
    assert warning.startswith(f"line 5: {line.split()[0]} ")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("NEIGHBORS_EXE n.exe", "changes the problem"),
        ("H_MIN 0.1", "changes the problem"),
        ("BB_INPUT_INCLUDE_TAG yes", "changes the problem"),
        ("BB_INPUT_TYPE ( R C R )", "variable 1 categorical"),
        ("BB_OUTPUT_TYPE OBJ EQPB", "equality"),
        ("BB_OUTPUT_TYPE PB", "as OBJ"),
        ("LOWER_BOUNDS * 0", "Did you mean LOWER_BOUND"),
        ("LOWER_BOUND ( 0 0 )", "2 values, but DIMENSION is 3"),
        ("LOWER_BOUND 3 0", "indices from 0 to 2"),
        ("LOWER_BOUND * 1,5", "not a number"),
        ("MAX_EVAL 1e3", "in digits"),
        ("MAX_BB_EVAL 5", "already given on line 3"),
        ("MAX_TIME = 5", "followed by ="),
        ("SEED", "no value"),
    ],
)
def test_what_cannot_be_honored_is_refused_by_name(line, message):
    with pytest.raises(meshpoll.InputError, match=f"line 5: {line.split()[0]} .*{message}"):
        translated(BASE + START + line)


NAMES = "X0 LOWER_BOUND GRANULARITY BB_INPUT_TYPE FIXED_VARIABLE INITIAL_MESH_SIZE SEED F_TARGET"
WORDS = "( ) * - 0 1 2 0-1 -1 0.3 1e999 inf r0.1 I B '' x"


@given(
    st.lists(
        st.tuples(
            st.sampled_from(NAMES.split()),
            st.lists(st.sampled_from(WORDS.split()), min_size=1, max_size=3).map(" ".join),
        ).map(" ".join),
        min_size=5,
    )
)
def test_any_line_is_read_or_refused(lines):
    for line in lines:
        try:
            spec = translated(BASE + START + line).spec
        except meshpoll.InputError:
            continue
        assert len(spec["variables"]) == 3


@pytest.mark.parametrize("name", ['"$1.output"', '"${1%.input}.output"'])
def test_a_blackbox_may_take_a_seed_and_write_its_own_output_file(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "offset").write_text("100")
    (tmp_path / "bb.exe").write_text(
        f'read s a b c < "$1"; echo $((s + c + $(cat offset))) > {name}'
    )
    lines = "BB_REDIRECTION no\nBB_INPUT_INCLUDE_SEED yes\nSEED 20\nBB_INPUT_TYPE * I"
    (tmp_path / "param.txt").write_text(BASE + START + lines)
    with open_simulators(load_spec("param.txt"), 1) as (simulate,):
        assert simulate({"x0": 1, "x1": 2, "x2": 3}, 1) == {"f": 123}


@pytest.mark.slow
def test_a_parameter_file_runs_resumes_and_converts(tmp_path):
    (folder := tmp_path / "my model (v2)").mkdir()
    (folder / "disc.sh").write_text(DISC)
    (path := folder / "param.txt").write_text(DISC_FILE, "utf-8-sig", newline="\r\n")
    done = cli("run", path, "--json", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert "line 11: DIRECTION_TYPE only tunes" in done.stderr
    assert result["best"]["estimates"]["f"]["value"] == pytest.approx(-2, abs=0.02)
    history = (folder / "history.0.txt").read_text().splitlines()
    assert (len(history), history[0]) == (90, "2.0 2.0 5.0 6.0 NaN 4.0")
    *point, limit, _, value = map(float, (folder / "best.0.txt").read_text().split())
    assert (point, limit <= 0) == (list(result["best"]["point"].values()), True)
    assert value == result["best"]["estimates"]["f"]["value"]

    converted = tomllib.loads(cli("convert", path, cwd=tmp_path).stdout)
    assert converted["constraints"] == ["c0 <= 0"]
    assert meshpoll.optimize(converted).to_dict() == result

    path.write_text(DISC_FILE.replace("90", "100"))
    assert "Going on from 90 stored results" in cli("run", path, cwd=tmp_path).stderr
    longer = (folder / "history.0.txt").read_text().splitlines()
    assert (longer[:90], len(longer)) == (history, 100)


def test_a_target_ends_the_run_and_version_3_gets_its_own_solution_file(tmp_path):
    (tmp_path / "disc.sh").write_text(DISC)
    (tmp_path / "param.txt").write_text(f"{DISC_FILE}F_TARGET -1\nADD_SEED_TO_FILE_NAMES no")
    result = json.loads(cli("run", "param.txt", "--json", cwd=tmp_path).stdout)
    assert result["replications"] < 60
    assert result["best"]["estimates"]["f"]["value"] <= -1
    solution = (tmp_path / "best.txt").read_text().splitlines()
    assert [*map(float, solution)] == list(result["best"]["point"].values())
