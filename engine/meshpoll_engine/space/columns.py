"""The columns of a sample: the responses, then each expression that a statistic is taken of.

The ledger has only the responses. The other columns are worked out as results reach the engine, so
all that follows knows a statistic by its column alone.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from meshpoll_engine.space.expression import Term, leaves
from meshpoll_engine.space.in_bulk import Table
from meshpoll_engine.space.names import list_of
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.kinds import Mean, Probability, Statistic
from meshpoll_engine.statistics.samples import LARGEST_RESPONSE, Array, Samples, failed
from meshpoll_engine.statistics.tails import Tail

_FAILED = Mean(-1)  # in a column's term: 1 where the replication failed, and else 0


class Columns:
    """In a column's term, a response's `Mean` stands for its value in one replication.

    With a value `on_failure` for every response, a failure is a result like any other. Otherwise it
    stays a row of NaN, except in the `lasting` columns: those that need no other response.
    """

    def __init__(self, responses: Sequence[str], on_failure: Mapping[str, float] = {}) -> None:
        self.responses = tuple(responses)
        self.labels: dict[Statistic, str] = {}  # as the spec first wrote each
        self.lasting: set[int] = set()
        self.sketched: tuple[int, ...] = ()  # those that a tail is read from
        self._stand_ins = np.array(
            [on_failure.get(n, on_failure.get(list_of(n), np.nan)) for n in responses]
        )
        self._replaces_failures = bool(on_failure) and not np.isnan(self._stand_ins).any()
        self._terms: list[Term] = [*map(Mean, range(len(responses)))]
        self._derived: dict[Term, int] = {}
        self.failure_rate = self.failures() if self._replaces_failures else None

    def __len__(self) -> int:
        return len(self._terms)

    @property
    def keeps_failures(self) -> bool:
        """Whether they bear on any estimate."""
        return self._replaces_failures or bool(self.lasting)

    @property
    def has_expressions(self) -> bool:
        return any(not isinstance(term, Mean) for term in self._derived)

    def of(self, term: Term) -> int:
        """The column of an expression, which is added if it is new."""
        read = [leaf.response for leaf in leaves(term) if isinstance(leaf, Statistic)]
        is_covered = all(n == _FAILED.response or self._stand_ins[n] > -np.inf for n in read)
        lasts = bool(read) and is_covered and not self._replaces_failures
        if isinstance(term, Mean) and term != _FAILED and not lasts:
            return term.response
        if (column := self._derived.setdefault(term, len(self))) == len(self):
            self._terms.append(term)
        self.lasting |= {column} if lasts else set()
        return column

    def term(self, column: int) -> Term:
        return self._terms[column]

    def mean(self, response: str) -> Mean:
        return self.mean_of(Mean(self.responses.index(response)))

    def mean_of(self, term: Term) -> Mean:
        return Mean(self.of(term))

    def failures(self) -> Probability:
        return Probability(self.of(_FAILED))

    def labelled(self, statistic: Statistic, text: str) -> Statistic:
        self.labels.setdefault(statistic, text)
        if isinstance(statistic, Tail) and statistic.response not in self.sketched:
            self.sketched += (statistic.response,)
        return statistic

    def source(self, column: int) -> int | None:
        """The response whose values it has, unless it is worked out."""
        term = self.term(column)
        return term.response if isinstance(term, Mean) and term != _FAILED else None

    def name(self, column: int) -> str:
        """For a message."""
        if (response := self.source(column)) is not None:
            return self.responses[response]
        texts = (text for statistic, text in self.labels.items() if statistic.response == column)
        return f"the expression in {next(texts, 'the formula')}"

    def widened(self, point: Point, responses: Samples) -> Samples:
        """A replication fails if one of its columns cannot be computed."""
        if not self._derived:
            return responses
        samples = self._computed(point, responses, lost := failed(responses))
        if (undefined := np.isnan(samples).any(axis=1) & ~lost).any():
            samples = self._computed(point, responses, lost | undefined)
        passing = np.array([column not in self.lasting for column in range(len(self))])
        is_lost = np.isnan(samples).any(axis=1) if self._replaces_failures else lost | undefined
        samples[np.logical_and.outer(is_lost, passing)] = np.nan
        return samples

    def _computed(self, point: Point, responses: Samples, lost: np.ndarray) -> Samples:
        filled = np.where(lost[:, None], self._stand_ins, responses)
        read: dict[Statistic, Array] = {Mean(n): column for n, column in enumerate(filled.T)}
        read[_FAILED] = lost.astype(float)
        settings = {n: np.array([0 if v is None else v], object) for n, v in enumerate(point)}
        table = Table(settings, len(filled))
        derived = np.column_stack([table.values(term, read) for term in self._derived])
        derived[~(np.abs(derived) <= LARGEST_RESPONSE)] = np.nan
        return np.hstack([filled, derived])
