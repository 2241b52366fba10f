"""A model of the first objective over the whole feasible space, if the results bear one.

It is the default solver's Gaussian process. A search crowds its points near the optimum, so the
model rests on those that lie far apart. Each is then forecast from the others, and counts by the
share of the space that is nearest to it. The model stands if, of the variation that it shows,

- the forecasts miss little more than the noise that repeats have measured,
- its own doubt over the space is a small part, and
- the forecasts clearly beat a constant: n · log(the constant's squared miss / theirs) is large.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from meshpoll_engine import tuning
from meshpoll_engine.answers.insight.evidence import evenly
from meshpoll_engine.inference.noise import Noise
from meshpoll_engine.models.gaussian_process import Data, first_parameters
from meshpoll_engine.models.response import Fit, Observed, Response, modelled
from meshpoll_engine.sampling import Summary
from meshpoll_engine.sampling.score import objective_scores
from meshpoll_engine.sampling.seeds import Purpose, stream
from meshpoll_engine.space.in_bulk import Mask
from meshpoll_engine.space.lattice import POINTS, lattice
from meshpoll_engine.space.region import Region
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.kinds import Mean
from meshpoll_engine.statistics.samples import Array, Numbers

_FIRST, _LATER = 1000, 1000  # points to choose the sites from; a search's design comes first
_MOST_SITES = 300
_MOST_COORDINATES = 100
_SPARE_SITES = 6  # beyond one for each slope
_CROWDED = 0.05  # of the usual distance from a draw to its nearest site: no site is nearer another
_LOAN = 30  # degrees of freedom that a site's noise borrows
_MOST_MISSED, _MOST_DOUBT = 0.2, 0.15  # of the variation
_PLENTY = 45  # sites; with fewer, a model understates the doubt that is not due to noise
_SKEWED = 1.5
_CLEAR = 10  # in deviance


class TooLittleKnownError(ValueError):
    """The results do not bear a model."""


class Surface:
    """`draws` are two independent sets of positions, each spread evenly over the region."""

    def __init__(self, spec: Spec, summaries: Sequence[Summary]) -> None:
        """`summaries` are in the order of their first results. Raises TooLittleKnownError."""
        first, later = np.split(np.arange(len(summaries)), [_FIRST])
        picked = [summaries[row] for row in (*first, *evenly(later, _LATER))]
        score = objective_scores(spec)[0]
        known = [s for s in picked if s.successes and math.isfinite(score.of(s))]
        self.region = region = Region(spec.space, spec.given_steps)
        box, random = region.box, stream(spec.seed, Purpose.START)
        require(0 < box.span <= min(_MOST_COORDINATES, len(known) - _SPARE_SITES))
        scores = np.array([*map(score.of, known)])
        self._level, self._size = float(np.median(scores)), float(np.ptp(scores))
        require(self._size > 0)

        region.reach_over(positions := box.positions([summary.point for summary in known]))
        self.draws = [_draws(region, half, random) for half in (0, 1)]
        require(min(map(len, self.draws)) == POINTS)
        embedded = box.embedded(self.draws[0])
        self._middle = (embedded.min(axis=0) + embedded.max(axis=0)) / 2
        self._halves = np.where((sides := np.ptp(embedded, axis=0)) > 0, sides / 2, 1)
        self._halves[box.numbers :] = 0.5
        self._working = sites = self._sites(positions)
        self._failing = self._sites(
            box.positions([s.point for s in picked if s.failures and not s.successes])
        )
        spread = self._sites(self.draws[0][self.works(self.draws[0])])
        require(len(spread) > POINTS / 10)

        counts = np.array([summary.successes for summary in known])
        rows = _far_apart(sites, counts, spread)
        require(len(rows) >= box.span + _SPARE_SITES)
        values = (scores - self._level) / self._size
        variances = (np.array([*map(score.noise, known)]) / self._size) ** 2
        own = variances[rows] * (1 - 1 / counts[rows])
        seen = Observed(sites[rows], values[rows], own, counts[rows] * 1.0, np.arange(len(rows)))
        self._model, noise = _fitted(seen), np.zeros(len(rows))
        if not spec.deterministic and counts.max() > 1:
            noise = Noise(counts, values, variances).errors(Mean(0), rows, values[rows], _LOAN) ** 2
        require(_is_sound(self._model, seen, noise, spread))

    def at(self, positions: Array) -> Array:
        """The score, of which lower is better."""
        heights = self._model.process.means(self._sites(positions))
        return self._level + self._size * self._model.scale.values(heights)

    def plausible(self, positions: Array, count: int, random: np.random.Generator) -> Array:
        """Scores that the results allow: a column for each of so many draws from the posterior."""
        normals = random.standard_normal((len(positions), count))
        heights = self._model.process.jointly(self._sites(positions), normals)
        return self._level + self._size * self._model.scale.values(heights)

    def curved_share(self, positions: Array, scores: Array) -> float:
        """Of their variation, what no plane explains."""
        terms = np.column_stack([np.ones(len(positions)), self._sites(positions)])
        values = (scores - self._level) / self._size
        return float(
            (values - terms @ np.linalg.lstsq(terms, values, rcond=None)[0]).var() / values.var()
        )

    def works(self, positions: Array) -> Mask:
        """False where the nearest point that was tried has only failed."""
        if not len(self._failing):
            return np.ones(len(positions), bool)
        sites = self._sites(positions)
        working, failing = (cdist(sites, own).min(axis=1) for own in (self._working, self._failing))
        return np.asarray(working <= failing)

    def _sites(self, positions: Array) -> Array:
        if not len(positions):
            return np.zeros((0, len(self._middle)))
        box = self.region.box
        sites: Array = (box.embedded(box.activated(positions)) - self._middle) / self._halves
        return sites


def require(holds: bool | np.bool_) -> None:
    if not holds:
        raise TooLittleKnownError


def _draws(region: Region, half: int, random: np.random.Generator) -> Array:
    return region.drawn(POINTS, lambda _: lattice(2 * region.box.size, random)[:, half::2], random)


def _far_apart(sites: Array, counts: Numbers, spread: Array) -> Numbers:
    """Rows, each the farthest from those before it, with a preference for the well sampled."""
    least = _CROWDED * np.median(cdist(spread, sites).min(axis=1))
    chosen, gaps = list[int](), np.full(len(sites), 2.0 * sites.shape[1])
    while len(chosen) < _MOST_SITES and gaps.max() > least:
        chosen.append(int(np.argmax(gaps * counts**0.25 * (gaps > least))))
        np.minimum(gaps, np.linalg.norm(sites - sites[chosen[-1]], axis=1), out=gaps)
    return np.array(chosen, np.int64)


def _fitted(seen: Observed) -> Response:
    """Without a long tail, the prior serves as an earlier fit, which spares fitting every scale."""
    data = Data(seen.sites, seen.means, seen.counts, seen.counts, seen.groups, seen.means)
    prior = Fit(0, (tuple(first_parameters(data).tolist()),) * len(tuning.KNEES))
    skewness = float(np.mean((seen.means - seen.means.mean()) ** 3) / seen.means.std() ** 3)
    earlier = Fit() if abs(skewness) > _SKEWED else prior
    return modelled(seen, math.copysign(1, skewness), earlier, refit=True, level=True)


def _is_sound(model: Response, seen: Observed, noise: Array, spread: Array) -> bool:
    """`noise` is the variance of each site's value."""
    values, (heights, errors) = model.scale.values, model.process.at(spread)
    variation = values(heights).var()
    doubt = np.mean((values(heights + errors) - values(heights - errors)) ** 2) / 4
    nearest = cdist(spread, seen.sites).argmin(axis=1)
    weights = np.bincount(nearest, minlength=len(seen.sites)) / len(spread)
    count = 1 / (weights @ weights)  # of equally weighted sites that would tell as much
    missed = weights @ (seen.means - values(model.process.left_out()[0])) ** 2
    by_a_constant = weights @ (seen.means - weights @ seen.means) ** 2
    by_noise = weights @ noise * (seen.sites.shape[1] + 1) / count  # the doubt that a plane has
    allowed = min(_MOST_DOUBT * variation * count / _PLENTY + by_noise, _MOST_DOUBT * variation)
    return bool(
        missed - weights @ noise < _MOST_MISSED * variation
        and doubt < allowed
        and missed * math.exp(_CLEAR / count) < by_a_constant
    )
