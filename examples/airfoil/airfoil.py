"""The lift, drag and moment of a NACA four-digit airfoil, at a random angle of attack.

The flight is Walston's (2007, section 5.2): Mach 0.53 at sea level, a chord of ten feet, and an
angle within half a degree of 2°. The flow model is not. The dissertation used PABLO, a low-speed
potential flow with a boundary layer coupled one way. This is NeuralFoil, a neural network
trained on XFoil's viscous solutions, with AeroSandbox's corrections for compressibility and wave
drag. So lift is higher, and thick shapes pay for shocks. The limits are the
dissertation's, but the fronts cannot be compared number by number.
"""

import random
from functools import lru_cache
from typing import Any

import aerosandbox
from aerosandbox.geometry.airfoil.airfoil_families import get_NACA_coordinates

MACH = 0.53
REYNOLDS = MACH * 340.3 * 3.048 / 1.461e-5  # the speed of sound, the chord, the air's viscosity
LEAST_CONFIDENCE = 0.5  # below this, NeuralFoil is guessing at a shape unlike those it has seen


@lru_cache(maxsize=256)
def shape(camber: float, position: float, thickness: float) -> Any:
    outline = get_NACA_coordinates(
        max_camber=camber / 100, camber_loc=position / 10, thickness=thickness / 100
    )
    return aerosandbox.Airfoil(coordinates=outline).to_kulfan_airfoil()


def simulate(point: dict[str, Any], seed: int) -> dict[str, float]:
    angle = random.Random(seed).uniform(1.5, 2.5)
    flow = shape(**point).get_aero_from_neuralfoil(alpha=angle, Re=REYNOLDS, mach=MACH)
    if flow["analysis_confidence"].item() < LEAST_CONFIDENCE:
        raise ValueError("the flow model does not cover this shape")
    return {"lift": flow["CL"].item(), "drag": flow["CD"].item(), "moment": flow["CM"].item()}
