"""Fills the templates."""

import base64
import hashlib
import os
import re
import time
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import tomli_w

from meshpoll.connection.decoding import typed_values
from meshpoll.display import alternatives, wording
from meshpoll.display.digits import LIST_WIDTH, USUAL, counted, exact_text, level_text, value_text
from meshpoll.display.front_table import measures_text
from meshpoll.files.atomic import write_whole
from meshpoll.records import Point, Progress, Result
from meshpoll.report import advice, what_ifs
from meshpoll.report.next_steps import Place, next_step
from meshpoll.report.overview import Overview, alternative_entries, entry_of
from meshpoll.report.plots.fits import fit_plots
from meshpoll.report.plots.fronts import front_plots
from meshpoll.report.plots.importance import importance_plots
from meshpoll.report.plots.parallel import points_in_parallel
from meshpoll.report.plots.progress import progress_plots
from meshpoll.report.plots.slices import slice_plots
from meshpoll.report.plots.style import Plot
from meshpoll.report.summary import Summary
from meshpoll.report.tables import moment_text, points_table
from meshpoll_proto.errors import InputError

# Nothing may come from the network, and no script may run but ours.
POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data: blob:; base-uri 'none'"
_MOST_CANDIDATES = 20  # that the spec on the page lists


def all_plots(overview: Overview) -> dict[str, list[Plot]]:
    return {
        "fits": [*fit_plots(overview)],
        "front": [*front_plots(overview)],
        "importance": [*importance_plots(overview)],
        "progress": [*progress_plots(overview)],
        "slices": [*slice_plots(overview)],
        "parallel": [*filter(None, [points_in_parallel(overview)])],
    }


def file_name(study: str, ending: str) -> str:
    stem = re.sub(r"[^\w-]+", "-", study).strip("-")[:60]
    return f"{stem or 'study'}-{ending}"


def write_report(path: str | os.PathLike[str] | None, overview: Overview, place: Place) -> Path:
    path = file_name(overview.spec["name"], "report.html") if path is None else path
    if (suffix := Path(path).suffix).lower() not in ("", ".html", ".htm"):
        hint = " Print it from a browser to get a PDF." * (suffix.lower() == ".pdf")
        raise InputError(f"{path} ends in {suffix}, but a report is HTML. Use .html.{hint}")
    write_whole(path, [report(overview, place)])
    return Path(path)


def report(overview: Overview, place: Place) -> str:
    """One file, with its scripts inside."""
    facts = _facts(overview, place)
    scripts = [script(name) for name in ("plotly", "page")] if facts["has_plots"] else []
    policy = f"{POLICY}; script-src {_allowed(scripts)}"
    return _filled("study.html", scripts=scripts, policy=policy, **facts)


def live_study(overview: Overview, place: Place, has_token: bool) -> str:
    return _filled(
        "study.html",
        live=True,
        has_token=has_token,
        controls=place.has_controls,
        choices={own.name: typed_values(own) for own in overview.message.study.spec.variables},
        **_facts(overview, place),
    )


def live_list(
    studies: Sequence[tuple[Mapping[str, Any], Result, Progress]], place: Place, has_token: bool
) -> str:
    now = time.time()
    rows = [
        (
            Summary(spec, result, progress),
            result,
            next_step(spec["name"], result, progress, place, now),
        )
        for spec, result, progress in studies
    ]
    return _filled(
        "studies.html",
        live=True,
        has_token=has_token,
        studies=rows,
        server=place.server,
        best_so_far=wording.best_so_far,
    )


def live_notice(text: str, has_token: bool) -> str:
    return _filled("notice.html", live=True, has_token=has_token, text=text)


def sign_in(refused: bool) -> tuple[str, str]:
    """The page, and the scripts that its policy must allow."""
    scripts = [script("key")]
    return _filled("sign_in.html", refused=refused, scripts=scripts), _allowed(scripts)


def fragment(spec: Mapping[str, Any], result: Result, progress: Progress) -> str:
    """For a notebook's cell. It has no script, so it shows wherever the notebook does."""
    front = points_table(spec, [*map(entry_of, result.front)], counts=False)
    return _filled(
        "cell.html",
        what_ifs=what_ifs.in_words(spec, result),
        summary=Summary(spec, result, progress),
        front=front,
        **_alternatives(spec, result),
    )


@cache
def script(name: str) -> str:
    if name == "plotly":
        from plotly.offline import get_plotlyjs

        return str(get_plotlyjs())
    return (files(__package__) / "web" / f"{name}.js").read_text("utf-8")


def _facts(overview: Overview, place: Place) -> dict[str, Any]:
    spec, plots, message = overview.spec, all_plots(overview), overview.message
    stopped, knows_leases = message.source == "idle store", message.source == "server"
    candidates = spec.get("candidates", [])
    brief = spec | ({"candidates": candidates[:_MOST_CANDIDATES]} if candidates else {})
    summary = Summary(spec, overview.result, overview.progress, stopped)
    result, progress = overview.result, overview.progress
    step = next_step(spec["name"], result, progress, place, message.time)
    summary.conclusions += filter(None, [advice.on_start(overview)])
    if overview.seems_feasible:
        summary.add_feasible(spec, overview.seems_feasible)
    return {
        "overview": overview,
        "summary": summary,
        "next_step": None if stopped and result.state == "running" else step,
        "on_failures": advice.on_failures(overview),
        "what_ifs": what_ifs.in_words(spec, result),
        "what_if_table": points_table(spec, what_ifs.as_entries(spec, result)),
        "advice": advice.on_budget(overview),
        "on_rivals": advice.on_rivals(overview) if summary.best and not summary.infeasible else "",
        "on_leaders": advice.on_leaders(overview),
        "runoff": _runoff(overview),
        "rivals": points_table(spec, overview.rivals),
        **_alternatives(spec, overview.result),
        "lists_all": alternatives.lists_all(overview.result),
        "level": level_text(spec),
        "front": points_table(spec, overview.front, counts=False),
        "points": points_table(spec, overview.points),
        "plots": plots,
        "has_curves": any(not piece.points for piece in message.slices),
        "has_plots": any(plots.values()),
        "health": message.health,
        "failures": [(f, overview.decoder.point(f.point)) for f in message.health.failures],
        "knows_leases": knows_leases,
        "spec_text": tomli_w.dumps(brief),
        "unlisted_candidates": len(candidates[_MOST_CANDIDATES:]),
    }


def _allowed(scripts: Sequence[str]) -> str:
    """For a content security policy, that lets these scripts run inline."""
    hashes = (base64.b64encode(hashlib.sha256(text.encode()).digest()) for text in scripts)
    return " ".join(f"'sha256-{digest.decode()}'" for digest in hashes) or "'none'"


def _alternatives(spec: Mapping[str, Any], result: Result) -> dict[str, Any]:
    is_alone = len(result.alternatives) <= alternatives.lists_all(result)
    return {
        "alternatives": points_table(spec, [] if is_alone else alternative_entries(result)),
        "alternatives_heading": alternatives.heading(spec, result),
    }


def _runoff(overview: Overview) -> str:
    """The part of a spec that would choose among the best point and its rivals."""
    if not (best := overview.result.best) or overview.spec["deterministic"] or not overview.rivals:
        return ""
    points = [best.point, *(rival.point for rival in overview.rivals)]
    rows = (", ".join(_toml_line(*setting) for setting in point.items()) for point in points)
    listed = "".join(f"  {{ {row} }},\n" for row in rows)
    return f'solver = {{ name = "select" }}\ncandidates = [\n{listed}]'


def _toml_line(name: str, value: object) -> str:
    """The library spreads a list over lines, which an inline table is hard to read with."""
    first, *rest = tomli_w.dumps({name: value}).rstrip().split("\n")
    return first + " ".join(map(str.strip, rest[:-1])).removesuffix(",") + "".join(rest[-1:])


def _filled(template: str, **facts: Any) -> str:
    return _templates().get_template(template).render({"live": False, "controls": False, **facts})


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(str(__package__), "web"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.globals["version"] = version("meshpoll")
    environment.filters |= {
        "counted": counted,
        "duration": wording.duration,
        "exact": exact_text,
        "measures": measures_text,
        "moment": moment_text,
        "number": "{:,}".format,
        "rate": advice.rate_text,
        "settings": _settings,
        "value": value_text,
    }
    return environment


def _settings(point: Point, most: int = 12) -> str:
    texts = [f"{name} = {value_text(value, USUAL, LIST_WIDTH)}" for name, value in point.items()]
    return ", ".join(texts[:most] + ["…"] * (len(texts) > most))
