"""A new search drops the old answer, so it must have the budget to find another."""

import math

from meshpoll_engine.spec import Spec
from meshpoll_proto.errors import RefusedError
from meshpoll_server.studies.status import Status


def has_budget_to_search(spec: Spec, status: Status) -> bool:
    budget, spent = spec.budget, status.issued - status.report.refunded
    share = 1 - budget.confirm
    return spent < share * budget.limit and status.seconds < share * (budget.seconds or math.inf)


def require_budget_to_search(spec: Spec, status: Status, or_else: str = "") -> None:
    if not has_budget_to_search(spec, status):
        raise RefusedError(
            f"study {spec.name!r} has used {status.charged} replications and "
            f"{status.seconds:.0f} s, which leaves too little for the new search that "
            f"this change needs. Raise the budget along with it{or_else}."
        )
