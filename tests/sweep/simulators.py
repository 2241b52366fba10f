"""Simulators for any spec, most of them awkward."""

import math
from dataclasses import dataclass
from random import Random

from meshpoll import Failure

UNITS = [1.0] * 8 + [-1.0, 1e-9, 1e9, 1e-140, 1e140, 1e-300, 1e149]
# What a response is, from a smooth level near 1 and a standard normal noise.
SHAPES = {
    "constant": lambda level, noise: 3.0,
    "zero": lambda level, noise: 0.0,
    "tied": lambda level, noise: float(round(level + noise / 2)),
    "0/1": lambda level, noise: float(noise > level - 1),
    "rare": lambda level, noise: float(noise > level + 1.5),
    "noise alone": lambda level, noise: noise,
    "exact": lambda level, noise: level,
    "smooth": lambda level, noise: level + noise / 4,
    "skewed": lambda level, noise: level * math.exp(3 * noise),
    "cliff": lambda level, noise: 1e9 if level > 1 else level + noise / 4,
}
# Whether a replication fails, from the point's own number and the replication's, both in 0 to 1.
FAILURES = {
    "never": lambda place, luck: False,
    "sometimes": lambda place, luck: luck < 0.2,
    "mostly": lambda place, luck: luck < 0.8,
    "at some points": lambda place, luck: place < 0.4,
    "at most points": lambda place, luck: place < 0.85,
    "always": lambda place, luck: True,
}


@dataclass(frozen=True)
class Simulator:
    shapes: dict  # of each response
    unit: float
    fails: str
    is_noisy: bool
    runs_off: bool  # so that a variable without a bound has no optimum

    @classmethod
    def drawn(cls, random, responses, is_noisy):
        usual, shapes = random.choice([*SHAPES]), [*SHAPES]
        return cls(
            {name: random.choice([usual, usual, random.choice(shapes)]) for name in responses},
            random.choice(UNITS),
            random.choice(["never"] * 7 + ["sometimes", "at some points", *FAILURES]),
            is_noisy,
            random.random() < 0.2,
        )

    @property
    def may_fail(self):
        """A response beyond 1e150 is a failure too."""
        return self.fails != "never" or abs(self.unit) > 1e100

    def __call__(self, point, seed):
        text = repr(sorted(point.items()))
        random = Random(f"{text} {seed * self.is_noisy}")
        if FAILURES[self.fails](Random(text).random(), random.random()):
            wrong = (dict.fromkeys(self.shapes, value) for value in (math.nan, -math.inf))
            return random.choice([Failure("no licence"), *wrong])
        return {
            name: self.unit
            * SHAPES[shape](self._level(point, name), random.gauss() * self.is_noisy)
            for name, shape in self.shapes.items()
        }

    def _level(self, point, response):
        entries = [
            (f"{name} {place}", entry)
            for name, value in point.items()
            for place, entry in enumerate(value if isinstance(value, list) else [value])
        ]
        levels = [self._part(Random(f"{response} {key}"), key, entry) for key, entry in entries]
        return 2 * sum(levels) / max(len(levels), 1)

    def _part(self, random, key, entry):
        if isinstance(entry, str | bool):
            return Random(f"{random.random()} {key} {entry}").random()
        gap = math.asinh(entry) - random.uniform(-1, 3)
        return gap / 4 if self.runs_off else gap**2 / (2 + abs(gap))
