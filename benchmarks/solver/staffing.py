"""Optimizes the staffing example, and checks its answer on 10,000 fresh replications.

python -m benchmarks solver staffing
"""

import argparse
from pathlib import Path
from statistics import fmean, stdev

import meshpoll
from examples.staffing import staffing

DAYS = 10_000


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    best = meshpoll.optimize(Path(staffing.__file__).with_suffix(".toml"), workers=2).best
    assert best is not None
    print(f"{best.point}: wages {best.estimates['wages'].value:g}, feasible: {best.feasible}")
    # A study's seeds are below 2³¹.
    levels = [staffing.simulate(best.point, 2**31 + day)["service_level"] for day in range(DAYS)]
    print(f"service level {fmean(levels):.4f} ± {1.96 * stdev(levels) / DAYS**0.5:.4f}")


if __name__ == "__main__":
    main()
