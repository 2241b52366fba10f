"""Ten constrained problems without noise, from the literature on blackbox optimization.

Each function gives the objective, and then the constraints, which hold where they are at most 0.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

Outputs = list[float]


@dataclass(frozen=True)
class Constrained:
    outputs: Callable[..., Outputs]
    start: Sequence[float]
    low: Sequence[float]
    high: Sequence[float]
    best: float  # as published
    steps: Sequence[float] = ()  # 0 for a continuous variable

    def parameters(self) -> list[str]:
        """As lines of a NOMAD parameter file, but for DIMENSION, X0 and the bounds."""
        lines = [
            f"BB_OUTPUT_TYPE OBJ{' PB' * (len(self.outputs(*self.start)) - 1)}",
            f"MAX_BB_EVAL {100 * (len(self.start) + 1)}",
        ]
        return lines + [f"GRANULARITY ( {' '.join(map(str, self.steps))} )"] * bool(self.steps)


def _spring(wire: float, coil: float, turns: float) -> Outputs:
    shear = (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire or 1e-12))
    return [
        (turns + 2) * coil * wire**2,
        1 - coil**3 * turns / (71785 * wire**4),
        shear + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]


def _welded_beam(weld: float, length: float, height: float, width: float) -> Outputs:
    load, span, young, rigidity = 6000, 14, 30e6, 12e6
    radius = math.hypot(length / 2, (weld + height) / 2)
    inertia = 2 * math.sqrt(2) * weld * length * (length**2 / 12 + ((weld + height) / 2) ** 2)
    direct = load / (math.sqrt(2) * weld * length)
    twist = load * (span + length / 2) * radius / inertia
    taper = 1 - height / (2 * span) * math.sqrt(young / (4 * rigidity))
    return [
        1.10471 * weld**2 * length + 0.04811 * height * width * (span + length),
        math.sqrt(direct**2 + direct * twist * length / radius + twist**2) - 13600,
        6 * load * span / (width * height**2) - 30000,
        weld - width,
        4 * load * span**3 / (young * height**3 * width) - 0.25,
        load - 4.013 * young * height * width**3 / 6 / span**2 * taper,
    ]


def _vessel(shell: float, head: float, radius: float, length: float) -> Outputs:
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return [
        material + 3.1661 * shell**2 * length + 19.84 * shell**2 * radius,
        0.0193 * radius - shell,
        0.00954 * radius - head,
        1_296_000 - math.pi * radius**2 * (length + 4 / 3 * radius),
    ]


def _reducer(*x: float) -> Outputs:
    face, module, teeth, span1, span2, shaft1, shaft2 = x
    gears = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    shafts = 7.4777 * (shaft1**3 + shaft2**3) + 0.7854 * (span1 * shaft1**2 + span2 * shaft2**2)
    pitch = module * teeth
    return [
        gears - 1.508 * face * (shaft1**2 + shaft2**2) + shafts,
        27 / (face * module * pitch) - 1,
        397.5 / (face * pitch**2) - 1,
        1.93 * span1**3 / (pitch * shaft1**4) - 1,
        1.93 * span2**3 / (pitch * shaft2**4) - 1,
        math.sqrt((745 * span1 / pitch) ** 2 + 16.9e6) / (110 * shaft1**3) - 1,
        math.sqrt((745 * span2 / pitch) ** 2 + 157.5e6) / (85 * shaft2**3) - 1,
        pitch / 40 - 1,
        5 * module / face - 1,
        face / (12 * module) - 1,
        (1.5 * shaft1 + 1.9) / span1 - 1,
        (1.1 * shaft2 + 1.9) / span2 - 1,
    ]


def _g04(a: float, b: float, c: float, d: float, e: float) -> Outputs:
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    value = 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return [value, -u, u - 92, 90 - v, v - 110, 20 - w, w - 25]


def _g06(a: float, b: float) -> Outputs:
    return [
        (a - 10) ** 3 + (b - 20) ** 3,
        100 - (a - 5) ** 2 - (b - 5) ** 2,
        (a - 6) ** 2 + (b - 5) ** 2 - 82.81,
    ]


def _g07(*x: float) -> Outputs:
    a, b, c, d, e, f, g, h, i, j = x
    wells = zip((1, 4, 1, 2, 5, 7, 2, 1), x[2:], (10, 5, 3, 1, 0, 11, 10, 7), strict=True)
    return [
        a**2 + b**2 + a * b - 14 * a - 16 * b + 45 + sum(k * (v - at) ** 2 for k, v, at in wells),
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        -8 * a + 2 * b + 5 * i - 2 * j - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d - 120,
        5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        (a - 8) ** 2 / 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f - 30,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
    ]


def _g09(*x: float) -> Outputs:
    a, b, c, d, e, f, g = x
    wells = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    return [
        wells + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g,
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    ]


def _crescent(*x: float) -> Outputs:
    size = len(x) ** 2
    return [x[-1], sum((v - 1) ** 2 for v in x) - size, size - sum((v + 1) ** 2 for v in x)]


def _snake(a: float, b: float) -> Outputs:
    return [math.hypot(a - 20, b - 1), math.sin(a) - 0.1 - b, b - math.sin(a)]


PROBLEMS = {
    "spring": Constrained(_spring, (0.1, 0.5, 8), (0.05, 0.25, 2), (2, 1.3, 15), 0.0126652),
    "welded-beam": Constrained(_welded_beam, (1, 5, 5, 1), [0.1] * 4, (2, 10, 10, 2), 1.724852),
    "vessel": Constrained(
        _vessel,
        (3, 3, 100, 100),
        (0.0625, 0.0625, 10, 10),
        (6.1875, 6.1875, 200, 200),
        6059.714,
        (0.0625, 0.0625, 0, 0),
    ),
    "reducer": Constrained(
        _reducer,
        (3.1, 0.75, 22, 7.8, 7.8, 3.4, 5.25),
        (2.6, 0.7, 17, 7.3, 7.3, 2.9, 5),
        (3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5),
        2994.471,
        (0, 0, 1, 0, 0, 0, 0),
    ),
    "g04": Constrained(
        _g04, (90, 39, 36, 36, 36), (78, 33, 27, 27, 27), (102, 45, 45, 45, 45), -30665.539
    ),
    "g06": Constrained(_g06, (20.1, 5.84), (13, 0), (100, 100), -6961.814),
    "g07": Constrained(_g07, (2, 3, 5, 5, 1, 2, 7, 3, 6, 10), [-10] * 10, [10] * 10, 24.30621),
    "g09": Constrained(_g09, (1, 2, 0, 4, 0, 1, 1), [-10] * 7, [10] * 7, 680.63006),
    "crescent": Constrained(_crescent, [0] * 5, [-math.inf] * 5, [math.inf] * 5, -4),
    "snake": Constrained(_snake, (0, -10), [-math.inf] * 2, [math.inf] * 2, 0.080977),
}
