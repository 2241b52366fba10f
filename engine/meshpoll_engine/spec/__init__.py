"""A study's spec: `study` has what it holds and implies, and `reading` checks it."""

from meshpoll_engine.spec.objectives import Objective
from meshpoll_engine.spec.reading import read_spec
from meshpoll_engine.spec.settings import SolverSettings
from meshpoll_engine.spec.study import MOST_REPLICATIONS, Budget, Spec

__all__ = ["MOST_REPLICATIONS", "Budget", "Objective", "SolverSettings", "Spec", "read_spec"]
