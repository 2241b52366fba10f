"""Finds the best settings of a noisy, slow simulation.

`optimize` runs a whole study in this process. `connect` reaches a server that holds studies.
"""

from meshpoll.client import Client, connect
from meshpoll.local import evaluate, open_store, optimize
from meshpoll.outcomes import Failure, Outcome, Simulate, SimulateBatch
from meshpoll.records import (
    Estimate,
    Guarantee,
    Imported,
    ImportNote,
    LedgerEntry,
    Measures,
    Point,
    PointSummary,
    Progress,
    Recommendation,
    Result,
    ResultWarning,
    Retracted,
    Shortfall,
    Task,
    Told,
)
from meshpoll.study import Study
from meshpoll_proto.errors import (
    AlreadyExistsError,
    InputError,
    MeshpollError,
    NotFoundError,
    RefusedError,
    UnauthenticatedError,
    UnavailableError,
)

__all__ = [
    "AlreadyExistsError",
    "Client",
    "Estimate",
    "Failure",
    "Guarantee",
    "ImportNote",
    "Imported",
    "InputError",
    "LedgerEntry",
    "Measures",
    "MeshpollError",
    "NotFoundError",
    "Outcome",
    "Point",
    "PointSummary",
    "Progress",
    "Recommendation",
    "RefusedError",
    "Result",
    "ResultWarning",
    "Retracted",
    "Shortfall",
    "Simulate",
    "SimulateBatch",
    "Study",
    "Task",
    "Told",
    "UnauthenticatedError",
    "UnavailableError",
    "connect",
    "evaluate",
    "open_store",
    "optimize",
]
