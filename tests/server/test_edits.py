"""Changing a study's space, adding earlier runs, and setting results aside."""

import time
from datetime import UTC, datetime

import pytest

import meshpoll
from tests.support import answer, bowl, noise, quick_spec, spec, work_by_hand


def imported(study, tmp_path, text):
    (tmp_path / "runs.csv").write_text(text)
    return study.import_results(tmp_path / "runs.csv")


def test_new_choices_keep_old_labels_and_the_new_one_is_tried(server):
    def simulate(point, seed):
        return {"a": 5, "b": 10, "c": 0}[point["kind"]] + noise(point, seed)

    def kinds(*values):
        return spec(300, variables=[{"name": "kind", "type": "choice", "values": values}])

    study = server.client.create_study(kinds("a", "b"))
    work_by_hand(study, 50, simulate)
    before = list(study.ledger())
    study = server.client.update_study(kinds("c", "a", "b"))
    assert study.work(simulate).best.point == {"kind": "c"}
    assert list(study.ledger())[: len(before)] == before


def test_a_choice_s_order_is_stored_as_given_and_may_be_updated(server):
    def sizes(**keys):
        return spec(100, variables=[{"name": "x", "type": "choice", "values": [9, 1, 5], **keys}])

    study = server.client.create_study(sizes())
    work_by_hand(study, 20)
    before = list(study.ledger())
    assert "ordered" not in server.restart().spec["variables"][0]
    with pytest.raises(meshpoll.AlreadyExistsError, match="ordered was unset and is now false"):
        server.client.create_study(sizes(ordered=False))
    server.client.update_study(sizes(ordered=False))
    stored = server.restart().spec
    study = server.client.create_study(stored)
    assert study.spec["variables"][0]["ordered"] is False
    assert study.work(bowl).best.point == {"x": 1}
    assert list(study.ledger())[: len(before)] == before


@pytest.mark.parametrize(
    "changes",
    [
        {"variables": [{"name": "x", "low": 0.5, "high": 2}]},
        {"variables": [{"name": "x", "low": 0, "high": 2}], "constraints": ["x * x >= 0.25"]},
        {
            "variables": [{"name": "x", "low": 0.5, "high": 2}],
            "solver": {"name": "mads"},
            "parallelism": 3,
        },
    ],
    ids=["bounds", "constraint", "solver"],
)
def test_an_update_with_tasks_out_binds_new_tasks_and_keeps_late_results(server, changes):
    def simulate(point, seed):
        return (point["x"] - 1.5) ** 2 + 0.01 * noise(point, seed)

    study = server.client.create_study(spec(400, variables=[{"name": "x", "low": 0, "high": 1}]))
    told, out = work_by_hand(study, 50, simulate), study.ask(max_tasks=3)
    study = server.client.update_study(spec(400, **changes))
    assert study.renew(out) == [task.id for task in out]
    told += sum(answer(study, task, simulate).accepted for task in out)
    result = server.restart().work(simulate)
    assert all(0.5 <= e.point["x"] <= 2 for e in list(server.client.study("bowl").ledger())[told:])
    assert (result.replications, result.best.point["x"]) == (400, pytest.approx(1.5, abs=0.08))


def test_an_edit_that_changes_what_results_mean_shows_the_way_forward(server):
    server.client.create_study(spec())
    more = [*spec()["variables"], {"name": "y", "low": 0, "high": 1}]
    with pytest.raises(meshpoll.RefusedError, match=r"variables .* export them, .* import them"):
        server.client.update_study(spec(variables=more))


def test_an_import_says_what_became_of_each_row(server, tmp_path):
    text = "x,cost,seed\n2,1.5,7\n2,0.5,8\n2,1.5,7\n2,9,8\n3,,9\n9,-100,10\n"
    study = server.client.create_study(spec(60))
    report = imported(study, tmp_path, text)
    assert [(note.line, note.fate, note.reason) for note in report.notes] == [
        (4, "duplicate", ""),
        (5, "conflict", ""),
        (6, "failure", "cost is empty"),
        (7, "outside", "x is 9, outside its bounds"),
    ]
    assert next(p for p in study.points() if p.point == {"x": 2}).means == {"cost": 1.0}
    assert (report.accepted, study.result().best.point) == (4, {"x": 2})
    result = server.restart().work(bowl)
    assert (result.replications, result.imported, result.failures) == (60, 4, 0)
    assert abs(result.best.point["x"]) <= 5


def test_importing_again_changes_nothing_and_a_longer_file_adds_the_rest(server, tmp_path):
    text, results = "x,cost\n1,0\n1,0\n1,0\n", []
    for name in ("once", "twice"):
        study = server.client.create_study(spec(100, name=name))
        assert imported(study, tmp_path, text).accepted == 3
        work_by_hand(study, until=30)
        if name == "twice":
            assert imported(study, tmp_path, text).duplicates == 3
        results.append(study.work(bowl))
    assert results[0] == results[1]
    assert imported(study, tmp_path, text + "1,0\n").accepted == 1
    assert [entry.seed for entry in study.ledger()].count(None) == 4


def test_an_import_is_all_or_nothing(server, tmp_path):
    study = server.client.create_study(spec())
    good = '{"point": {"x": 1}, "responses": {"cost": 1}}\n'
    for bad, cause in (
        ('{"point": {"y": 1}, "responses": {"cost": 1}}', "line 2: 'y' is not a variable"),
        ('{"point": {"x": "1"}, "responses": {"cost": 1}}', "line 2: x is '1', but"),
        ('{"point": {"x": 2}}', "line 2: lacks the response 'cost'"),
    ):
        with pytest.raises(meshpoll.InputError, match=cause):
            imported(study, tmp_path, good + bad)
    assert list(study.ledger()) == []


def test_imported_seeds_are_never_handed_out_again(server, tmp_path):
    """The two studies have one seed, and so would ask for the very same replications."""
    first = server.client.create_study(quick_spec(100, name="first"))
    first.work(bowl)
    first.export(tmp_path / "first.csv")
    study = server.client.create_study(quick_spec(100))
    (out,) = study.ask()
    study.import_results(tmp_path / "first.csv")
    assert answer(study, out).duplicates == len(out.seeds)
    work_by_hand(study, until=30)
    study = server.restart()
    assert study.work(bowl).message == ""
    seeds = [entry.seed for entry in study.ledger()]
    assert not set(seeds[:100]) & set(seeds[100:])


@pytest.mark.parametrize("solver", ["auto", "miso"])
def test_awkward_imported_points_never_stop_a_surrogate(grpc_server, tmp_path, solver):
    def simulate(point, seed):
        return (point["x"] - 0.7) ** 2 + (point["y"] - 0.2) ** 2

    variables = [{"name": name, "low": 0, "high": 1} for name in "xy"]
    changes = {"variables": variables, "deterministic": True, "solver": {"name": solver}}
    study = grpc_server.client.create_study(spec(40, **changes))
    line = [0.1, 0.1, 0.1, 0.2, 0.3, 0.4, 0.5, 0.5 + 1e-14, 0.6, 0.9]
    rows = "".join(f"{x!r},{x!r},{simulate({'x': x, 'y': x}, 0)!r}\n" for x in line)
    assert imported(study, tmp_path, f"x,y,cost\n{rows}").accepted == 10
    assert study.work(simulate).best.estimates["cost"].value < 1e-3
    assert not {(x, x) for x in line} & {tuple(e.point.values()) for e in study.ledger() if e.task}


def test_a_spent_study_keeps_its_answer_until_its_budget_is_raised(server, tmp_path):
    def needle(point, seed):
        return (-50 if point["x"] == -3.21 else 0) + bowl(point, seed)

    study = server.client.create_study(spec(100))
    before = study.work(needle)
    imported(study, tmp_path, "x,cost\n" + "".join(f"-3.21,{-32 - n / 9}\n" for n in range(9)))
    assert (server.restart().result().best, before.best.confirmed) == (before.best, True)
    assert "raise the budget" in server.client.study("bowl").result().message
    result = server.client.update_study(spec(200)).work(needle)
    assert (result.best.point, result.message) == ({"x": -3.21}, "")


def test_a_bad_workers_results_are_set_aside_and_refunded(server):
    def miscalibrated(point, seed):
        return -1000 - 100 * point["x"]

    study = server.client.create_study(spec(400))
    bad = work_by_hand(study, 60, miscalibrated, worker="node7:1/1")
    bad += work_by_hand(study, 60, miscalibrated, worker="node7:1/2")
    work_by_hand(study, worker="node70:1/1")
    with pytest.raises(meshpoll.InputError, match=r"no worker 'node7'.* 'node7\*'"):
        study.retract(worker="node7")
    assert study.retract(worker="node7:*") == meshpoll.Retracted(bad, 0)
    assert study.retract(worker="node7:*") == meshpoll.Retracted(0, bad)
    study = server.restart()
    result = study.work(bowl)
    assert (result.replications, result.retracted, result.refunded) == (400, bad, bad)
    assert (result.best.confirmed, result.best.point["x"]) == (True, pytest.approx(1, abs=0.7))
    assert [entry.retracted for entry in study.ledger()] == [True] * bad + [False] * 400
    assert min(point.means.get("cost", 0) for point in study.points()) > -10
    assert len(list(study.export_lines())) == 1 + 400


def test_a_time_span_is_set_aside_and_brought_back(server):
    study = server.client.create_study(spec(400))
    work_by_hand(study, until=20)
    since, during, until = time.time(), work_by_hand(study, until=20), datetime.now(UTC)
    time.sleep(0.001)
    work_by_hand(study, until=20)
    told = study.result().replications
    assert study.retract(since=since, until=until).changed == during
    assert study.result().replications == told - during
    assert study.retract(since=0, restore=True) == meshpoll.Retracted(during, told - during)
    assert (study.result().replications, study.result().retracted) == (told, 0)
    with pytest.raises(meshpoll.InputError, match="nothing is picked"):
        study.retract()


def test_retracting_an_import_drops_a_deterministic_answer_that_came_from_it(server, tmp_path):
    study = server.client.create_study(spec(15, deterministic=True))
    own = study.work(lambda point, seed: (point["x"] - 1) ** 2).best
    imported(study, tmp_path, "x,cost\n-4,-99\n")
    assert study.result().best.point == {"x": -4}
    study.retract(worker="import:runs.csv")
    assert (study.result().state, study.result().best) == ("finished", own)


def test_a_retracted_import_can_be_corrected_and_stays_retracted_if_repeated(server, tmp_path):
    study, wrong = server.client.create_study(spec()), "x,cost,seed\n2,1000,7\n"
    imported(study, tmp_path, wrong)
    with pytest.raises(meshpoll.InputError, match=r"Did you mean 'import:runs\.csv'"):
        study.retract(worker="import:rune*")
    study.retract(worker="import:*")
    assert "stays retracted" in imported(study, tmp_path, wrong).notes[0].reason
    assert [imported(study, tmp_path, "x,cost,seed\n2,1,7\n").accepted for _ in "12"] == [1, 0]
    entries = [(e.seed, e.responses["cost"], e.retracted) for e in study.ledger()]
    assert entries == [(7, 1000, True), (7, 1, False)]


def test_candidates_that_all_failed_are_tried_again_after_an_edit(server):
    def listed(*values):
        candidates = [{"x": x} for x in values]
        return spec(deterministic=True, solver={"name": "select"}, candidates=candidates)

    study = server.client.create_study(listed(1, 2, 3))
    work_by_hand(study, simulate=lambda point, seed: meshpoll.Failure("no licence"))
    study = server.client.update_study(listed(1, 2))
    study.resume()
    assert study.work(lambda point, seed: -point["x"]).best.point == {"x": 2}
