"""One way to print a number."""

import ast
import json
import math
import re
from decimal import Decimal
from importlib.resources import files
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import meshpoll
from meshpoll.display.digits import estimate_text, exact_text, number_text, told_apart, value_text
from meshpoll.display.wording import best_so_far, describe
from tests.support import spec

REALS = st.floats(allow_nan=False, allow_infinity=False) | st.floats(-1e13, 1e13)
many = settings(max_examples=500)


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [
        (982713.4, 4, "982700"),
        (-0.0, 6, "0"),
        (0.1 + 0.2, 12, "0.3"),
        (100.0, 6, "100"),
        (9.99996e-5, 4, "0.0001"),
        (1.5e-7, 6, "1.5e-07"),
        (999_999_999_999.0, 3, "1e+12"),
        (2**53, 3, "9007199254740992"),
        (-math.inf, 6, "-inf"),
    ],
)
def test_a_number_reads_as_a_person_would_write_it(value, digits, text):
    assert number_text(value, digits) == text


@many
@given(REALS, st.integers(1, 15))
def test_a_number_is_rounded_as_decimal_rounds_it_and_has_one_spelling(value, digits):
    text, rounded = number_text(value, digits), Decimal(f"{Decimal(value):.{digits - 1}e}")
    assert Decimal(text) == rounded
    assert re.fullmatch(r"0|-?(0\.\d*[1-9]|[1-9]\d*(\.\d*[1-9])?)(e[+-]\d+)?", text)
    assert ("e" not in text) == (not rounded or Decimal("1e-4") <= abs(rounded) < 10**12)


@many
@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e3), st.sampled_from([1, 1e-7, 1e9, 1e-200, 1e200]))
@example(-0.001, 1.0, 1)
def test_an_interval_s_numbers_line_up_and_show_its_width(center, half, unit):
    numbers = [unit * number for number in (center, center - half, center + half)]
    texts = re.fullmatch(r"(.+) \((.+) to (.+)\)", estimate_text(meshpoll.Estimate(*numbers, 9)))
    assert [*map(float, texts.groups())] == pytest.approx(numbers, rel=0, abs=0.11 * half * unit)
    assert len({len(text.partition("e")[0].partition(".")[2]) for text in texts.groups()}) == 1
    assert not any(text.startswith("-") and not float(text) for text in texts.groups())


@given(REALS)
def test_even_neighboring_doubles_are_told_apart(value):
    marks = [value, math.nextafter(value, -1 if value > 0 else 1)]
    assert len({*told_apart(marks)}) == 2


@given(REALS)
def test_a_program_gets_every_digit(value):
    assert json.loads(exact_text(value)) == value


def test_values_that_are_no_reals_read_as_the_spec_has_them():
    assert [*map(value_text, ["1.0", True, 10**13])] == ["1.0", "true", "10000000000000"]


def test_the_terminal_and_the_report_agree(tmp_path):
    variables = [{"name": "x", "type": "choice", "values": [0.1 + 0.2, 7.5]}]
    with meshpoll.open_store(":memory:") as client:
        study = client.create_study(spec(variables=variables, deterministic=True))
        result = study.work(lambda point, seed: 9827000.0 * (1 + (point["x"] > 1)))
        page = study.report(tmp_path / "report.html").read_text("utf-8")
        lines = describe(study.spec, *study.status()).splitlines()
    assert {"  x  0.3", "  cost  9827000"} <= {*lines}
    assert best_so_far(result) == "best cost 9827000"
    assert ("<b>0.3</b>" in page, ">9827000<" in page, "9.827e+06" in page) == (True, True, False)
    assert result.to_dict()["best"]["point"] == {"x": 0.1 + 0.2}


def test_no_other_module_has_a_format_for_reals():
    package = Path(str(files("meshpoll")))
    formatting = {
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.FormattedValue) and node.format_spec
        if re.search("[efg%]'$", ast.unparse(node.format_spec))
    }
    assert formatting == {"display/digits.py", "checking/moves.py"}  # that one picks a round value
