"""What can be had from a damaged file."""

import re
import shutil
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest

import meshpoll
from meshpoll_server.store.opening import locate
from tests.support import ROOT, bowl, cli, quick_spec, work_by_hand, write_spec

PAGE = 4096


def entries(study):
    return {(entry.point["x"], entry.seed, *entry.responses.values()) for entry in study.ledger()}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A store with a finished study, and after it a small one in mid-run."""
    path = tmp_path_factory.mktemp("sound") / "store.db"
    with meshpoll.open_store(path) as client:
        large, small = map(client.create_study, (quick_spec(1000), quick_spec(60, name="small")))
        large.work(bowl)
        small.evaluate([{"x": 2}], 3)  # whose rows have keys below 0
        work_by_hand(small, 16)
        told = {"bowl": entries(large), "small": entries(small)}
    return SimpleNamespace(path=path, bytes=path.read_bytes(), told=told)


def salvaged(folder, content):
    """What was said of each study, and the results that the new store lists for it."""
    (old := folder / "old.db").write_bytes(content)
    (new := folder / "new.db").unlink(missing_ok=True)
    said = {each.study: each for each in locate(str(old)).salvage(new)}
    assert old.read_bytes() == content
    with meshpoll.open_store(new) as client:
        listed = {study.name: entries(study) for study in client.studies()}
    assert {name: each.results for name, each in said.items()} == {
        name: len(results) for name, results in listed.items()
    }
    return said, listed


def without_page(content, page):
    return content[: (page - 1) * PAGE] + b"\xff" * PAGE + content[page * PAGE :]


def leaves(path, table):
    """Each leaf's page and its number of rows, in the order of their keys."""
    query = "SELECT pageno, ncell FROM dbstat WHERE name = ? AND pagetype = 'leaf' ORDER BY path"
    with closing(sqlite3.connect(path)) as database:
        return database.execute(query, [table]).fetchall()


def test_a_bad_page_costs_its_own_results_and_no_other_study(sound, tmp_path):
    page, rows = leaves(sound.path, "results")[3]
    said, listed = salvaged(tmp_path, without_page(sound.bytes, page))
    assert listed["bowl"] < sound.told["bowl"]
    # The row that divides two pages is kept above them, but the way to it is through the first.
    assert 1000 - rows - 1 <= len(listed["bowl"]) <= 1000 - rows
    assert (said["bowl"].is_whole, said["small"].is_whole) == (False, True)
    with meshpoll.open_store(tmp_path / "new.db") as client:
        assert "Export its results" in client.study("bowl").result().message
        result = client.study("small").work(bowl)
    with meshpoll.open_store(shutil.copy(sound.path, tmp_path)) as client:
        assert client.study("small").work(bowl) == result


def test_results_outlive_their_tasks_and_their_studys_row(sound, tmp_path):
    content = sound.bytes
    for table in ("tasks", "studies"):
        content = without_page(content, leaves(sound.path, table)[0][0])
    _, listed = salvaged(tmp_path, content)
    assert [len(results) for results in listed.values()] == [*map(len, sound.told.values())]


def test_a_lost_study_without_results_leaves_nothing_to_the_next(tmp_path):
    with meshpoll.open_store(path := tmp_path / "store.db") as client:
        client.create_study(quick_spec(20)).evaluate([{"x": 2}], 3)
    salvaged(tmp_path, without_page(path.read_bytes(), leaves(path, "studies")[0][0]))
    with meshpoll.open_store(tmp_path / "new.db") as client:
        result = client.create_study(quick_spec(20)).work(bowl)
    assert (result.replications, result.evaluations, result.message) == (20, [], "")


@pytest.mark.slow
def test_whatever_page_is_lost_nothing_is_made_up_and_no_loss_goes_unsaid(sound, tmp_path):
    pages = len(sound.bytes) // PAGE
    cut = [sound.bytes[: kept * PAGE + 100] for kept in (pages // 2, pages - 1)]
    for content in [*cut, *(without_page(sound.bytes, n) for n in range(2, pages + 1))]:
        said, listed = salvaged(tmp_path, content)
        for (name, results), told in zip(listed.items(), sound.told.values(), strict=True):
            assert results <= told
            assert results == told or not said[name].is_whole


@pytest.mark.slow
def test_following_the_errors_advice_brings_the_study_back(sound, tmp_path):
    (tmp_path / "OLD").write_bytes(without_page(sound.bytes, leaves(sound.path, "results")[3][0]))
    [advice] = re.findall(
        "`meshpoll (.*)`", cli("export", "bowl", "--store", "OLD", cwd=tmp_path).stderr
    )
    said = cli(*advice.split(), cwd=tmp_path).stdout
    [kept] = re.findall(r"bowl: (\d+) results, with losses", said)
    spec = write_spec(tmp_path, {"command": "echo {x}"})
    for command in (
        ["export", "bowl", "--output", "kept.csv"],
        ["delete", "bowl", "--yes"],
        ["import", spec, "kept.csv"],
    ):
        assert cli(*command, "--store", "NEW", cwd=tmp_path).returncode == 0
    with meshpoll.open_store(tmp_path / "NEW") as client:
        result = client.study("bowl").result()
    assert (result.state, result.imported) == ("running", int(kept))


def test_a_file_without_its_first_page_is_refused(sound, tmp_path):
    with pytest.raises(meshpoll.RefusedError, match="Go back to a backup"):
        salvaged(tmp_path, without_page(sound.bytes, 1))
    assert not list(tmp_path.glob("new*"))


def test_a_sound_store_of_an_older_format_is_salvaged_whole(tmp_path):
    old = shutil.copy(ROOT / "tests" / "stores" / "format-1.sqlite", tmp_path)
    said = locate(old).salvage(tmp_path / "new.db")
    with meshpoll.open_store(old) as first, meshpoll.open_store(tmp_path / "new.db") as second:
        assert [s.result() for s in first.studies()] == [s.result() for s in second.studies()]
    assert {each.is_whole for each in said} == {True}
