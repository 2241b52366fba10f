"""The milestones as an overview shows them, and what they say of going on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meshpoll_engine.answers.front import Front
from meshpoll_engine.answers.insight import prospect
from meshpoll_engine.answers.insight.evidence import Evidence, Known, evenly
from meshpoll_engine.answers.insight.fronts import hypervolumes
from meshpoll_engine.answers.insight.milestones import Milestone
from meshpoll_engine.plain import to_plain
from meshpoll_engine.spec import Spec
from meshpoll_proto.v1 import overview_pb2 as pb

_MOST_FRONTS = 40  # whose hypervolume is worked out


def of_incumbents(
    evidence: Evidence, known: Known, start: int, milestones: Sequence[Milestone], since: int
) -> pb.Overview:
    broken = {number for number, verdict in known.verdicts.items() if verdict == "no"}
    judged = _counted_from(since, [m for m in milestones if m.incumbent not in broken])
    forecast = prospect.of_incumbents(evidence, judged, 0 if start in broken else start, not since)
    found = pb.Overview(prospect=to_plain(forecast) | {"since": since})
    for m in milestones:
        if estimate := to_plain(evidence.estimate(m.incumbent, evidence.goal)):
            shown = found.milestones.add(
                replications=m.replications, incumbent=estimate, step=m.step
            )
            shown.infeasible = m.incumbent in broken
    return found


def of_fronts(spec: Spec, front: Front, milestones: Sequence[Milestone], since: int) -> pb.Overview:
    milestones = [milestone for milestone in milestones if not milestone.incumbent]
    milestones = [milestones[n] for n in evenly(np.arange(len(milestones)), _MOST_FRONTS)]
    volumes, judged = hypervolumes(spec, milestones, front), _counted_from(since, milestones)
    forecast = prospect.of_fronts(
        judged, volumes[len(volumes) - len(judged) :], len(spec.space.variables)
    )
    found = pb.Overview(prospect=to_plain(forecast) | {"since": since})
    for milestone, volume in zip(milestones, volumes, strict=True):
        found.milestones.add(replications=milestone.replications, hypervolume=volume)
    return found


def _counted_from(since: int, milestones: Sequence[Milestone]) -> list[Milestone]:
    """The trend of an earlier search says nothing of one that an edit began."""
    later = (milestone for milestone in milestones if milestone.replications >= since)
    return [replace(m, replications=m.replications - since) for m in later]
