"""One process for each objective and each constraint on responses, over the same sites."""

from dataclasses import replace
from itertools import zip_longest

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.inference.beliefs import Beliefs
from meshpoll_engine.inference.feasibility import violations
from meshpoll_engine.inference.fronts.scale import Scale
from meshpoll_engine.models.gaussian_process import Data, Process, fitted_parameters
from meshpoll_engine.space.box import Box
from meshpoll_engine.statistics.samples import Array


class Model:
    """It takes positions in the box, and gives values in the responses' own units."""

    def __init__(
        self, box: Box, seen: Beliefs, groups: np.ndarray, scale: Scale, parameters: Array
    ) -> None:
        """`groups` says which sites shared their seeds. `parameters` may be empty."""
        self.points, self.positions = seen.points, box.positions(seen.points)
        self.objectives = len(scale.utopia)
        self._box, self._seen = box, seen
        embedded = box.embedded(self.positions)
        self._middle = (embedded.min(axis=0) + embedded.max(axis=0)) / 2
        self._halves = np.where((sides := np.ptp(embedded, axis=0)) > 0, sides / 2, 1)
        sites = self._located(self.positions)

        excesses = np.median(np.abs(seen.means[:, self.objectives :]), axis=0)
        self._origins = np.append(scale.utopia, 0 * excesses)
        typical = np.median(seen.errors, axis=0)
        self._units = tuning.FRONT_LINEAR * np.maximum(
            np.append(scale.widths, excesses), typical + 1e-200
        )
        heights = np.arcsinh(np.clip((seen.means - self._origins) / self._units, -1e30, 1e30))
        errors = seen.errors / self._units / np.cosh(heights)
        misfits = tuning.FRONT_MISFIT * np.maximum(np.abs(heights) - 0.5, 0)
        totals = np.hypot(np.minimum(errors, 10), misfits)
        fewest = {group: seen.counts[groups == group].min() for group in set(groups.tolist())}
        loads = np.sqrt([fewest[group] for group in groups.tolist()] / seen.counts)[:, None]
        loads = loads * np.minimum(errors, 10) / np.maximum(totals, 1e-300)
        self._data = [
            Data(sites, *columns, groups)
            for columns in zip(heights.T, totals.T, loads.T, strict=True)
        ]
        self.parameters = parameters
        self._processes: list[Process] = []

    def fit(self, random: np.random.Generator, anew: bool) -> None:
        if anew:
            rows = np.sort(random.permutation(len(self.points))[: tuning.FRONT_MOST_TO_FIT])
            pairs = zip_longest(self._data, self.parameters)
            self.parameters = np.array(
                [fitted_parameters(data.only(rows), old) for data, old in pairs]
            )
        self._processes = list(map(Process, self._data, self.parameters))

    def beliefs(self) -> Beliefs:
        heights, errors = np.array([p.at_sites() for p in self._processes]).transpose(1, 2, 0)
        errors = errors * self._units * np.cosh(np.clip(heights, -70, 70))
        return replace(self._seen, means=self._values(heights), errors=errors)

    def forecast(self, positions: Array, hope: float, caution: float) -> tuple[Array, Array]:
        """The objectives less `hope` standard errors, and the violations with `caution` of them."""
        sites, columns = self._located(positions), []
        for number, process in enumerate(self._processes):
            if shift := (-hope if number < self.objectives else caution):
                means, errors = process.at(sites)
                columns.append(means + shift * errors)
            else:
                columns.append(process.means(sites))
        values = self._values(np.column_stack(columns))
        return values[:, : self.objectives], violations(
            values[:, self.objectives :], self._seen.sizes
        )

    def slopes(self, positions: Array) -> Array:
        """Objectives × positions × real and integer variables, in about the front's widths."""
        sites, processes = self._located(positions), self._processes[: self.objectives]
        slopes: Array = np.array([process.slopes(sites) for process in processes]) / self._halves
        return slopes[..., : self._box.numbers]

    def _located(self, positions: Array) -> Array:
        sites: Array = (self._box.embedded(positions) - self._middle) / self._halves
        return sites

    def _values(self, heights: Array) -> Array:
        values: Array = self._origins + self._units * np.sinh(np.clip(heights, -70, 70))
        return values
