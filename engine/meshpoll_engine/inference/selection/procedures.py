"""The selection procedures, by their names in a spec."""

from meshpoll_engine.inference.selection.precision import Procedure
from meshpoll_engine.inference.selection.rinott import rinott
from meshpoll_engine.inference.selection.screening import screen_and_select
from meshpoll_engine.inference.selection.sequential import sequential_with_memory

PROCEDURES: dict[str, Procedure] = {
    "rinott": rinott,
    "sas": screen_and_select,
    "ssm": sequential_with_memory,
}
