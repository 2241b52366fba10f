"""What a fit wants of each of its responses."""

from collections.abc import Iterable, Mapping
from typing import Any

from meshpoll.names import entry_names


def targets_of(goal: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    """For each name in an objective's targets, its responses and what each should be."""
    return {
        name: dict(zip(entry_names(name, len(wanted)), wanted, strict=True))
        if isinstance(wanted, list)
        else {name: wanted}
        for name, wanted in goal.get("targets", {}).items()
    }


def all_targets(spec: Mapping[str, Any]) -> dict[str, float]:
    """Where two fits share a response, the first one's."""
    groups = (own for goal in spec["objectives"][::-1] for own in targets_of(goal).values())
    return {name: wanted for group in groups for name, wanted in group.items()}


def without_fitted(spec: Mapping[str, Any], names: Iterable[str]) -> list[str]:
    """For a table of points, which has no room for responses that only a fit declares."""
    stated = {*(goal["name"] for goal in spec["objectives"]), *spec.get("outputs", ())}
    fitted = all_targets(spec).keys() - stated
    return [name for name in names if name not in fitted]
