"""Linear constraints are decided as their decimals say, whatever floats would make of them."""

from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshpoll_engine.space.rows import Row

FLOATS = st.floats(allow_nan=False, allow_infinity=False)


@given(
    st.lists(st.tuples(FLOATS.filter(bool), FLOATS | st.integers(-9, 9)), min_size=1, max_size=4),
    st.sampled_from([0, 1e-17, 1e-13, 1e-11, 1e-9, 1e-7, 1]),
    st.sampled_from([-1, 1]),
)
def test_a_strict_row_holds_just_where_its_slack_is_above_zero(pairs, share, sign):
    terms = [Fraction(repr(entry)) * Fraction(repr(value)) for entry, value in pairs]
    slack = sign * Fraction(share) * sum(map(abs, terms))
    normal = {index: Fraction(repr(entry)) for index, (entry, _) in enumerate(pairs)}
    point = tuple(value for _, value in pairs)
    assert Row(normal, "<", sum(terms) + slack).holds(point) == (slack > 0)


@pytest.mark.parametrize(
    ("y", "holding"),
    [(0.1, "< <="), (0.2, "<= =="), (0.2 + 1e-15, "<= =="), (0.2 + 1e-11, ""), (0.3, "")],
)
def test_a_boundary_allows_for_rounding_and_no_more(y, holding):
    normal = {0: Fraction(1), 1: Fraction(1)}
    found = [r for r in ("<", "<=", "==") if Row(normal, r, Fraction(3, 10)).holds((0.1, y))]
    assert found == holding.split()
