"""Where each declared variable lies in a point. A list takes one place for each of its entries."""

from collections.abc import Mapping, Sequence

from meshpoll_engine.errors import SpecError
from meshpoll_engine.space.arrangement import Arrangement
from meshpoll_engine.space.lists import ListVariable
from meshpoll_engine.space.variables import Given, Point, Value, Variable, single

Named = dict[str, Value | list[Value]]  # a point as the simulator gets it


class Layout:
    def __init__(self, declared: Sequence[Variable | ListVariable]) -> None:
        self.declared = {variable.name: variable for variable in declared}
        self.spans: dict[str, slice] = {}
        scalars: list[Variable] = []
        for variable in declared:
            entries = variable.entries if isinstance(variable, ListVariable) else (variable,)
            self.spans[variable.name] = slice(len(scalars), len(scalars) + len(entries))
            scalars += entries
            for entry in entries:
                if entry is not variable and entry.name in self.declared:
                    raise SpecError(
                        f"variable {entry.name!r}: an entry of {variable.name!r} has that name "
                        "too. Rename one."
                    )
        self.variables = tuple(scalars)  # one for each place in a point
        # The places that go by a name alone, as `x` and `staff[0]` do.
        self.plain_names = {
            scalars[index].name: index
            for variable in declared
            if not isinstance(variable, Arrangement)
            for index in self.indices(variable.name)
        }

    def indices(self, name: str) -> range:
        return range(self.spans[name].start, self.spans[name].stop)

    def named(self, point: Point) -> Named:
        named: Named = {}
        for name, variable in self.declared.items():
            if (entries := point[self.spans[name]])[0] is not None:
                named[name] = (
                    variable.listed(entries) if isinstance(variable, ListVariable) else entries[0]
                )
        return named

    def point(self, named: Named) -> Point:
        """The reverse, also for a point that was named before an edit."""
        values: list[Value | None] = []
        for name, variable in self.declared.items():
            if not isinstance(value := named.get(name), list):
                values += [value] * len(self.indices(name))
            else:
                assert isinstance(variable, ListVariable)
                values += variable.spread_out(value)
        return tuple(values)

    def given(self, key: str, values: Mapping[str, Given]) -> Point:
        """From what the user wrote under `key`. A variable that is left out has its start."""
        point = [variable.start for variable in self.variables]
        for name, variable in self.declared.items():
            if (value := values.get(name)) is not None:
                point[self.spans[name]] = (
                    variable.allowed(f"{key}.{name}", value)
                    if isinstance(variable, ListVariable)
                    else [variable.allowed(f"{key}.{name}", single(f"{key}.{name}", value))]
                )
        return tuple(point)
