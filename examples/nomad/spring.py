"""A NOMAD blackbox: reads a point from the file it is given, and prints its outputs."""

import sys
from pathlib import Path

wire, coil, turns = map(float, Path(sys.argv[1]).read_text("utf-8").split())
weight = (turns + 2) * coil * wire**2
deflection = 1 - coil**3 * turns / (71785 * wire**4)
shear = (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2) - 1
surge = 1 - 140.45 * wire / (coil**2 * turns)
diameter = (wire + coil) / 1.5 - 1
print(weight, deflection, shear, surge, diameter)
