import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshpoll import Failure, InputError
from meshpoll.simulators.output import read_result


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("1.0D+03", 1000),
        (".5d-2", 0.005),
        ("0.25-100", 0.25e-100),
        ("  -7.\r", -7),
        ("-Infinity", -math.inf),
        ("steps=5, cost = 2.5e1; status=ok", 25),
        ("total_cost=9 cost=1", 1),
        ('{"cost": 3, "note": "fine"}', 3),
        ("\x1b[32m4\x1b[0m", 4),
    ],
)
def test_a_result_is_read_as_its_language_prints_it(line, value):
    assert read_result(line, ["cost"]) == {"cost": value}


@pytest.mark.parametrize(
    ("line", "names", "message"),
    [
        ("********", "a", r"'\*{8}' is not a number"),
        ("3,14", "a", "decimal comma"),
        ("a=3,14", "a", "decimal comma"),
        ("3,14 2,5", "ab", "decimal comma"),
        ("3,14;2,5", "abcd", "decimal comma"),
        ("1.5 2.5", "abc", "expected 3, got 2. It printed: 1.5 2.5"),
        ("a=1 000", "a", "'1 000' is not a number"),
        ("1_000", "a", "not a number"),
        ("2024-123", "a", "not a number"),
        ("a=1", "ab", "b=value once, not 0 times"),
        ("a=1 a=2", "a", "not 2 times"),
        ('{"a": null}', "a", "gave None for 'a'"),
        ('{"a": "1"}', "a", "gave '1' for 'a'"),
        ("{'a': 1}", "a", "not valid JSON"),
    ],
)
def test_a_doubtful_line_is_never_a_number(line, names, message):
    with pytest.raises(InputError, match=message):
        read_result(line, list(names))


def test_a_simulator_can_tell_its_own_failure():
    assert read_result('{"failure": "diverged"}', ["cost"]) == Failure("diverged")
    assert isinstance(read_result('{"cost": 1, "failure": true}', ["cost"]), Failure)
    assert read_result('{"cost": 1, "failure": ""}', ["cost"]) == {"cost": 1}


@given(
    st.lists(st.floats(allow_nan=False), min_size=1, max_size=4),
    st.sampled_from([" ", "\t", ",", ", ", " , ", ";"]),
    st.booleans(),
)
def test_printed_floats_read_back_exactly(values, separator, named):
    expected = dict(zip("abcd", values, strict=False))
    words = [f"{name}={value}" if named else str(value) for name, value in expected.items()]
    assert read_result(separator.join(words), list(expected)) == expected
