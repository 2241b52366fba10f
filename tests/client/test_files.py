"""Simulators that work through files: templates, folders, result files and patterns."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import meshpoll
from meshpoll.placeholders import Template, literal
from meshpoll.simulators.table import open_simulators
from meshpoll.spec_file import load_spec
from tests.support import write_spec

KNOWN = {"mach": [1.5], "n": [1], "wing": ["delta", True]}


def opened(folder, script, workers=1, outputs=(), **table):
    path = write_spec(folder, {"command": ["sh", "-c", script], **table}, outputs=outputs)
    return open_simulators(load_spec(path), workers)


def run(folder, script, **table):
    with opened(folder, script, **table) as (simulate,):
        outcome = simulate({"x": 0.5}, 7)
    return outcome.reason if isinstance(outcome, meshpoll.Failure) else outcome


def kept(folder):
    return sorted((folder / "bowl-runs").iterdir())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{mach:10.4f}{n:03d}{wing:>6}", "    0.8500007 delta"),
        ("{mach:.2E} {mach} {n:5.1f}", "8.50E-01 0.85   7.0"),
        ("inlet\n{\n  U {mach};\n}\n{ type wall; }", "inlet\n{\n  U 0.85;\n}\n{ type wall; }"),
        ('{"mach": {mach}, "a": {"n": {n}}}', '{"mach": 0.85, "a": {"n": 7}}'),
        ("${HOME} ${n} {{n}} {{n:3d}} {1,2} {}", "${HOME} ${n} {n} {n:3d} {1,2} {}"),
    ],
)
def test_a_template_fills_its_placeholders_and_keeps_other_braces(text, expected):
    assert Template(text, KNOWN, "").filled({"mach": 0.85, "n": 7, "wing": "delta"}) == expected


def test_an_inactive_variable_leaves_its_columns_blank():
    assert Template("{mach:6.2f}{n:2d}", KNOWN, "").filled({"n": 1}) == "       1"


def test_a_value_too_wide_for_its_columns_is_warned_of(caplog):
    assert Template("{mach:4.2f}", KNOWN, "").filled({"mach": -1.5}) == "-1.50"
    assert "does not fit the width of {mach:4.2f}" in caplog.text


@given(st.lists(st.sampled_from(["a", "/", " ", "{n}", "{old}", "{1}", "(v2)", "${n}"])))
def test_a_path_comes_through_as_it_is(parts):
    assert Template(literal("".join(parts)), KNOWN, "").filled({"n": 1}) == "".join(parts)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_a_deck_keeps_its_bytes(tmp_path, encoding):
    (tmp_path / "deck").write_bytes("α\r\n20 °C {x:5.2f}\r\n".encode(encoding, "ignore"))
    assert run(tmp_path, "echo 1", templates="deck", keep="ALL") == {"cost": 1}
    (folder,) = kept(tmp_path)
    assert (folder / "deck").read_bytes() == "α\r\n20 °C  0.50\r\n".encode(encoding, "ignore")


def test_parallel_runs_each_have_a_fresh_copy_of_the_files(tmp_path):
    (tmp_path / "case/system").mkdir(parents=True)
    (tmp_path / "case/system/control").write_text("{x}")
    (tmp_path / "a.msh").write_text("100")
    script = "echo + >> a.msh; sleep 0.1; echo $(cat case/system/control) $(wc -c < a.msh) > out"
    table = {"files": ["case", "*.msh"], "templates": ["case/system/control"], "result_file": "out"}
    with (
        opened(tmp_path, script, 4, ["size"], **table) as simulators,
        ThreadPoolExecutor(4) as pool,
    ):
        outcomes = list(pool.map(lambda simulate, x: simulate({"x": x}, 7), simulators, range(4)))
    assert outcomes == [{"cost": x, "size": 5} for x in range(4)]
    assert ((tmp_path / "a.msh").read_text(), kept(tmp_path)) == ("100", [])


def test_a_program_that_is_a_template_runs_filled_in(tmp_path):
    (tmp_path / "job.sh").write_text("#!/bin/sh\ny={x}; echo ${y}\n")
    (tmp_path / "job.sh").chmod(0o755)
    assert run(tmp_path, "", command="./job", templates={"job": "job.sh"}) == {"cost": 0.5}


@pytest.mark.parametrize(("keep", "folders"), [("all", 3), ("failed", 2), ("none", 0)])
def test_folders_are_kept_as_asked_and_a_failure_names_its_own(tmp_path, keep, folders):
    with opened(tmp_path, "echo {x} > out; test {seed} != 2", result_file="out", keep=keep) as some:
        outcomes = [some[0]({"x": x}, seed) for x, seed in [(1, 1), (1, 2), (float("nan"), 3)]]
    assert len(kept(tmp_path)) == folders
    for seed, failure in enumerate(outcomes[1:], start=2):
        assert str(tmp_path / "bowl-runs" / f"{seed}-") in failure.reason
        assert Path(failure.reason.rpartition("Its folder is ")[2]).is_dir() == (keep != "none")


@pytest.mark.parametrize(
    ("content", "table", "expected"),
    [
        ("log\n1.0D+03 2\n\n", {}, (1000, 2)),
        ("1\r\n2\r\n", {}, (1, 2)),
        ('{\n "lift": 2,\n "cost": 1\n}', {}, (1, 2)),
        ("cost = 9\nlift = 2\ncost = 1", {}, (1, 2)),
        ("2 skipped\n1 more", {"columns": ["lift", "note", "cost"]}, (1, 2)),
        ("CD 9 CL 2\nCD .5d-2", {"extract": {"cost": r"CD (\S+)", "lift": r"L (\d)$"}}, (0.005, 2)),
        ("CD ****", {"extract": {"cost": r"CD (\S+)", "lift": "1"}}, "'****' is not a number"),
        ("CD 1.5E-3", {"extract": {"cost": r"CD ([\d.]+)", "lift": "1"}}, "of the number 1.5E-3"),
        ("CD 3,14", {"extract": {"cost": r"CD (\S+)", "lift": "1"}}, "decimal comma"),
        ("diverged", {"extract": {"cost": "1", "lift": "1"}}, "matches nothing. It ends: diverged"),
        ("CD -12.5", {"extract": {"cost": r"CD.*(\d)", "lift": "D"}}, "5 of the number -12.5"),
        ("CD -1.5", {"extract": {"cost": r"(\d\.\d)", "lift": "D"}}, "1.5 of the number -1.5"),
        ("CD 12,5", {"extract": {"cost": r"CD (\d+)", "lift": "D"}}, "12 of the number 12,5"),
        ("CD 1\nCD  NaN", {"extract": {"cost": r"CD +(\d)", "lift": "D"}}, "says: CD  NaN"),
        ("1,2", {"extract": {"cost": r"(\d),", "lift": r",(\d)"}}, (1, 2)),
        ("1.0-2.0", {"extract": {"cost": "^(.{3})", "lift": "^.{3}(.{4})"}}, (1, -2)),
        ("", {}, "in out, it is empty"),
    ],
)
def test_a_result_file_is_read_or_its_fault_is_named(tmp_path, content, table, expected):
    (tmp_path / "given").write_bytes(content.encode())
    script = "cp {spec_dir}/given out # {x}"
    outcome = run(tmp_path, script, outputs=["lift"], result_file="out", **table)
    if isinstance(expected, str):
        assert expected in outcome
    else:
        assert (outcome["cost"], outcome["lift"]) == expected


def test_patterns_read_standard_output_too(tmp_path):
    assert run(tmp_path, "echo CD=9; echo CD={x}; echo bye", extract={"cost": r"CD=(\S+)"}) == {
        "cost": 0.5
    }


def test_a_copied_old_result_does_not_pass_for_a_new_one(tmp_path):
    (tmp_path / "out").write_text("1")
    assert "did not write out" in run(tmp_path, "true {x}", files=["."], result_file="out")


def test_a_result_pattern_goes_into_folders_and_spares_the_inputs(tmp_path):
    (tmp_path / "deck.dat").write_text("3")
    script = 'mkdir -p a/0; cp deck.dat "$(printenv PWD)/a/0/c.dat" # {x}'
    assert run(tmp_path, script, files=["deck.dat"], result_file="**/*.dat") == {"cost": 3}


def test_the_store_is_never_copied(tmp_path):
    table = {"command": ["sh", "-c", "echo {x}"], "files": ["."], "keep": "all"}
    meshpoll.optimize(write_spec(tmp_path, table, 1), store=tmp_path / "study.db")
    (folder,) = kept(tmp_path)
    assert [path.name for path in folder.glob("s*")] == ["spec.json"]


def test_status_75_is_tried_again_in_a_fresh_folder_and_is_not_charged(tmp_path):
    script = (
        "test -e used && exit 1; touch used; echo >> {spec_dir}/calls; "
        "test $(($(wc -l < {spec_dir}/calls) % 3)) = 0 || exit 75; echo {x} > out"
    )
    table = {"command": ["sh", "-c", script], "result_file": "out"}
    result = meshpoll.optimize(write_spec(tmp_path, table, 2, deterministic=True))
    assert (result.replications, result.failures, kept(tmp_path)) == (2, 0, [])
    assert len((tmp_path / "calls").read_text()) == 6


def test_status_75_is_tried_again_only_so_often(tmp_path):
    reason = run(tmp_path, "echo >> calls; echo busy {x} >&2; exit 75", retries=2)
    assert "after 2 more tries" in reason
    assert "status 75. On standard error: busy" in reason
    assert len((tmp_path / "calls").read_text()) == 3


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"templates": ["typo"]}, r"typo, line 2, has the unknown placeholder \{X:8.3f\}. Did you"),
        ({"templates": ["."]}, "not a file"),
        ({"files": ["absent"]}, "absent, which does not exist"),
        ({"files": [1]}, "Give a list of paths"),
        ({"files": {"../up": "typo"}}, "inside the replication's folder"),
        ({"result_file": "/out"}, "inside the replication's folder"),
        ({"keep": "faild"}, "all, failed, none"),
        ({"extract": {"cots": "1"}}, "Did you mean 'cost'"),
        ({"extract": {}}, "no pattern for cost"),
        ({"extract": {"cost": "("}}, "no regular expression"),
        ({"extract": {"cost": "(a)(b)"}}, "has 2 groups"),
        ({"columns": ["a"]}, "has 'cost' 0 times"),
        ({"input": "{x}"}, "neither works alone"),
        ({"retries": -1}, "retries is -1"),
        ({"files": ["typo"], "persistent": True}, "files needs a command that starts once"),
    ],
)
def test_a_bad_key_is_refused_before_any_replication(tmp_path, table, message):
    (tmp_path / "typo").write_text("title\n{X:8.3f}")
    with pytest.raises(meshpoll.InputError, match=message):
        run(tmp_path, "echo {x}", **table)
