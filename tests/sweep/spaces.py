"""Random variables and constraints on them, and a judge of points that owes nothing to the engine.

The expression language has Python's syntax, so Python itself says whether a condition holds.
"""

import math
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from itertools import product

LABELS = [
    ["a", "b", "c", "d", "e", "f"],
    [1, 2, 100, -7, 0, 33],
    [2.2, 0.5, 10.0, 4.7, 1e-9, 3e12],
    ["a b", 7, True, "é", "<i>", "z"],
]
DECADES = [0] * 12 + [-3, 4, -15, 12, -140, 140, -290, 290]  # of a real's size
FUNCTIONS = {"position": list.index, "sqrt": math.sqrt, "sin": math.sin}


def chance(random, share):
    return random.random() < share


def some(random, share, **keys):
    """Each of the keys with that chance."""
    return {key: value for key, value in keys.items() if chance(random, share)}


@dataclass
class Space:
    variables: list = field(default_factory=list)
    constraints: dict = field(default_factory=dict)  # each text, and the same up to rounding
    witness: dict = field(default_factory=dict)  # a point that meets them

    @classmethod
    def drawn(cls, random, bounded):
        space = cls()
        for number in range(random.choice([1, 1, 2, 2, 3, 3, 4, 6])):
            variable = {"name": f"v{number}"} | _variable(random, bounded)
            if space.variables and chance(random, 0.2):
                variable["when"] = _condition(random, random.choice(space.variables))
            space.variables.append(variable)
        space.witness = witness = space.point(random)
        for _ in range(random.choice([0, 0, 0, 1, 1, 2, 3])):
            text, lenient = _constraint(random, space, witness)
            if text and _holds(lenient, witness, inactive=True):
                space.constraints[text] = lenient
        return space

    def point(self, random):
        """It may break a constraint."""
        point = {}
        for variable in self.variables:
            if _is_active(variable, point):
                point[variable["name"]] = _value(random, variable)
        return point

    def allowed_points(self, random):
        """At least one. Those that meet a constraint only by its rounding are left out."""

        def meets(point):
            both = product(self.constraints, [point, self.exact(point)])
            return all(_holds(text, own, inactive=True) for text, own in both)

        return [*filter(meets, (self.point(random) for _ in range(20))), self.witness]

    def exact(self, point):
        """With each real as the decimal that it prints as."""

        def fraction(value):
            return [*map(fraction, value)] if isinstance(value, list) else Fraction(repr(value))

        reals = {variable["name"] for variable in self.variables if variable["type"] == "real"}
        return point | {name: fraction(point[name]) for name in reals & point.keys()}

    def numbers(self, conditional=True):
        """How an expression names each real or integer, with its declaration."""
        return {
            name: entry
            for variable in self.variables
            if variable["type"] in ("real", "integer") and (conditional or "when" not in variable)
            for name, entry in _entries(variable).items()
        }

    def fault(self, point):
        """Why the simulator must not get this point, or nothing."""
        active = [variable for variable in self.variables if _is_active(variable, point)]
        if point.keys() != (names := {variable["name"] for variable in active}):
            return f"its active variables are {sorted(names)}"
        for variable in active:
            if not _allows(variable, point[variable["name"]]):
                return f"{variable['name']} cannot have that value"
        for text, lenient in self.constraints.items():
            if not _holds(lenient, point, inactive=True):
                return f"it breaks {text}"
        return ""


def evaluated(text, point):
    return eval(text, FUNCTIONS | point)


def _holds(text, point, inactive):
    try:
        return evaluated(text, point)
    except NameError:
        return inactive
    except (ValueError, ArithmeticError):
        return False


def _is_active(variable, point):
    return _holds(variable.get("when", "True"), point, inactive=False)


def _variable(random, bounded):
    kind = random.choice(
        ["real"] * 5 + ["integer"] * 3 + ["choice"] * 2 + ["permutation", "subset"]
    )
    values = random.choice(LABELS)[: random.choice([1, 2, 2, 3, 3, 4, 6])]
    if kind == "permutation":
        start = random.sample(values, len(values))
        return {"type": kind, "values": values} | some(random, 0.3, start=start)
    if kind == "subset":
        low, high = sorted(random.randint(0, len(values)) for _ in range(2))
        return {"type": kind, "values": values} | some(random, 0.4, low=low, high=high)
    variable = _choice(random, values) if kind == "choice" else _number(random, kind, bounded)
    if chance(random, 0.2):
        variable["size"] = size = random.choice([1, 2, 3, 3, 7])
        if "high" in variable and "step" not in variable and chance(random, 0.4):
            higher = variable["high"] + abs(variable["high"])
            variable["high"] = [random.choice([variable["high"], higher]) for _ in range(size)]
    return variable


def _choice(random, values):
    values = [False, True] if chance(random, 0.2) else values
    neighbors = [
        {"value": value, "to": random.sample(values, random.randint(0, len(values)))}
        for value in values[: random.randint(1, len(values))]
    ]
    keys = {"start": random.choice(values), "ordered": chance(random, 0.5), "neighbors": neighbors}
    return {"type": "choice", "values": values} | some(random, 0.25, **keys)


def _number(random, kind, bounded):
    if kind == "integer":
        low = random.choice([0, 0, 1, 1, -3, 10**12])
        width, step = random.choice([0, 1, 1, 2, 2, 5, 20, 1000, 10**15]), random.choice([2, 5])
    else:
        unit = Decimal(10) ** random.choice(DECADES)
        low = unit * random.choice([0, 0, 1, 1, -5, 10**6])
        width = unit * random.choice([0, 1, 1, 2, 10, 10, 10, 10**6])
        step = unit * Decimal(random.choice(["0.1", "0.3", "1"]))
    plain = int if kind == "integer" else float
    variable = {"type": kind, "low": plain(low), "high": plain(low + width)}
    variable |= some(random, 0.2, step=plain(step), first_step=float(step * 3))
    variable |= some(random, 0.4 * (low > 0), log=True)
    is_open = not bounded and chance(random, 0.25)
    if is_open or chance(random, 0.3):
        variable["start"] = _entry_value(random, variable)
    for key in random.choice([["low"], ["high"], ["low", "high"]]) if is_open else ():
        del variable[key]
    return variable


def _entries(variable):
    if "size" not in variable:
        return {variable["name"]: variable}
    high, size = variable.get("high"), variable["size"]
    each = [{"high": own} for own in high] if isinstance(high, list) else [{}] * size
    return {f"{variable['name']}[{n}]": variable | own for n, own in enumerate(each)}


def _value(random, variable):
    values = variable.get("values", [])
    if variable["type"] == "permutation":
        return random.sample(values, len(values))
    if variable["type"] == "subset":
        size = random.randint(variable.get("low", 0), variable.get("high", len(values)))
        return [values[place] for place in sorted(random.sample(range(len(values)), size))]
    entries = [_entry_value(random, entry) for entry in _entries(variable).values()]
    return entries if "size" in variable else entries[0]


def _entry_value(random, entry):
    if entry["type"] == "choice":
        return random.choice(entry["values"])
    start, step = entry.get("start"), _step(entry)
    low = _decimal(entry.get("low", start))
    high = _decimal(entry["high"] if "high" in entry else start + 2 * abs(start))
    offset = (high - low) * random.choice([0, 100, random.randint(0, 100), 50, 25]) / 100
    value = low + (offset // step * step if step else offset)
    return int(value) if entry["type"] == "integer" else float(value)


def _decimal(number):
    return Decimal(repr(number))


def _step(entry):
    return _decimal(entry.get("step", int(entry["type"] == "integer")))


def _allows(variable, value):
    values = variable.get("values", [])
    if variable["type"] == "permutation":
        return len(value) == len(values) and all(own in value for own in values)
    if variable["type"] == "subset":
        in_order = value == [own for own in values if own in value]
        return in_order and variable.get("low", 0) <= len(value) <= variable.get("high", math.inf)
    entries, given = _entries(variable).values(), value if "size" in variable else [value]
    return len(given) == len(entries) and all(map(_entry_allows, entries, given))


def _entry_allows(entry, value):
    if entry["type"] == "choice":
        return value in entry["values"]
    if type(value) is not (int if entry["type"] == "integer" else float):
        return False
    if not entry.get("low", -1e300) <= value <= entry.get("high", 1e300):
        return False
    if entry.get("log") and value <= 0:
        return False
    if not (step := _step(entry)):
        return True
    origin = _decimal(entry.get("low", entry.get("start")))
    nearest = origin + round((_decimal(value) - origin) / step) * step
    return nearest == value if entry["type"] == "integer" else float(nearest) == value


def _condition(random, variable):
    """One comparison."""
    if variable["type"] == "permutation":
        first, second = (random.choice(variable["values"]) for _ in range(2))
        name, relation = variable["name"], "<=" if first == second else "<"
        return f"position({name}, {first!r}) {relation} position({name}, {second!r})"
    if variable["type"] == "subset":
        name, value = variable["name"], random.choice(variable["values"])
        return random.choice(
            [f"{value!r} in {name}", f"{value!r} not in {name}", f"len({name}) < 3"]
        )
    name, entry = random.choice([*_entries(variable).items()])
    relations = ["==", "!="] if entry["type"] == "choice" else ["<=", ">="]
    return f"{name} {random.choice(relations)} {_entry_value(random, entry)!r}"


def _constraint(random, space, witness):
    numbers = {name: own for name, own in space.numbers().items() if name[:2] in witness}
    always = [variable for variable in space.variables if "when" not in variable]
    kind = random.choice(["linear", "linear", "curved", "single", "either"])
    if kind == "either":
        text = " or ".join(_condition(random, random.choice(always)) for _ in range(2))
        return text, text
    discrete = [variable for variable in space.variables if "values" in variable]
    if discrete and (kind == "single" or not numbers):
        return (text := _condition(random, random.choice(discrete))), text
    names = random.sample([*numbers], min(len(numbers), random.choice([1, 2, 2, 3, 8])))
    if kind != "curved":
        terms = [f"{random.choice([1, 1, -1, 2])} * {name}" for name in names]
        lists = [v["name"] for v in always if f"{v['name']}[0]" in numbers]
        left, size = " + ".join(terms), " + ".join(f"abs({name})" for name in names)
        if lists and chance(random, 0.5):
            left, size = f"sum({lists[0]})", f"sum(map(abs, {lists[0]}))"
        relation = random.choice(["<=", ">=", "=="])
    else:
        forms = ["{} * {}", "abs({}) + abs({})", "sqrt(abs({})) - sin({})", "max({}, {})"]
        left, relation = random.choice(forms).format(names[0], names[-1]), random.choice("<>") + "="
        size = f"abs({left})"
    if not abs(right := evaluated(left, witness)) <= 1e300:
        return "", ""
    if kind != "curved":
        exact = evaluated(left, space.exact(witness))
        if Fraction(repr(right := type(right)(exact))) != exact:
            return "", ""
    gap = {"<=": f"{left} - {right!r}", ">=": f"{right!r} - ({left})"}
    excess = gap.get(relation, f"abs({left} - {right!r})")
    return f"{left} {relation} {right!r}", f"{excess} <= 1e-11 * ({size})"
