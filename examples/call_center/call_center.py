"""A day in a call center with six overlapping shifts, as a small event loop.

Calls come at random, with a peak in the morning and a lower one in the evening. Some days are much
busier than others, and nobody knows which beforehand. Callers are served in order, and one who
waits too long hangs up. The figures are made up.
"""

import heapq
import random
from collections.abc import Iterator
from typing import Any

CALLS_AN_HOUR = (30, 60, 95, 110, 90, 70, 60, 55, 60, 75, 80, 60, 35, 20)  # from 7:00 to 21:00
SHIFT_MINUTES, MINUTES_BETWEEN_SHIFTS = 240, 120
BUSYNESS_SHAPE = 60  # of the gamma factor on a whole day's calls, which so varies by 13%
MINUTES_A_CALL = 5.0
MINUTES_OF_PATIENCE = 4.0
PROMPT_MINUTES = 1 / 3


def calls(seed: int) -> Iterator[tuple[float, float, float]]:
    """When each comes, its length and its patience. A seed is the same day under any staffing."""
    draw = random.Random(seed)
    busyness = draw.gammavariate(BUSYNESS_SHAPE, 1 / BUSYNESS_SHAPE)
    for hour, rate in enumerate(CALLS_AN_HOUR):
        minute = 60.0 * hour
        while (minute := minute + draw.expovariate(busyness * rate / 60)) < 60 * (hour + 1):
            length = draw.expovariate(1 / MINUTES_A_CALL)
            yield minute, length, draw.expovariate(1 / MINUTES_OF_PATIENCE)


def simulate(point: dict[str, Any], seed: int) -> dict[str, float]:
    """One replication: the calls answered and lost, and the share answered within 20 seconds."""
    agents: list[tuple[float, float]] = []  # when each is next free, and when each goes home
    for shift, count in enumerate(point["staff"]):
        begins = shift * MINUTES_BETWEEN_SHIFTS
        agents += [(begins, begins + SHIFT_MINUTES)] * count
    answered = prompt = lost = 0
    for comes, length, patience in calls(seed):
        while agents and max(agents[0][0], comes) >= agents[0][1]:
            heapq.heappop(agents)
        if not agents or (wait := max(agents[0][0] - comes, 0)) > patience:
            lost += 1
            continue
        heapq.heapreplace(agents, (comes + wait + length, agents[0][1]))
        answered += 1
        prompt += wait <= PROMPT_MINUTES
    return {"answered": answered, "lost": lost, "service_level": prompt / (answered + lost)}
