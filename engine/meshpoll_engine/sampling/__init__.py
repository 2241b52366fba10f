"""Seeds, the budget, failures and each point's history. A solver needs only the names here."""

from meshpoll_engine.sampling.batch import sample_all
from meshpoll_engine.sampling.comparison import Comparison
from meshpoll_engine.sampling.history import Summary
from meshpoll_engine.sampling.requests import Request, Step
from meshpoll_engine.sampling.sampler import Sampler
from meshpoll_engine.sampling.seeds import Purpose

__all__ = ["Comparison", "Purpose", "Request", "Sampler", "Step", "Summary", "sample_all"]
