"""NOMAD's comments with %, its sampling, and its cache file."""

import json
import tomllib

import pytest

import meshpoll
from meshpoll import nomad
from tests.support import cli

BASE = "DIMENSION 2\nBB_EXE bb.sh\nBB_OUTPUT_TYPE OBJ PB\n"
BOX = "LOWER_BOUND * -5\nUPPER_BOUND * 5\n"
CACHED = f"{BASE}CACHE_FILE cache.txt\nMAX_BB_EVAL 6\n"
BLACKBOX = """awk '{ printf "%.17g %.17g\\n", ($1 - 1) ^ 2 + $2 ^ 2, 0.5 - $2 }' "$1"\n"""

# In the form that NOMAD 4.6 writes.
CACHE = """CACHE_HITS 3
BB_OUTPUT_TYPE OBJ PB
(   1        0       ) BB_EVAL_OK ( 0.0 0.5 ) SURROGATE_EVAL_NOT_STARTED ( )
(   2        3       ) BB_EVAL_OK ( 10.0 -2.5 ) SURROGATE_EVAL_NOT_STARTED ( )
(   3        0.60000000000000009 ) BB_EVAL_OK ( 4.36 -0.1 ) SURROGATE_EVAL_NOT_STARTED ( )
(   4        1       ) BB_EVAL_FAILED (  ) SURROGATE_EVAL_NOT_STARTED ( )
(   0        1       ) BB_EVAL_NOT_STARTED ( ) SURROGATE_EVAL_OK ( -9 -9 )
"""


def translated(folder, text, cache=CACHE):
    (folder / "cache.txt").write_bytes(cache.encode())
    return nomad.translate(text, folder / "param.txt")


def test_a_percent_sign_begins_a_comment_but_not_in_a_value(tmp_path):
    plain = f"{BASE}X0 ( 1 2 )\nMAX_BB_EVAL 9\nDISPLAY_STATS %.2fOBJ\n"
    remarks = "% it's (a remark\n  %. another\n" + plain.replace(")\n", ") %start's\n")
    assert translated(tmp_path, remarks).spec == translated(tmp_path, plain).spec


@pytest.mark.parametrize(("lines", "runs"), [("", 7), ("MAX_BB_EVAL 3", 3), ("X0 * 1", 7)])
def test_sampling_alone_spends_its_number_of_runs_and_has_no_start(tmp_path, lines, runs):
    spec = translated(tmp_path, f"{BASE}{BOX}LH_EVAL 7\n{lines}").spec
    assert (spec["solver"], spec["budget"]) == (
        {"name": "sample"},
        {"replications": runs, "confirm": 0},
    )
    assert not any("start" in variable for variable in spec["variables"])


@pytest.mark.parametrize("lines", ["LH_EVAL 0", "LH_EVAL 7\nQUAD_MODEL_OPTIMIZATION yes"])
def test_sampling_that_is_off_or_begins_a_search_leaves_the_search(tmp_path, lines):
    spec = translated(tmp_path, f"{BASE}{BOX}MAX_BB_EVAL 50\n{lines}").spec
    assert ("solver" in spec, spec["budget"]) == (False, {"replications": 50})


@pytest.mark.parametrize(
    ("lines", "cache", "values"),
    [
        ("GRANULARITY * 0.1", CACHE, [3, 0.6]),
        ("GRANULARITY * 0.1\nFIXED_VARIABLE 1", CACHE.replace("BB_EVAL", "EVAL"), [3, 0.6]),
        ("GRANULARITY * 1", CACHE, [2, 3]),
        ("UPPER_BOUND 0 2.5", CACHE, [2, 3]),
        ("FIXED_VARIABLE 0 2", CACHE, [2, 3]),
        ("", CACHE.replace("-2.5", "2.5").replace("-0.1", "0.7"), [1, 0]),
        ("X0 ( 4 4 )", CACHE, [4, 4]),
    ],
)
def test_without_x0_the_start_is_the_best_cached_point_that_fits(tmp_path, lines, cache, values):
    variables = translated(tmp_path, CACHED + lines, cache).spec["variables"]
    assert [variable.get("start", variable.get("low")) for variable in variables] == values


@pytest.mark.parametrize(
    ("cache", "cause"),
    [
        (CACHE.replace("OBJ PB", "PB OBJ"), "its outputs are PB OBJ"),
        (CACHE.replace("(   2 ", "( 7 2 "), "line 4 does not have 2 coordinates"),
        ("\x01\0\0\0\x02\x7f", "line 1 is not as NOMAD 4 writes it"),
    ],
)
def test_another_problems_cache_is_left_alone(tmp_path, cache, cause):
    translation = translated(tmp_path, f"{CACHED}X0 * 1", cache)
    assert (translation.cache, cause in translation.warnings[0]) == (None, True)
    with pytest.raises(meshpoll.InputError, match="CACHE_FILE has no point of this problem"):
        translated(tmp_path, CACHED, cache)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [("X0 * 1\nLH_EVAL 7", "LH_EVAL needs both bounds"), ("USE_IBEX yes", "changes the problem")],
)
def test_what_cannot_be_done_is_refused(tmp_path, lines, cause):
    with pytest.raises(meshpoll.InputError, match=cause):
        translated(tmp_path, BASE + lines)


def run(folder, name, text):
    (folder / "bb.sh").write_text(BLACKBOX)
    (folder / name).write_text(text)
    return json.loads(cli("run", name, "--json", cwd=folder).stdout)


@pytest.mark.slow
def test_one_file_samples_and_the_next_goes_on_from_its_cache_and_resumes(tmp_path):
    def cached():
        return nomad.translate(CACHED, tmp_path / "any.txt").cache.evaluated

    sampled = run(tmp_path, "first.txt", f"{BASE}{BOX}LH_EVAL 12\nCACHE_FILE cache.txt")
    assert (sampled["replications"], len({tuple(c.coordinates) for c in cached()})) == (12, 12)
    best = sampled["best"]["point"]
    assert [*map(float, cached()[0].coordinates)] == [*best.values()]

    second = f"{CACHED}{BOX}FIXED_VARIABLE 1\nHISTORY_FILE history.txt"
    searched = run(tmp_path, "second.txt", second)
    assert (searched["imported"], searched["replications"]) == (1, 6)
    assert searched["best"]["point"] == {"x0": pytest.approx(1, abs=0.5), "x1": best["x1"]}
    resumed = run(tmp_path, "second.txt", second.replace("EVAL 6", "EVAL 8"))
    assert (resumed["imported"], resumed["replications"]) == (1, 8)
    assert (
        len({tuple(c.coordinates) for c in cached()}) == len(cached()) >= 18
    )  # a run may be a check
    assert len((tmp_path / "history.0.txt").read_text().splitlines()) == 8


@pytest.mark.slow
def test_a_converted_file_keeps_its_target(tmp_path):
    (tmp_path / "param.txt").write_text(f"{BASE}{BOX}F_TARGET 0.5")
    converted = tomllib.loads(cli("convert", "param.txt", cwd=tmp_path).stdout)
    with meshpoll.open_store(":memory:") as client:
        assert client.create_study(converted).spec["stop"] == {"target": 0.5}
