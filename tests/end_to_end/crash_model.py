"""The simulator of the workers that are killed. It imports little, since they start so often."""

import random

import meshpoll


def simulate(point, seed):
    if seed % 23 == 0:
        return meshpoll.Failure("now and then")
    mean = (point["x"] - 1) ** 2 + abs(point["n"] - 7) / 5 + (point["kind"] == "a")
    return mean + random.Random(f"{point} {seed}").gauss()
