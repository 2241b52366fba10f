"""Writes a store of the current format with a study of every solver in mid-run, and its ledgers.

python -m tests.stores.make

A released format's files are never written again.
"""

import json
import sys
import tempfile
from pathlib import Path

import meshpoll
from meshpoll.embedded import back_up
from meshpoll_server.store.schema import MIGRATIONS
from tests.support import noise, spec, work_by_hand

FOLDER = Path(__file__).parent
BUDGET = 120
VARIABLES = [
    {"name": "x", "low": -5, "high": 5, "start": 4},
    {"name": "n", "type": "integer", "low": 0, "high": 20},
    {"name": "kind", "type": "choice", "values": ["a", "b"]},
]
FRONT = {"objectives": [{"name": "cost"}, {"name": "delay"}]}
STUDIES = {
    "auto": {},
    "auto-deterministic": {"deterministic": True},
    "auto-front": FRONT,
    "mgps": {"solver": {"name": "mgps", "search": "kernel"}},
    "mads": {"solver": {"name": "mads"}, "outputs": ["delay"], "constraints": ["delay <= 30"]},
    "miso": {"solver": {"name": "miso"}, "deterministic": True},
    "smomads": {"solver": {"name": "smomads"}, **FRONT},
    "select": {"solver": {"name": "select"}, "candidates": [{"x": x / 9} for x in range(7, 12)]},
}


def simulator(name):
    size = 0 if STUDIES[name].get("deterministic") else 1

    def simulate(point, seed):
        shared = (point["n"] - 7) ** 2 / 9 + (point["kind"] == "a") + size * noise(point, seed)
        if size and seed % 23 == 0:
            return meshpoll.Failure("one in 23")
        return {"cost": (point["x"] - 1) ** 2 + shared, "delay": (point["x"] + 1) ** 2 + shared}

    return simulate


def ledger(study):
    return [[e.point, e.seed, e.responses, e.failure, e.retracted] for e in study.ledger()]


def main():
    target, ledgers = FOLDER / f"format-{len(MIGRATIONS)}.sqlite", {}
    if target.exists():
        sys.exit(f"{target.name} exists.")
    with tempfile.TemporaryDirectory() as folder, meshpoll.open_store(f"{folder}/s.db") as client:
        earlier = Path(folder) / "earlier.csv"
        earlier.write_text("x,n,kind,cost,delay,seed\n3,7,a,5,17,\n9,7,b,64,100,5\n")
        for name, changes in STUDIES.items():
            study = client.create_study(spec(BUDGET, name=name, variables=VARIABLES, **changes))
            work_by_hand(study, 2, simulator(name), worker="bad", max_replications=1)
            study.import_results(earlier)
            study.retract(worker="bad")
            work_by_hand(study, BUDGET // 2, simulator(name), worker="good", max_replications=1)
            if name == "mads":  # one what-if is done, and one is open
                study.evaluate([{"x": 2, "name": "today"}], 4)
                work_by_hand(study, 8, simulator(name), worker="good", max_replications=1)
                study.evaluate([{"kind": "a"}], 4)
            for task in study.ask(worker="busy", max_replications=2):
                if len(task.seeds) > 1:
                    study.tell(
                        task, [simulator(name)(task.point, task.seeds[0])], seeds=task.seeds[:1]
                    )
            ledgers[name] = ledger(study)
        back_up(f"{folder}/s.db", target)
    target.with_suffix(".json").write_text(json.dumps(ledgers) + "\n")


if __name__ == "__main__":
    main()
