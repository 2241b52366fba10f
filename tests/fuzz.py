"""Fuzzes one of our parsers. Any input must give a value or one of our own errors.

python -m tests.fuzz TARGET [libFuzzer's options, such as -max_total_time=60]
"""

import json
import sys
import tempfile
from contextlib import nullcontext, suppress
from pathlib import Path

import numpy as np

if __name__ == "__main__":
    import atheris

    instrumented = atheris.instrument_imports(
        include=["meshpoll", "meshpoll_engine", "meshpoll_proto"]
    )
else:
    instrumented = nullcontext()

with instrumented:
    from meshpoll.files.text import decoded
    from meshpoll.ledger.columns import Columns
    from meshpoll.ledger.reading import read_runs
    from meshpoll.simulators.output import read_result
    from meshpoll.spec_file import load_spec
    from meshpoll_engine.errors import SpecError
    from meshpoll_engine.space.earlier import earlier_point
    from meshpoll_engine.space.expression import excess
    from meshpoll_engine.space.parser import parse_condition
    from meshpoll_engine.spec import read_spec
    from meshpoll_proto.errors import InputError
    from meshpoll_proto.plain import to_dict

ROOT = Path(__file__).parent.parent
SPEC = {
    "name": "shop",
    "variables": [
        {"name": "x", "low": -5, "high": 5, "step": 0.5, "start": 1},
        {"name": "c", "type": "choice", "values": ["a", 2, True]},
        {"name": "n", "type": "integer", "low": 1, "high": 9, "log": True, "when": "c == 'a'"},
    ],
    "objectives": [{"name": "f"}],
    "outputs": ["g"],
    "constraints": ["x + n <= 9", "x * x <= 20"],
    "candidates": [{"x": 2}],
    "budget": {"replications": 100},
}
SPACE, COLUMNS = read_spec(SPEC).space, Columns(load_spec(SPEC).spec)


def _file(content, name):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / name).write_bytes(content)
        read_spec(to_dict(load_spec(path).spec))


def _expression(content):
    text = decoded(content)
    excess(parse_condition(text, SPACE.layout), (1.0, "a", 3))
    read_spec(SPEC | {"constraints": [text]})


def _formula(content):
    study = read_spec(SPEC | {"objectives": [{"name": "aim", "formula": decoded(content)}]})
    study.columns.widened((1.0, 2, None), np.array([[1.0], [0.0], [np.nan]]))


def _runs(content):
    for result in read_runs(content, COLUMNS, "runs.csv", None, None).results:
        earlier_point(SPACE, to_dict(result).get("point", {}))


# Each with the inputs that the fuzzer starts from.
TARGETS = {
    "spec": (
        lambda content: _file(content, "spec.toml"),
        [json.dumps(SPEC), *(path.read_text() for path in sorted(ROOT.glob("examples/*/*.toml")))],
    ),
    "expression": (
        _expression,
        [
            "1 <= x ** 2 / sqrt(n) < max(x, 9e9) and not c == 'a' or c in (2, 'a')",
            "2*x - n >= -7.5",
        ],
    ),
    "formula": (
        _formula,
        [
            "mean(g * x) / quantile(`g`, 0.9) + cvar(g - n, 1 - 0.05) + sqrt(variance(g))",
            "(x if c == 'a' else g) + 9 * probability(g > x or c == 2) + failure_rate()",
        ],
    ),
    "output": (
        lambda content: read_result(decoded(content), ["f", "g"]),
        ['{"f": 1.5, "g": -2e3}', "f=1.0D+03, g = nan", "0.1+100 inf", "[1, 2]"],
    ),
    "csv": (
        _runs,
        [
            'Title\nX;c;n;f;g;seed;time;failure\n1,5;a;3;"1.234,5";2e3;7;2030-01-31T14:00;\n',
            "x,c,n,f,g,retracted\n1,true,,NaN,'-1,no\n",
            '{"point": {"x": 1, "c": 2}, "responses": {"f": 1, "g": 2}, "seed": 3}\n',
        ],
    ),
    "nomad": (
        lambda content: _file(content, "param.txt"),
        [
            (ROOT / "examples/nomad/param.txt").read_text(),
            "DIMENSION 3\nBB_EXE '$sh b'\nBB_OUTPUT_TYPE OBJ PB EB\nBB_INPUT_TYPE ( R I B )\n"
            "X0 * 1\nLOWER_BOUND 0-1 -2\n"
            "UPPER_BOUND 0-1 4\nGRANULARITY ( 0.5 - - )\nFIXED_VARIABLE 2\nSEED 1\n"
            "INITIAL_MESH_SIZE * r0.1\nMAX_TIME 9\n",
        ],
    ),
}


def run(target, content):
    """Whether the parser took it."""
    with suppress(InputError, SpecError):
        TARGETS[target][0](content)
        return True
    return False


if __name__ == "__main__":
    if len(sys.argv) < 2 or (chosen := sys.argv[1]) not in TARGETS:
        sys.exit(f"Name one of: {', '.join(TARGETS)}.")
    with tempfile.TemporaryDirectory() as corpus:
        for number, sample in enumerate(TARGETS[chosen][1]):
            (Path(corpus) / str(number)).write_text(sample)
        arguments = [sys.argv[0], corpus, "-timeout=20", *sys.argv[2:]]
        atheris.Setup(arguments, lambda content: run(chosen, content))
        atheris.Fuzz()
