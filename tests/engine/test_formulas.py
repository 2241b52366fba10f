"""The language of formulas and statistics, and what a spec is told when it misuses them."""

import math
from contextlib import suppress
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meshpoll_engine.errors import SpecError
from meshpoll_engine.inference.verdicts import verdicts
from meshpoll_engine.sampling import Summary
from meshpoll_engine.sampling.score import score_of
from meshpoll_engine.solvers.registry import check_solver
from meshpoll_engine.space.expression import excess
from meshpoll_engine.space.ranges import excess_span
from meshpoll_engine.spec import read_spec
from meshpoll_engine.spec.caveats import spec_caveats
from meshpoll_engine.statistics.intervals import Estimate
from tests.support import spec

RESULTS = np.random.default_rng(0).uniform(1, 9, (60, 2))


def stated(formula="a", **changes):
    objectives = [{"name": "aim", "formula": formula}]
    return read_spec(spec(**{"outputs": ["a", "b"], "objectives": objectives, **changes}))


def estimate(study, point=(4.0,)):
    samples = study.columns.widened(point, RESULTS)
    return score_of(study.goals[0]).of(Summary(point).pooled(samples, study.columns.sketched))


def arithmetic(atoms):
    """Pairs of a text and its value."""
    signs = {"+": np.add, "-": np.subtract, "*": np.multiply}

    def joined(left, sign, right):
        if sign == "max":
            return f"max({left[0]}, {right[0]})", np.maximum(left[1], right[1])
        return f"({left[0]} {sign} {right[0]})", signs[sign](left[1], right[1])

    marks = st.sampled_from([*signs, "max"])
    return st.recursive(atoms, lambda own: st.builds(joined, own, marks, own), max_leaves=5)


KNOWN = st.sampled_from([("x", 4.0), ("2.5", 2.5), ("(3 if x > 1 else 7)", 3.0)])
RESPONSES = st.sampled_from([("a", RESULTS[:, 0]), ("`b`", RESULTS[:, 1])])
INNER = arithmetic(RESPONSES | KNOWN).filter(lambda inner: np.ndim(inner[1]))
BY_NUMPY = {
    "mean({})": np.mean,
    "variance({})": lambda values: np.var(values, ddof=1),
    "quantile({}, 0.75)": lambda values: np.quantile(values, 0.75, method="median_unbiased"),
    "cvar({}, 1 - 0.2)": lambda values: np.sort(values)[-12:].mean(),
    "probability({} > 5)": lambda values: np.mean(values > 5),
}
STATISTICS = st.builds(
    lambda call, inner: (call.format(inner[0]), BY_NUMPY[call](inner[1])),
    st.sampled_from([*BY_NUMPY]),
    INNER,
)
MEANS = RESPONSES.map(lambda response: (response[0], response[1].mean()))


@settings(max_examples=100)
@given(arithmetic(STATISTICS | MEANS | KNOWN).filter(lambda formula: set(formula[0]) & set("xb")))
def test_a_formula_gives_what_numpy_does(formula):
    text, value = formula
    assert estimate(stated(f"{text} + 0 * x")) == pytest.approx(value, rel=1e-9, abs=1e-9)


SPANNED = arithmetic(st.sampled_from([(name, 0) for name in ("a", "b", "x", "0.5", "-2")]))
CURVES = "{} ; abs({}) ; ({}) ** 2 ; 1 / ({}) ; sqrt({}) ; log({}) ; sin({}) ; tan({}) ; ({}) % 3"
ENDS = st.tuples(st.floats(-5, 5), st.floats(-5, 5)).map(sorted)


@settings(max_examples=150)
@given(SPANNED, st.sampled_from(CURVES.split(" ; ")), ENDS, ENDS)
def test_a_range_holds_every_value_within_the_intervals(inner, curve, one, other):
    study = stated(constraints=[f"{curve.format(inner[0] + ' + a')} <= (1 if b > 0 else 0)"])
    [limit], (a, b) = study.response_constraints, map(study.columns.mean, "ab")
    low, high, _ = excess_span(limit.condition, (4.0,), {a: one, b: other})
    for values in product(np.linspace(*one, 7).tolist(), np.linspace(*other, 7).tolist()):
        amount = excess(limit.condition, (4.0,), dict(zip((a, b), values, strict=True)))
        assert np.clip(amount, low, high) == pytest.approx(amount, abs=1e-6)


@pytest.mark.parametrize(
    ("constraint", "verdict"),
    [
        ("abs(a) >= 0.02", "undecided"),
        ("1 / a <= 50", "undecided"),
        ("a * (1 - a) <= 0.35", "yes"),
        ("a ** 2 <= 0.25 or a == 9", "yes"),
        ("abs(a - 1) <= 0.4", "no"),
    ],
)
def test_a_verdict_looks_at_all_of_an_interval(constraint, verdict):
    study = stated(constraints=[constraint])
    estimates = {study.columns.mean("a"): Estimate(0.15, 30, -0.2, 0.5)}
    assert verdicts(study, (4.0,), estimates) == {constraint: verdict}


def test_an_equality_has_its_tolerance_inside_an_alternative_too():
    study = stated(constraints=["a in [3, 5]"], deterministic=True, tolerance={"a": 0.1})
    [limit], a = study.response_constraints, study.columns.mean("a")
    holding = [excess(limit.condition, (4.0,), {a: value}) <= 0 for value in (3.05, 4, 4.95, 5.2)]
    assert holding == [True, False, True, False]


WORDS = (
    "mean( quantile( cvar( probability( failure_rate( ) ) , 0.9 1 a b x ` `a` / * - > == if else"
)


@settings(max_examples=200)
@given(st.lists(st.sampled_from([*WORDS.split(), "'s'", "[0]", "sum("]), max_size=9))
def test_any_text_is_read_or_refused_with_our_error(words):
    for changes in ({"formula": " ".join(words)}, {"constraints": [" ".join(words) + " <= 3"]}):
        with suppress(SpecError):
            assert not math.isnan(estimate(stated(**changes)))


@given(st.text(st.characters(exclude_categories=["Cc", "Cs"]), min_size=1).filter(str.strip))
def test_backticks_quote_any_name(name):
    quoted = "`{}`".format(name.replace("`", "``"))
    variables = [{"name": "y" if name == "x" else "x", "low": 0, "high": 1}]
    study = read_spec(
        spec(variables=variables, objectives=[{"name": name}], constraints=[f"{quoted} >= 2"])
    )
    [limit] = study.response_constraints
    assert excess(limit.condition, (0.5,), {study.goals[0]: 0.5}) == 1.5
    assert not spec_caveats(study)


def test_a_name_that_reads_as_arithmetic_keeps_that_meaning_and_is_warned_of():
    variables = [{"name": name, "low": 0, "high": 5} for name in "ab"]
    data = spec(variables=variables, outputs=["a-b"])
    study = read_spec(data | {"constraints": ["a-b >= 1"]})
    assert not study.response_constraints
    assert study.space.broken((2.0, 1.5))
    [caveat] = spec_caveats(study)
    assert caveat.code == "ambiguous_name"
    assert "`a-b`" in caveat.message
    for clear in ("a - b >= 1", "`a-b` >= 1"):
        assert not spec_caveats(read_spec(data | {"constraints": [clear]}))


def test_an_inactive_variable_counts_as_zero_in_a_formula():
    variables = [
        {"name": "kind", "type": "choice", "values": ["road", "rail"]},
        {"name": "wagons", "low": 1, "high": 9, "when": "kind == 'rail'"},
    ]
    study = stated("10 * wagons + (a if kind == 'road' else 0)", variables=variables)
    assert estimate(study, ("rail", 2.0)) == 20
    assert estimate(study, ("road", None)) == pytest.approx(RESULTS[:, 0].mean())


@pytest.mark.parametrize(
    ("constraint", "needed"),
    [("quantile(a, 0.99) <= 5", 368), ("cvar(a, 0.95) < 5", 200), ("failure_rate() <= 0.01", 368)],
)
def test_the_budget_that_a_warning_names_resolves_the_tail(constraint, needed):
    [caveat] = spec_caveats(stated(constraints=[constraint], replications=1000))
    assert f"takes {needed} confirming replications" in caveat.message
    budget = int(caveat.message.split("replications to ")[-1].split(", or")[0].replace(",", ""))
    assert not spec_caveats(stated(constraints=[constraint], replications=budget))
    assert spec_caveats(stated(constraints=[constraint], replications=int(0.95 * budget)))


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("mean(quantile(a, 0.5))", r"quantile\(\) stands inside mean\(\)"),
        ("probability(a > mean(a))", r"mean\(\) stands inside probability\(\)"),
        ("quantile(a, 95)", "is 95, but it must be between 0 and 1, such as 0.95"),
        ("cvar(a, 1)", "is 1, but it must be between 0 and 1"),
        ("quantile(a, 0)", "is 0, but it must be between 0 and 1"),
        ("quantile(a, x)", "is not a number"),
        ("quantile(a)", "takes an expression and a level"),
        ("quantile(a, level=0.9)", "takes no keywords"),
        ("percentile(a, 0.9)", "Did you mean 'quantile'"),
        ("failure_rate(a)", "takes no argument"),
        ("mean(a > 3)", r"probability\(wait > 3\)"),
        ("probability(a + 3)", "not a comparison"),
        ("mean(x)", "names no response"),
        ("cost / b", "add it to outputs"),
        ("fill rate", "needs backticks. Write it as `fill rate`"),
        ("`fill rate + 1", "backtick"),
        ("3", "depends on no variable"),
    ],
)
def test_a_bad_formula_is_refused(formula, advice):
    with pytest.raises(SpecError, match=f"objective 'aim': formula .*{advice}"):
        stated(formula, outputs=["a", "b", "fill rate"])


@pytest.mark.parametrize(
    ("objective", "advice"),
    [
        ({"formula": "a", "output": "a"}, "both formula and output"),
        ({"formula": "a", "targets": {"y": 1}}, "both formula and targets"),
        ({"formula": "a", "statistic": "variance"}, "both formula and statistic"),
        ({"formula": "a", "name": "a"}, "has a response's name"),
        ({"output": "a", "statistic": "quantile"}, r'formula = "quantile\(a, 0.9\)"'),
        ({"weights": {"y": 1}}, "no effect without targets"),
        ({"targets": {"y": 1}, "goal": "maximize"}, "a misfit is minimized"),
        ({"targets": {"y": []}}, "targets.y is .., but"),
        ({"targets": {"y": [1, "2"]}}, r"targets.y\[1\] is '2', but it must be a number"),
        ({"targets": {"y": math.nan}}, "targets.y is nan"),
        ({"targets": {"y": [1] * 1001}}, "1,000 at most"),
        ({"targets": {"y": [1], "y[0]": 2}}, "only once"),
        ({"targets": {"flow": 1}, "weights": {"flwo": 1}}, "Did you mean 'flow'"),
        ({"targets": {"y": [1, 2]}, "weights": {"y": [1]}}, "has 1 entries, but targets.y has 2"),
        ({"targets": {"y": 1}, "weights": {"y": -1}}, "weights.y is -1"),
        ({"targets": {"y": 1}, "weights": {"y": 0}}, "every weight is 0"),
    ],
)
def test_a_bad_objective_is_refused(objective, advice):
    with pytest.raises(SpecError, match=advice):
        stated(objectives=[{"name": "aim", **objective}])


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"formula": "x", "outputs": []}, "outputs is missing"),
        ({"constraints": ["probability(a > 3) <= 5"]}, "0.05 for 5%"),
        ({"objectives": [{"name": "f", "targets": {"a": [1]}}]}, "declares as a list"),
        ({"on_failure": {"aim": 0}}, "on_failure names 'aim', which is not a response"),
        ({"on_failure": {"a": math.inf}}, "on_failure.a is inf"),
        ({"constraints": ["a == 3"], "tolerance": {"a": 1}}, "samples cannot show"),
        ({"constraints": ["a == 3"], "deterministic": True}, 'tolerance = { "a" = 0.01 }'),
        ({"formula": "cvar(a, 0.9)", "deterministic": True}, "every cvar is the value itself"),
    ],
)
def test_a_bad_spec_is_refused(changes, advice):
    with pytest.raises(SpecError, match=advice):
        stated(**changes)


@pytest.mark.parametrize("solver", [{"name": "mgps"}, {"name": "mads"}, {"selection": "rinott"}])
def test_a_papers_solver_refuses_by_name_what_is_no_mean(solver):
    check_solver(stated("a - x * b + probability(a > x) / 2 + x ** 2", solver=solver))
    check_solver(stated("a / b", solver=solver, deterministic=True))
    with pytest.raises(SpecError, match=r"cannot take quantile\(a, 0.9\)"):
        check_solver(stated(constraints=["quantile(a,.9) < 1"], solver=solver))
    with pytest.raises(SpecError, match="cannot take the nonlinear formula of objective 'aim'"):
        check_solver(stated("a / b", solver=solver))
