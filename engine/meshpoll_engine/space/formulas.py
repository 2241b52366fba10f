"""Turns a formula's tree into what is estimated, with as little left to estimate as can be."""

from meshpoll_engine.errors import SpecError
from meshpoll_engine.space.columns import Columns
from meshpoll_engine.space.composites import Formula, Quantity
from meshpoll_engine.space.expression import (
    Comparison,
    Condition,
    Conditional,
    Junction,
    Operation,
    Term,
    is_affine,
    leaves,
    rewritten,
    statistics_in,
)
from meshpoll_engine.statistics.kinds import Exact, Probability, Statistic

_MOST_PARTS = 100


def quantity(term: Term, columns: Columns, is_noisy: bool) -> Quantity:
    """What the variables alone give becomes an exact column, so a formula needs no point."""

    def exact(node: Term | Condition) -> Term | Condition | None:
        if statistics_in(node) or not any(leaves(node)):
            return None
        if isinstance(node, Comparison | Junction):
            return Comparison(Exact(columns.of(Conditional(node, 1, 0))), "==", 1)
        return Exact(columns.of(node))

    named = statistics_in(term)
    if named and not is_noisy and all(statistic.is_mean for statistic in named):
        return _one_mean(term, columns)  # so a point where it is undefined is one that fails
    term = rewritten(_folded(term, columns), exact)
    if (count := len(statistics_in(term))) > _MOST_PARTS:
        raise SpecError(
            f"it has {count:,} statistics and terms of variables, more than {_MOST_PARTS}. Put a "
            "sum inside one mean(), or use targets."
        )
    return term if isinstance(term, Statistic) else Formula(term)


def _folded(term: Term, columns: Columns) -> Term:
    """A sum of several means is the mean of one column, which then has their correlations."""
    named = statistics_in(term)
    # A probability keeps its own interval, which allows for an event that has not been seen.
    apart = (isinstance(s, Probability) or s.response in columns.lasting for s in named)
    if len(named) < 2 or not is_affine(term) or any(apart):
        return term
    known, measured = _parted(term)
    folded = _one_mean(measured, columns)
    return Operation("+", (known, folded)) if known != 0 else folded


def _one_mean(term: Term, columns: Columns) -> Statistic:
    """Of the term's value in each replication."""

    def each(node: Term | Condition) -> Term | None:
        return columns.term(node.response) if isinstance(node, Statistic) else None

    return columns.mean_of(rewritten(term, each))


def _parted(term: Term) -> tuple[Term, Term]:
    """Two terms that sum to it, of which the first has no statistic."""
    if not statistics_in(term):
        return term, 0
    if not (isinstance(term, Operation) and term.name in ("+", "-")):
        return 0, term
    (known, measured), (other_known, other) = map(_parted, term.operands)
    return (
        Operation(term.name, (known, other_known)) if other_known != 0 else known,
        Operation(term.name, (measured, other)) if other != 0 else measured,
    )
