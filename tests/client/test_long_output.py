"""No part of a line is ever read as if it were the line."""

import sys

import pytest

from meshpoll.simulators import persistent, reading
from meshpoll.simulators.table import open_simulators
from meshpoll.spec_file import load_spec
from tests.support import write_spec

MIB = 2**20
ECHO = "import sys; sys.stdout.buffer.write(open(sys.argv[1], 'rb').read()); sys.stdout.flush()"
WAYS = {
    "printed": {"command": [sys.executable, "-Sc", ECHO, "{spec_dir}/output"]},
    "persistent": {
        "command": [sys.executable, "-Sc", f"input(); {ECHO}; input()", "{spec_dir}/output"],
        "persistent": True,
    },
    "in a file": {
        "command": [sys.executable, "-Sc", ECHO, "{spec_dir}/output"],
        "result_file": "meshpoll-stdout.txt",
    },
}


def read(folder, output, way="printed", encoding="utf-8", **table):
    (folder / "output").write_bytes(output.encode(encoding))
    with open_simulators(load_spec(write_spec(folder, WAYS[way] | table)), 1) as (simulate,):
        outcome = simulate({"x": 0}, 1)
    return outcome["cost"] if isinstance(outcome, dict) else outcome.reason


def one(length):
    """1.000…05, whose tail reads as 5."""
    return f"1.{'0' * (length - 3)}5"


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_a_line_at_the_limit_is_read_and_a_longer_one_fails(tmp_path, way):
    assert read(tmp_path, f"{one(MIB)}\r\n", way) == 1
    for length in (MIB + 1, 2 * MIB):
        assert "longer than 1 MiB" in read(tmp_path, f"{one(length)}\n", way)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_output_before_the_result_may_have_any_length(tmp_path, encoding):
    assert read(tmp_path, f"{one(2 * MIB)}{' ' * MIB}\n2.5\n\n", encoding=encoding) == 2.5
    assert "longer than 1 MiB" in read(tmp_path, f"2.5\n{one(2 * MIB)}", encoding=encoding)


def test_a_persistent_answer_is_not_split_in_two(tmp_path, monkeypatch):
    monkeypatch.setattr(persistent, "_LONGEST_ANSWER", 100)
    assert "line is longer" in read(tmp_path, f"{one(150)}\n", "persistent")


def test_what_is_searched_never_begins_within_a_line(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_LONGEST_LOG", 100)
    assert "matches nothing" in read(tmp_path, f"{one(150)}\nend", extract={"cost": r"^[\d.]+$"})
    assert "reads the first words" in read(tmp_path, "1\n" + "2\n" * 99, columns=["cost"])


def test_a_long_run_of_digits_that_is_no_number_is_refused(tmp_path):
    assert "is not a number" in read(tmp_path, f"{'1' * (MIB // 2)}x")
