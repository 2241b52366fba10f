"""The default solver on the 14 MISO problems, beside pySOT's DYCORS, NOMAD and Optuna's TPE.

python -m benchmarks noiseless profiles [--runs N] [--parts NAME ...] [--peers [NAME ...]]
    [--plot FILE]

A run's gap is its lowest value less the best known. In a data profile, a run has solved its problem
to the tolerance τ if its gap is at most τ times that of a typical point, the median of 1,000 random
ones. This is Moré and Wild's test, with that median for the start, since the solvers share none.
Each comparison uses only the problems and seeds that all of its solvers have run.
"""

import argparse
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import product
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from benchmarks.miso_runs import BUDGETS, RUNS, miso_run
from benchmarks.noiseless.peers import PEERS, Outcome, peer_job, peer_outcomes
from benchmarks.problems.miso import FORMS, PROBLEMS
from benchmarks.runs import Job, option_parser, run_all, seeds_of, table

PARTS = ("plain", "shifted", "parallel", "crashing")
TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-5)
PARALLELISM = 8

# A mean gap that is no further above another ties with it. The optima are known to six decimals.
_TIE_SHARE, _TIE_GAP = 0.01, 1e-6


class Score(NamedTuple):
    gap: float
    capped: bool = False  # the gap is from fewer evaluations, since the run's time ran out


Scores = dict[tuple[str, int], Score]  # by problem and seed
Field = dict[str, Scores]  # by solver, with the one under test first


def auto_scores(form: str, budget: int, parallelism: int, options: argparse.Namespace) -> Scores:
    runs = product(seeds_of(options), options.problems)
    jobs = {(name, seed): ("auto", name, form, budget, parallelism, seed) for seed, name in runs}
    results = run_all(miso_run, list(jobs.values()), options.cache, options.processes)
    return {run: Score(PROBLEMS[run[0]].gap(results[job])) for run, job in jobs.items()}


def beside_peers(auto: Scores, outcomes: Mapping[Job, Outcome], form: str, budget: int) -> Field:
    """Without the peers that have no runs. One that stopped by its own rule keeps its last best."""
    field = {"auto": auto}
    for peer, (name, seed) in product(PEERS, auto):
        if outcome := outcomes.get(peer_job(peer, name, form, budget, seed)):
            best = outcome["best"][:budget]
            capped = outcome["capped"] and len(best) < budget
            field.setdefault(peer, {})[name, seed] = Score(PROBLEMS[name].gap(best[-1]), capped)
    shared = [run for run in auto if all(run in scores for scores in field.values())]
    return {solver: {run: scores[run] for run in shared} for solver, scores in field.items()}


@cache
def _typical_gap(name: str, form: str, seed: int) -> float:
    problem = FORMS[form](PROBLEMS[name], seed)
    points = problem.at(np.random.default_rng(0).random((1000, problem.size)))
    return problem.gap(median(map(problem.value, points)))


def solved(scores: Scores, form: str, tolerance: float) -> float:
    """The share of the runs."""
    return fmean(
        score.gap <= tolerance * _typical_gap(name, form, seed)
        for (name, seed), score in scores.items()
    )


def _capped(scores: Sequence[Score]) -> str:
    count = sum(score.capped for score in scores)
    return f" ({count} capped)" if count else ""


def print_gaps(field: Field, target: str) -> None:
    """Each problem's mean gaps, and whether the first solver is as good as the best other."""
    first, *others = field
    rows, verdicts = [], []
    for name in PROBLEMS:
        columns = [[s for (n, _), s in scores.items() if n == name] for scores in field.values()]
        if not columns[0]:
            continue
        means = [fmean(score.gap for score in column) for column in columns]
        if not others:
            verdict = ""
        elif means[0] > (1 + _TIE_SHARE) * min(means[1:]) + _TIE_GAP:
            verdict = "no"
        else:
            verdict = "yes, with capped runs" if any(map(_capped, columns)) else "yes"
        cells = (f"{m:.3g}{_capped(column)}" for m, column in zip(means, columns, strict=True))
        rows.append([name, str(len(columns[0])), *cells, verdict])
        verdicts.append(verdict)
    print(table(["problem", "runs of each", *field, "at least as good"], rows))
    if not others:
        print("\nNo peer has been run on these.")
        return
    clear, doubtful = verdicts.count("yes"), verdicts.count("yes, with capped runs")
    more = f", and on {doubtful} more where a peer was capped" if doubtful else ""
    print(f"\n{first} is at least as good on {clear} of {len(rows)}{more}. Target: {target}.")


def print_profiles(fields: Mapping[str, Field], form: str) -> None:
    """`fields` is by the number of evaluations."""
    rows, verdicts = [], []
    for budget, field in fields.items():
        if not all(field.values()):
            continue
        shares = {s: [solved(scores, form, t) for t in TOLERANCES] for s, scores in field.items()}
        for solver, scores in field.items():
            runs = f"{len(scores)}{_capped(list(scores.values()))}"
            rows.append([budget, solver, runs, *(f"{share:.0%}" for share in shares[solver])])
        first, *others = shares.values()
        if others:
            columns = zip(TOLERANCES, first, *others, strict=True)
            behind = ", ".join(f"{t:g}" for t, ours, *theirs in columns if ours < max(theirs))
            verdict = f"is behind at τ = {behind}" if behind else "has the best profile"
            verdicts.append(f"At {budget}, {next(iter(field))} {verdict}.")
    print("\nThe share of the runs that solved their problem:\n")
    print(table(["evaluations", "solver", "runs", *(f"τ = {t:g}" for t in TOLERANCES)], rows))
    print("", *verdicts, sep="\n")


def plot(profiles: Mapping[str, Mapping[str, Field]], path: Path) -> None:
    """A row of panels for each form, and a column for each budget."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.4 * len(profiles)), layout="constrained")
    grid = figure.subplots(len(profiles), len(BUDGETS), sharex=True, sharey=True, squeeze=False)
    tolerances = np.logspace(0, -6, 61).tolist()
    for row, (form, fields) in zip(grid, profiles.items(), strict=True):
        for axes, (budget, field) in zip(row, fields.items(), strict=True):
            title = f"{form}, {budget} evaluations, {len(field['auto'])} runs"
            axes.set(title=title, xscale="log", xlim=(1, tolerances[-1]), ylim=(0, 1.02))
            if not field["auto"]:
                continue
            for solver, scores in field.items():
                shares = [solved(scores, form, tolerance) for tolerance in tolerances]
                color = f"C{['auto', *PEERS].index(solver)}"
                axes.plot(tolerances, shares, color, label=solver + _capped(list(scores.values())))
            axes.legend()
    figure.supxlabel("tolerance τ")
    figure.supylabel("share of the runs solved")
    figure.savefig(path, format="svg", metadata={"Date": None})


def main() -> None:
    parser = option_parser(__doc__, "problem", RUNS, PROBLEMS)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument(
        "--peers",
        nargs="*",
        choices=PEERS,
        default=list(PEERS),
        help="those to run; all, or none without a name. Earlier runs of any are shown.",
    )
    parser.add_argument("--plot", type=Path, help="an SVG file, of the data profiles")
    options = parser.parse_args()
    parts, full = options.parts, BUDGETS[-1]
    profiled = [form for form in ("plain", "shifted") if form in parts]
    if options.plot and not profiled:
        parser.error("--plot draws the parts plain and shifted. Add one of them to --parts.")
    forms, seeds = [form for form in FORMS if form in parts], seeds_of(options)
    outcomes = peer_outcomes(options.peers, options.problems, forms, seeds, options.processes)

    def field(form: str, budget: int) -> Field:
        return beside_peers(auto_scores(form, budget, 1, options), outcomes, form, budget)

    print(f"A mean gap within {_TIE_SHARE:.0%} plus {_TIE_GAP:g} of another ties with it.")
    print(f"A capped run ended short of the budget, after {PEERS['nomad'].cap:g} s of CPU time.")
    print("It counts with its best value until then, so it may understate its peer.")
    profiles = {}
    for form in profiled:
        profiles[form] = {str(budget): field(form, budget) for budget in BUDGETS}
        print(f"\nThe {form} problems. Mean gap at {full} evaluations:\n")
        print_gaps(profiles[form][str(full)], "10 of 14")
        print_profiles(profiles[form], form)
    if "parallel" in parts:
        pair = {
            f"auto with parallelism {PARALLELISM}": auto_scores(
                "plain", 2 * full, PARALLELISM, options
            ),
            "sequential": auto_scores("plain", full, 1, options),
        }
        print(f"\nMean gap at {2 * full:,} evaluations in parallel, and at {full} in sequence:\n")
        print_gaps(pair, "the sequential quality")
        print_profiles({f"{2 * full:,} against {full}": pair}, "plain")
    if "crashing" in parts:
        print(f"\nWith 15% of the box crashing, mean gap at {full} evaluations:\n")
        print_gaps(field("crashing", full), "NOMAD's quality")
    if options.plot:
        plot(profiles, options.plot)


if __name__ == "__main__":
    main()
