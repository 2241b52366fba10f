"""A day in a call center with three shifts, as a SimPy model.

Calls come at random, at a rate that peaks around noon. A caller who waits too long hangs up. The
service level is the share of a day's calls that are answered within half a minute.
"""

import random
from typing import Any

import simpy
from simpy.events import ProcessGenerator

CALLS_AN_HOUR = (25, 45, 70, 85, 80, 70, 60, 55, 45, 35, 25, 15)  # from 8:00 to 20:00
SHIFTS = {"early": (0, 6), "middle": (3, 9), "late": (6, 12)}  # hours from opening
WAGES = {"early": 130, "middle": 120, "late": 150}  # for an agent's shift
MINUTES_A_CALL = 5.0
MINUTES_OF_PATIENCE = 3.0
PROMPT_MINUTES = 0.5


class CallCenter:
    def __init__(self, staff: dict[str, Any], seed: int) -> None:
        self.clock = simpy.Environment()
        self.free_agents = simpy.Store(self.clock)  # each as the minute at which its shift ends
        self.random = random.Random(seed)
        self.calls = self.prompt = self.abandoned = 0
        self.clock.process(self.callers())
        for shift, (begins, ends) in SHIFTS.items():
            self.clock.process(self.shift(staff[shift], 60 * begins, 60 * ends))

    def shift(self, agents: int, begins: float, ends: float) -> ProcessGenerator:
        yield self.clock.timeout(begins)
        for _ in range(agents):
            yield self.free_agents.put(ends)
        yield self.clock.timeout(ends - begins)
        self.free_agents.items[:] = [end for end in self.free_agents.items if end > ends]

    def callers(self) -> ProcessGenerator:
        # All of a call's randomness is drawn here, so a seed is the same day under any staffing.
        for hour, rate in enumerate(CALLS_AN_HOUR):
            while (arrives := self.clock.now + self.random.expovariate(rate / 60)) < 60 * (
                hour + 1
            ):
                yield self.clock.timeout(arrives - self.clock.now)
                length = self.random.gammavariate(2, MINUTES_A_CALL / 2)
                patience = self.random.expovariate(1 / MINUTES_OF_PATIENCE)
                self.clock.process(self.call(length, patience))
            yield self.clock.timeout(60 * (hour + 1) - self.clock.now)

    def call(self, length: float, patience: float) -> ProcessGenerator:
        self.calls += 1
        arrived = self.clock.now
        with self.free_agents.get() as agent:
            if not agent.triggered:
                yield agent | self.clock.timeout(patience)
        if not agent.triggered:
            self.abandoned += 1
            return
        self.prompt += self.clock.now - arrived <= PROMPT_MINUTES
        yield self.clock.timeout(length)
        if agent.value and self.clock.now < agent.value:
            self.free_agents.put(agent.value)


def simulate(point: dict[str, Any], seed: int) -> dict[str, float]:
    """One replication: a day's wages, its service level, and the share of callers who hung up."""
    center = CallCenter(point, seed)
    center.clock.run()
    return {
        "wages": sum(wage * point[shift] for shift, wage in WAGES.items()),
        "service_level": center.prompt / center.calls,
        "abandoned": center.abandoned / center.calls,
    }
