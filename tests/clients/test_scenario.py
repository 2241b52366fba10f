"""One scenario for every client, against a real server.

Each client has a program `scenario ADDRESS SPEC MODE`, where SPEC is a JSON file. It creates the
study, and serves it with `simulate` below. Then it prints one line of JSON with the result's
`state`, `replications`, `failures`, and if there is a best point, its `point` and the estimate of
its `cost`, and the last evaluation's `difference`, if any. On an error it prints the message to
standard error, and exits with 1.

| MODE | what it does |
| by-hand | asks and tells by itself, without the work loop |
| steady | the work loop, which sleeps 10 ms in each replication |
| flaky | the work loop; the simulator raises "no licence" where seed % 7 is 0, and gives NaN at 1 |
| broken | the work loop; the simulator always raises "no licence" |
| slow | the work loop; a replication prints the line "simulating", and sleeps 2.5 s |
| lists | the work loop, with `simulate_lists` below |
| what-if | as lists, after it has asked for 40 replications of `WHAT_IF` below |
"""

import json
import math
import re
import socket
import subprocess
from contextlib import ExitStack

import pytest

import meshpoll
from meshpoll.embedded import Embedded, checked_access
from tests.clients.toolchains import LANGUAGES
from tests.support import TOKEN, answer, eventually

SPEC = {
    "name": "scenario",
    "variables": [
        {"name": "x", "low": -5, "high": 5, "start": 4.123456789012345},
        {"name": "n", "type": "integer", "low": 0, "high": 9, "start": 7},
        {"name": "mode", "type": "choice", "values": ["läng", "fast"]},
        {"name": "spare", "type": "choice", "values": [True, False], "when": "mode == 'fast'"},
    ],
    "objectives": [{"name": "cost"}],
    "outputs": ["size"],
    "budget": {"replications": 120},
    "solver": {"name": "mgps", "first_stage": 2},
    "parallelism": 3,
}
# A subset is named high and a target low, which a client must not take for bounds. Several lists
# have one entry, which a client must not take for a single value.
LISTS = {
    "name": "scenario",
    "variables": [
        {"name": "staff", "type": "integer", "size": 2, "low": [0, 2], "high": [4, 9]},
        {"name": "order", "type": "permutation", "values": ["a", "b", "läng"]},
        {"name": "high", "type": "subset", "values": [1, 2, 4], "high": 2, "start": [4]},
        {"name": "share", "size": 1, "low": 0, "high": [1], "start": [0.5]},
        {"name": "lit", "type": "choice", "size": 1, "values": [True, False]},
    ],
    "objectives": [
        {
            "name": "cost",
            "targets": {"flow": [3, 5], "delay": 0.75, "low": [0]},
            "weights": {"flow": [2, 1]},
        }
    ],
    "outputs": [],
    "seed": 2**53 - 1,
    "candidates": [
        {"staff": [1, 5], "high": [], "order": ["läng", "b", "a"]},
        {"staff": [4, 2], "high": [2], "share": [0.123456789012345], "lit": [False]},
        {"staff": [0, 9], "high": [1, 4]},
    ],
    "budget": {"replications": 600},
    "solver": {"name": "select"},
    "parallelism": 3,
}
WHAT_IF = {"staff": [2, 3], "high": [4], "order": ["b", "a", "läng"]}
WRONG_LENGTHS = {0: 0, 1: 1, 2: 3}  # of flow, by seed % 16
OVER_HTTP = {"r"}


def simulate(point, seed):
    x, n = point["x"] - 1, point["n"] - 3
    extra = (point["mode"] == "läng") + 2 * point.get("spare", False)
    return {"cost": x * x + n * n + extra + seed % 1024 / 1024, "size": point["n"]}


def flaky(point, seed):
    if seed % 7 == 0:
        raise RuntimeError("no licence")
    return simulate(point, seed) | ({"cost": math.nan} if seed % 7 == 1 else {})


def simulate_lists(point, seed):
    """Where seed % 16 is 3, a client misreads `staff` as a number, or gives a bare list."""
    if seed % 16 == 3:
        raise TypeError
    staff, depots = point["staff"], point["high"]
    flow = [staff[0] + point["order"].index("a"), staff[1] + sum(depots), 0]
    return {
        "delay": point["share"][0] + seed % 1024 / 1024 + point["lit"][0],
        "flow": flow[: WRONG_LENGTHS.get(seed % 16, 2)],
        "low": [len(depots)],
    }


def summary(result):
    best = {"point": result.best.point, "cost": result.best.estimates["cost"].value}
    counts = {"replications": result.replications, "failures": result.failures}
    return {"state": result.state, **counts, **best}


def printed(process):
    out, errors = process.communicate()
    assert process.returncode == 0, errors
    return json.loads(out.splitlines()[-1])


def refusal(process):
    errors = process.communicate()[1]
    assert process.returncode == 1, errors
    return errors


@pytest.fixture
def spec_file(tmp_path):
    def write(**changes):
        (path := tmp_path / "spec.json").write_text(json.dumps(SPEC | changes))
        return path

    return write


@pytest.fixture
def host():
    """Starts a server in this process. Gives a client, and each language's address."""
    with ExitStack() as stack:

        def listen(**access):
            service = Embedded(":memory:")
            client = stack.enter_context(meshpoll.Client(service))
            grpc, http = service.listen(0, 0, checked_access(**access))
            return client, lambda language: http if language in OVER_HTTP else grpc

        yield listen


@pytest.fixture
def closed_port():
    """An address of this machine that refuses connections."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


def test_asking_and_telling_by_hand_gives_pythons_answer(language, start, host, spec_file):
    _, address = host()
    worker = start(language, "scenario", address(language), spec_file(), "by-hand")
    assert printed(worker) == summary(meshpoll.optimize(SPEC, simulate))


def test_exceptions_become_failures_and_the_study_finishes(language, start, host, spec_file):
    client, address = host()
    worker = start(language, "scenario", address(language), spec_file(), "flaky")
    assert printed(worker) == summary(meshpoll.optimize(SPEC, flaky))
    raised = [entry for entry in client.study("scenario").ledger() if entry.seed % 7 == 0]
    assert raised
    assert all("no licence" in entry.failure for entry in raised)


def test_lists_reach_the_simulator_and_come_back_from_it(language, start, host, spec_file):
    client, address = host()
    worker = start(language, "scenario", address(language), spec_file(**LISTS), "lists")
    assert printed(worker) == summary(meshpoll.optimize(LISTS, simulate_lists))
    ledger = list(client.study("scenario").ledger())
    assert {len(entry.point["high"]) for entry in ledger} == {0, 1, 2}
    failures = {entry.seed % 16: entry.failure for entry in ledger if entry.failure}
    assert failures.keys() == {0, 1, 2, 3}
    for remainder, length in WRONG_LENGTHS.items():
        assert re.search(f"a list of {length} for .flow., .* a list of 2", failures[remainder])
    assert re.search("staff. is (a|the) list|each under its name", failures[3])


@pytest.mark.slow
def test_a_finished_study_keeps_its_workers_until_its_what_ifs_are_complete(
    language, start, host, spec_file
):
    (client, address), (reference, _) = host(), host()
    study, twin = client.create_study(LISTS), reference.create_study(LISTS)
    for each in (study, twin):
        each.work(simulate_lists)
        each.evaluate([{"staff": [3, 3]}], 2)
    (held,) = study.ask(max_replications=1)
    worker = start(language, "scenario", address(language), spec_file(**LISTS), "what-if")
    eventually(lambda: any(one.difference for one in study.result().evaluations[1:]))
    with pytest.raises(subprocess.TimeoutExpired):
        worker.wait(0.5)
    answer(study, held, simulate_lists)
    twin.evaluate([WHAT_IF], 40)
    wanted = twin.work(simulate_lists)
    difference = {"difference": wanted.evaluations[1].difference.value}
    assert printed(worker) == summary(wanted) | difference
    assert [(one.point, one.estimates) for one in study.result().evaluations] == [
        (one.point, one.estimates) for one in wanted.evaluations
    ]


def test_a_formula_is_no_response(language, start, host, spec_file):
    _, address = host()
    changes = {
        "objectives": [{"name": "total", "formula": "cost + 2 * size"}],
        "outputs": ["cost", "size"],
        "on_failure": {"cost": 100},
        "budget": {"replications": 30},
    }
    worker = start(language, "scenario", address(language), spec_file(**changes), "flaky")
    assert printed(worker) == summary(meshpoll.optimize(SPEC | changes, flaky))


def test_a_simulator_that_always_fails_ends_the_loop(language, start, host, spec_file):
    client, address = host()
    worker = start(language, "scenario", address(language), spec_file(), "broken")
    assert printed(worker)["state"] == "paused"
    assert "no licence" in client.study("scenario").result().message


@pytest.mark.slow
def test_a_simulation_longer_than_its_lease_keeps_it(language, start, host, spec_file, closed_port):
    client, address = host()
    # With one replication in all, any task that a rival got would be the worker's own.
    once = {"lease_seconds": 1.2, "deterministic": True, "budget": {"replications": 1}}
    study = client.create_study(path := spec_file(**once, solver={"name": "mgps"}))
    # Whatever renews the lease must find the second address too.
    worker = start(language, "scenario", f"{closed_port}, {address(language)}", path, "slow")
    assert worker.stdout.readline() == "simulating\n"
    while study.result().state == "running":
        assert not study.ask(wait_seconds=0.2)
    assert printed(worker)["replications"] == 1


@pytest.mark.slow
def test_a_server_killed_midway_changes_nothing(language, start, serve, spec_file):
    server, address = serve(0, "--http-port", 0)
    ports = [place.rpartition(":")[2] for place in (address, server.url)]
    with meshpoll.connect(address) as client:
        study = client.create_study(SPEC)
        target = server.url if language in OVER_HTTP else address
        worker = start(language, "scenario", target, spec_file(), "steady")
        eventually(lambda: study.result().replications > 0)
        server.kill()
        server.wait()
        assert worker.poll() is None
        serve(ports[0], "--http-port", ports[1])
        assert printed(worker) == summary(meshpoll.optimize(SPEC, simulate))
        assert len(list(study.ledger())) == study.result().replications


@pytest.mark.slow
def test_every_client_follows_a_standby(built, start, launch, database, tmp_path):
    def serve():
        server = launch("serve", "--port", 0, "--http-port", 0, "--store", database)
        while (news := json.loads(server.stderr.readline()))["event"] != "listening":
            pass
        return server, news

    def await_results():
        for study in studies:
            before = study.result().replications
            eventually(lambda study=study, before=before: study.result().replications > before)

    languages = [built(name) and name for name in LANGUAGES]
    (primary, first), (_, second) = serve(), serve()
    endless = SPEC | {"budget": {"replications": 10**6}, "common_random_numbers": False}
    with meshpoll.connect([first["address"], second["address"]], patience=90) as client:
        studies, workers = [], []
        for language in languages:
            (path := tmp_path / f"{language}.json").write_text(
                json.dumps(endless | {"name": language})
            )
            studies.append(client.create_study(path))
            port = "http" if language in OVER_HTTP else "address"
            addresses = f"{second[port]},{first[port]}"
            workers.append(start(language, "scenario", addresses, path, "steady"))
        await_results()
        primary.kill()
        primary.wait()
        await_results()
        for study in studies:
            study.finish()
        for study, worker in zip(studies, workers, strict=True):
            assert printed(worker)["state"] == "finished"
            ledger = list(study.ledger())
            assert len(ledger) == len({(str(entry.point), entry.seed) for entry in ledger})
            assert all(entry.responses == simulate(entry.point, entry.seed) for entry in ledger)


@pytest.mark.slow
def test_a_bad_address_among_good_ones_is_named(language, start, closed_port, spec_file):
    for wrong in ("no good", ""):
        worker = start(language, "scenario", f"{closed_port},{wrong}", spec_file(), "steady")
        assert re.search(f"address is ['\"]{wrong}['\"]", refusal(worker))


@pytest.mark.slow
def test_tls_and_the_token_are_used_and_checked(language, start, host, spec_file, secrets):
    _, address = host(token=TOKEN, certificate=secrets.cert, key=secrets.key)
    run = ("scenario", address(language), spec_file(budget={"replications": 20}), "by-hand")
    wrong = start(language, *run, MESHPOLL_TOKEN="guess", MESHPOLL_CA_FILE=secrets.ca)
    assert "the token is wrong" in refusal(wrong)
    duped = start(language, *run, MESHPOLL_TOKEN=TOKEN, MESHPOLL_CA_FILE=secrets.other_ca)
    assert "is not trusted" in (said := refusal(duped))
    assert TOKEN not in said
    right = start(language, *run, MESHPOLL_TOKEN_FILE=secrets.token, MESHPOLL_CA_FILE=secrets.ca)
    assert printed(right)["state"] == "finished"


def test_a_misspelt_key_is_named(language, start, host, spec_file):
    _, address = host()
    worker = start(language, "scenario", address(language), spec_file(budgit={}), "steady")
    assert "budgit" in refusal(worker)


def test_an_empty_list_is_not_read_as_no_bound(language, start, host, spec_file):
    _, address = host()
    path = spec_file(variables=[{"name": "x", "size": 2, "low": [], "start": 1}])
    assert "low is empty" in refusal(start(language, "scenario", address(language), path, "steady"))


@pytest.mark.slow
def test_the_example_finds_a_better_design(language, start, host):
    client, address = host()
    example = start(language, "example", address(language))
    out, errors = example.communicate()
    assert example.returncode == 0, errors
    (study,) = client.studies()
    result = study.result()
    assert (result.state, result.failures, result.best.confirmed) == ("finished", 0, True)
    assert result.gain.low > 0
    assert all(name in out for name in result.best.point)


@pytest.mark.slow
def test_workers_in_three_languages_serve_one_study(built, start, host, spec_file):
    client, address = host()
    languages = [built(name) and name for name in ("go", "node", "r")]
    longer = SPEC | {"budget": {"replications": 900}}
    path = spec_file(**longer)
    workers = [start(name, "scenario", address(name), path, "steady") for name in languages]
    assert list(map(printed, workers)) == [summary(meshpoll.optimize(longer, simulate))] * 3
    assert len({entry.worker for entry in client.study("scenario").ledger()}) == 3
