"""The results in Tables 5.8 and 5.11 of Sriver's 2004 dissertation, by problem.

Each number is the arithmetic mean of Q = (f − f*) / (f₀ − f*) over 60 runs, 30 in each noise case.
The cases are not printed apart. f is the value without noise at the point where a run ended, after
the problem's whole budget of 100,000 or 500,000 replications. Lower is better, and 1 is the start.

Problem 392 is here, though not among our problems. The figures for 105 and MVP1 to MVP4 may come
from other functions than ours, because the printed ones disagree with their printed values.
"""

from typing import NamedTuple


class Variants(NamedTuple):
    """Q for MGPS-RS with each selection procedure, with the surrogate search and without it."""

    surrogate_rinott: float
    surrogate_ssm: float
    surrogate_sas: float
    rinott: float
    ssm: float
    sas: float


class Comparison(NamedTuple):
    """Q for the best of the six variants, and for four other methods: None where one was not run.

    FDSA and SPSA are stochastic approximation with finite differences and with simultaneous
    perturbation. Some of their runs on 118 and 392 ended outside the constraints, and count.
    """

    best_variant: str  # a field of Variants
    best: float
    fdsa: float | None
    spsa: float | None
    random_search: float
    nelder_mead: float | None


TABLE_5_8: dict[str, Variants] = {
    "3": Variants(0.01308, 0.02231, 0.02333, 0.15040, 0.23041, 0.26814),
    "4": Variants(0.11604, 0.06449, 0.09656, 0.42984, 0.38489, 0.37994),
    "5": Variants(0.06853, 0.06905, 0.12139, 0.13667, 0.08224, 0.13039),
    "25": Variants(0.06845, 0.07656, 0.08417, 0.10561, 0.10226, 0.10697),
    "36": Variants(9.184e-5, 6.877e-5, 9.888e-5, 14.64e-5, 12.78e-5, 13.92e-5),
    "105": Variants(0.12228, 0.10386, 0.12043, 0.40080, 0.39563, 0.40299),
    "110": Variants(0.60609, 0.57289, 0.65849, 0.57437, 0.60648, 0.61715),
    "118": Variants(0.07445, 0.07561, 0.06792, 0.09377, 0.06721, 0.08202),
    "224": Variants(0.00163, 0.00178, 0.00182, 0.00276, 0.00211, 0.00178),
    "244": Variants(0.38432, 0.37756, 0.60000, 0.37394, 0.43310, 0.36920),
    "256": Variants(0.00096, 0.00050, 0.00069, 0.00129, 0.00127, 0.00128),
    "275": Variants(0.00532, 0.00552, 0.00563, 0.00550, 0.00564, 0.00745),
    "281": Variants(0.21216, 0.14964, 0.20407, 0.28558, 0.22912, 0.25370),
    "287": Variants(5.662e-4, 6.751e-4, 7.043e-4, 4.223e-4, 4.166e-4, 4.271e-4),
    "288": Variants(0.00233, 0.00398, 0.00396, 0.00126, 0.00036, 0.00142),
    "289": Variants(1.20395, 1.19910, 1.17340, 1.00405, 1.00118, 1.00119),
    "297": Variants(3.510e-4, 8.168e-4, 18.42e-4, 1.463e-4, 0.570e-4, 9.565e-4),
    "300": Variants(0.94788, 0.92655, 0.91767, 0.98916, 0.97512, 0.97711),
    "301": Variants(0.96703, 0.93819, 1.00422, 0.98656, 0.94338, 1.01613),
    "305": Variants(5.032e-9, 4.910e-9, 5.126e-9, 5.071e-9, 4.939e-9, 5.202e-9),
    "314": Variants(0.03267, 0.03073, 0.02279, 0.03343, 0.03318, 0.03038),
    "392": Variants(0.59389, 0.58836, 0.59115, 0.50274, 0.48743, 0.48711),
    "MVP1": Variants(0.00338, 0.00228, 0.00344, 0.00271, 0.00140, 0.00238),
    "MVP2": Variants(0.00533, 0.00309, 0.00316, 0.00316, 0.00237, 0.00431),
    "MVP3": Variants(0.01481, 0.00866, 0.01270, 0.01315, 0.00938, 0.01224),
    "MVP4": Variants(0.00713, 0.00497, 0.00640, 0.00613, 0.00612, 0.00681),
}

# Our copy has 0.421e-4 for SPSA on problem 36. We read 0.421e-3: the rest of the row is in
# thousandths, and only then does MGPS-RS win four continuous problems, as section 5.5.2 counts.
# On problem 392 the table names SSM as the best variant, though SAS is just ahead in Table 5.8.
TABLE_5_11: dict[str, Comparison] = {
    "3": Comparison("surrogate_rinott", 0.01308, 0.00187, 0.00563, 0.04866, None),
    "4": Comparison("surrogate_ssm", 0.06449, 0.00018, 0.00451, 0.15692, None),
    "5": Comparison("surrogate_rinott", 0.06853, 0.00071, 0.00098, 0.03466, None),
    "25": Comparison("surrogate_rinott", 0.06845, 0.09150, 0.50503, 0.03091, None),
    "36": Comparison("surrogate_ssm", 0.069e-3, 1.260e-3, 0.421e-3, 7.028e-3, None),
    "105": Comparison("surrogate_ssm", 0.10386, 0.77604, 0.69540, 0.61353, None),
    "110": Comparison("surrogate_ssm", 0.57289, 0.04767, 0.02233, 0.12655, None),
    "118": Comparison("ssm", 0.06721, 0.00245, 0.00840, 0.32007, None),
    "224": Comparison("surrogate_rinott", 1.628e-3, 0.030e-3, 0.023e-3, 1.101e-3, None),
    "244": Comparison("sas", 0.36920, 0.00987, 0.00863, 0.05213, 0.50936),
    "256": Comparison("surrogate_ssm", 4.953e-4, 0.042e-4, 16.09e-4, 3.347e-4, 15.89e-4),
    "275": Comparison("surrogate_rinott", 5.322e-3, 0.049e-3, 0.113e-3, 3.286e-3, 3.307e-3),
    "281": Comparison("surrogate_ssm", 0.14964, 0.06015, 0.09278, 0.21383, 0.18178),
    "287": Comparison("ssm", 4.166e-4, 18.18e-4, 4.784e-4, 12.38e-4, 5.475e-4),
    "288": Comparison("ssm", 3.639e-4, 9.443e-4, 0.131e-4, 239.7e-4, 211.3e-4),
    "289": Comparison("ssm", 1.00118, 0.99157, 0.10228, 1.08630, 0.99534),
    "297": Comparison("ssm", 0.057e-3, 4.024e-3, 5.075e-3, 6.357e-3, 10.13e-3),
    "300": Comparison("surrogate_sas", 0.91767, 0.80106, 0.04990, 0.91633, 0.39490),
    "301": Comparison("surrogate_ssm", 0.93819, 0.95923, 0.56652, 1.08404, 0.76375),
    "305": Comparison("surrogate_ssm", 49.10e-10, 2.868e-10, 4.113e-10, 3988e-10, 16.61e-10),
    "314": Comparison("surrogate_sas", 0.02279, 0.00026, 0.00013, 0.00958, 0.01749),
    "392": Comparison("ssm", 0.48743, 0.00768, 0.00817, 0.85567, None),
    "MVP1": Comparison("ssm", 0.00140, None, None, 0.00614, None),
    "MVP2": Comparison("ssm", 0.00237, None, None, 0.01333, None),
    "MVP3": Comparison("surrogate_ssm", 0.00866, None, None, 0.02184, None),
    "MVP4": Comparison("surrogate_ssm", 0.00497, None, None, 0.01110, None),
}
