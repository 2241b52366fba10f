"""Influenza in a boarding school, as a Markov chain run by Gillespie's method.

A boy who is infected first incubates the disease, then spreads it while still about, and then lies
in bed, where he infects nobody. It is a model to show a calibration with, and no study of that flu.
"""

import random
from typing import Any

BOYS = 763
DAYS = 13
AT_FIRST = (8, 3, 3)  # incubating, spreading and in bed, on day 0; the first two are guesses


def simulate(point: dict[str, Any], seed: int) -> dict[str, list[int]]:
    """One replication: how many boys are in bed on each day from day 1."""
    draw = random.Random(seed)
    incubating, spreading, in_bed = AT_FIRST
    susceptible, now = BOYS - sum(AT_FIRST), 0.0
    curve: list[int] = []
    while len(curve) < DAYS:
        infection = point["contacts_a_day"] * spreading * susceptible / BOYS
        onset = incubating / point["days_incubating"]
        confinement = spreading / point["days_spreading"]
        total = infection + onset + confinement + in_bed / point["days_in_bed"]
        now += draw.expovariate(total) if total else DAYS + 1
        while len(curve) + 1 <= min(now, DAYS):
            curve.append(in_bed)
        event = draw.uniform(0, total)
        if event < infection:
            susceptible, incubating = susceptible - 1, incubating + 1
        elif event < infection + onset:
            incubating, spreading = incubating - 1, spreading + 1
        elif event < infection + onset + confinement:
            spreading, in_bed = spreading - 1, in_bed + 1
        else:
            in_bed -= 1
    return {"in_bed": curve}
