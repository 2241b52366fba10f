"""Reads the parameter files of NOMAD 3 and 4 as ordinary specs, with ordinary simulators."""

from meshpoll.nomad.grammar import is_parameter_file
from meshpoll.nomad.translation import Translation, translate

__all__ = ["Translation", "is_parameter_file", "translate"]
