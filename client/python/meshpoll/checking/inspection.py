"""A whole check, from a loaded spec to its report."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from meshpoll.checking.advice import findings
from meshpoll.checking.bench import Bench
from meshpoll.checking.faults import fault_at_start, fault_in_batch
from meshpoll.checking.forecast import forecast
from meshpoll.checking.report import Fault, Finding, Report
from meshpoll.checking.scratch import Scratch
from meshpoll.checking.trial import Trial, run_trial
from meshpoll.client import Client
from meshpoll.embedded import MEMORY, Embedded
from meshpoll.responses import Responses
from meshpoll.simulators.table import read_plan
from meshpoll.spec_file import SpecFile
from meshpoll_proto.errors import InputError


def check_spec(
    file: SpecFile, workers: int, runs: int | None, say: Callable[[str], None]
) -> Report:
    """Raises InputError for what is wrong before anything runs. A failure is in the report."""
    with Client(Embedded(MEMORY)) as client:
        scratch, plan = Scratch(client, file.spec), read_plan(file)
        bench = Bench(plan, file)
        assert isinstance(file.simulator, Mapping)
        warnings = [Finding("placeholder", doubt) for doubt in plan.doubts]
        if file.translation:
            warnings += [Finding("nomad", text) for text in file.translation.warnings]
        if scratch.progress.solver_warning:
            warnings.append(Finding("solver-swapped", scratch.progress.solver_warning))
        warnings += [Finding(w.code, w.message) for w in scratch.progress.spec_warnings]
        function = file.simulator.get("python")
        report = Report(
            scratch.spec,
            plan.kind,
            function,
            scratch.start,
            bench.runs,
            warnings=warnings,
            batch=file.batch,
        )
        if function:
            say(f"Loading {function}.")
        try:
            with bench.opened():
                trial = run_trial(
                    bench,
                    scratch.start,
                    scratch.other_points(),
                    runs,
                    say,
                    bool(file.spec.on_failure),
                )
        except InputError as error:  # its message has the fix
            return replace(report, fault=Fault(str(error), ""))
        if not trial.samples:
            return replace(report, fault=fault_at_start(trial, plan.kind, file.batch))
        if fault := fault_in_batch(bench.runs, plan.kind):
            return replace(report, fault=fault)
        report = replace(report, forecast=forecast(scratch.spec, bench.usual_seconds(), workers))
        report = _with_evidence(report, trial, scratch, Responses.of(file.spec).names)
    return replace(report, warnings=[*warnings, *findings(report, plan, file)])


def _with_evidence(report: Report, trial: Trial, scratch: Scratch, names: list[str]) -> Report:
    from meshpoll.checking import evidence  # after the service has set up BLAS for scipy

    confirming = report.forecast.confirming if report.forecast else 0
    level = report.spec["confidence"]
    responses = {name: evidence.summarized(trial, name, confirming, level) for name in names}
    seeding = evidence.seeding(responses.values())
    exact = report.spec["deterministic"] and seeding == "no-noise"
    return replace(
        report,
        second_point=trial.second.point if trial.second else None,
        responses=responses,
        seeding=seeding,
        reacts=evidence.reaction(responses.values()),
        constraints=scratch.verdicts(trial.seeds, exact),
    )
