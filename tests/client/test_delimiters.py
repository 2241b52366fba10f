"""Decks that have braces of their own."""

import shutil
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshpoll import InputError
from meshpoll.placeholders import Delimiters, Listed, Template
from meshpoll.simulators.table import open_simulators, read_plan
from meshpoll.spec_file import load_spec
from tests.support import write_spec

KNOWN = {"r": [1.5], "n": Listed([1], 2)}
POINT = {"r": 2.5, "n": [3, 4]}
PAIRS = [("<<", ">>"), ("@", "@"), ("%", "%"), ("{{", "}}"), ("${", "}"), ("{%", "%}"), ("«", "»")]
DIVIDER = """A voltage divider
.param supply=12 upper=1k x=<<x>>
V1 in 0 {supply}
R1 in out {upper}
R2 out 0 {x*upper}
.op
.end
"""


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_spice_gets_its_own_parameters_and_ours(tmp_path):
    (tmp_path / "divider.cir").write_text(DIVIDER)
    table = {
        "command": "ngspice -b divider.cir",
        "templates": ["divider.cir"],
        "extract": {"cost": r"^\s*out\s+(\S+)"},
    }
    with pytest.raises(InputError, match=r'line 3, has .* {supply}.* delimiters = \["<<", ">>"\]'):
        read_plan(load_spec(write_spec(tmp_path, table)))
    file = load_spec(write_spec(tmp_path, table | {"delimiters": ["<<", ">>"]}))
    assert not read_plan(file).doubts
    with open_simulators(file, 1) as (simulate,):
        assert simulate({"x": 3.0}, 1) == {"cost": pytest.approx(12 * 3 / (1 + 3))}


@pytest.mark.parametrize(("opening", "closing"), PAIRS)
@given(
    st.lists(
        st.sampled_from(
            [
                *[("(r)", "2.5"), ("(r:>6.2f)", "  2.50"), ("(n[1])", "4"), ("(n|;)", "3;4")],
                *[(own, own) for own in (" {r} ", " {other} ", " 5 @ 7% of a << b ", "\r\n")],
            ]
        ),
        max_size=6,
    )
)
def test_any_delimiters_take_the_same_placeholders(opening, closing, parts):
    text = "".join(text for text, _ in parts).replace("(", opening).replace(")", closing)
    filled = Template(text, KNOWN, "", marks=Delimiters(opening, closing)).filled(POINT)
    assert filled == "".join(expected for _, expected in parts)


@pytest.mark.parametrize(
    ("pair", "text", "filled"),
    [
        (("@", "@"), "@@other@@ @r@@r@", "@other@ 2.52.5"),
        (("<<", ">>"), "<<<r>>> <<<<r>>>>", "<2.5> <<r>>"),
        (("{{", "}}"), "{{{r}}*k} {k*{{r}}}", "{2.5*k} {k*2.5}"),
    ],
)
def test_delimiters_may_touch_or_be_doubled(pair, text, filled):
    assert Template(text, KNOWN, "", marks=Delimiters(*pair)).filled(POINT) == filled


def plan(folder, command="{input_file}", **table):
    table = {"input": "<<x>>", "delimiters": ["<<", ">>"]} | table
    table = {key: value for key, value in table.items() if value is not None}
    return read_plan(load_spec(write_spec(folder, {"command": [sys.executable, command], **table})))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            {"input": "<<X>>"},
            "unknown placeholder <<X>>. Did you mean <<x>>. Double the delimiters",
        ),
        ({"input": "<<x:d>>"}, "Write it like <<x:10.4f>>"),
        ({"input": None, "command": "{x}"}, "there is neither"),
        *[({"delimiters": bad}, "Give what opens") for bad in ("<<>>", ["@"], ["", ""], [1, 2])],
    ],
)
def test_a_refusal_speaks_in_the_chosen_delimiters(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        plan(tmp_path, **table)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"input": "{x}"}, "or a template as <<x>>"),
        ({"input": "<<2*x>>"}, "write <<x>> alone"),
        ({"command": "{input_file}:<<seed>>"}, "write {seed}"),
    ],
)
def test_the_wrong_delimiters_are_warned_of(tmp_path, table, message):
    assert message in plan(tmp_path, **table).doubts[0]
