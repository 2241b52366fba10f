"""Table 2 of Müller's MISO paper: our eight strategies beside the published means.

python -m benchmarks papers miso [--runs N] [--strategies NAME ...] [--problems NAME ...]
"""

from collections.abc import Mapping
from statistics import fmean

from benchmarks.miso_runs import BUDGETS, RUNS, miso_run
from benchmarks.problems.miso import PROBLEMS, TABLE_2
from benchmarks.runs import option_parser, run_all, seeds_of, table

_JUDGED = "cstv-local"
_FACTOR, _SLACK, _NEEDED = 1.5, 0.001, 4


def print_target(means: Mapping[str, float]) -> None:
    rows, met = [], 0
    for name, mean in means.items():
        ours, published = map(PROBLEMS[name].gap, (mean, TABLE_2[_JUDGED][name]))
        allowed = _FACTOR * published + _SLACK
        met += ours <= allowed
        gaps = (f"{gap:.3g}" for gap in (ours, published, allowed))
        rows.append([name, *gaps, "yes" if ours <= allowed else "no"])
    print(f"\n{_JUDGED} may leave {_FACTOR} times the published gap, plus {_SLACK}:\n")
    print(table(["problem", "our gap", "published", "allowed", "within it"], rows))
    left_out = len(TABLE_2[_JUDGED]) - len(means)
    verdict = "met" if met >= _NEEDED else "open" if met + left_out >= _NEEDED else "missed"
    print(f"\nWithin it on {met} of {len(means)}. The target, {_NEEDED} of the 5, is {verdict}.")


def main() -> None:
    parser = option_parser(__doc__, "problem", RUNS, TABLE_2[_JUDGED])
    parser.add_argument("--strategies", nargs="+", choices=TABLE_2, default=list(TABLE_2))
    options = parser.parse_args()
    names, strategies = options.problems, options.strategies
    jobs = {
        (strategy, name): [(strategy, name, "plain", BUDGETS[-1], 1, s) for s in seeds_of(options)]
        for strategy in strategies
        for name in names
    }
    every = [job for group in jobs.values() for job in group]
    results = run_all(miso_run, every, options.cache, options.processes)
    means = {cell: fmean(results[job] for job in group) for cell, group in jobs.items()}
    rows = [[s, *(f"{means[s, n]:.4f} ({TABLE_2[s][n]:.4f})" for n in names)] for s in strategies]
    rows.append(["best known", *(f"{PROBLEMS[name].optimum:.4f}" for name in names)])
    print(f"The best value in {BUDGETS[-1]} evaluations, as the mean of {options.runs} runs.")
    print("In brackets is the published mean of 20, with ORBIT where cstv-mads has MADS.\n")
    print(table(["strategy", *names], rows))
    if _JUDGED in strategies:
        print_target({name: means[_JUDGED, name] for name in names})


if __name__ == "__main__":
    main()
