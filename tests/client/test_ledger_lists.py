"""Lists in a ledger's files: what is written reads back, and so does what people type."""

import csv
import re

import pytest

import meshpoll
from tests.support import spec

DEPOTS = spec(
    variables=[
        {"name": "own", "type": "choice", "values": [True, False]},
        {"name": "share", "size": 2, "low": 0, "high": [1, 9], "when": "own == True"},
        {"name": "order", "type": "permutation", "values": [1, 2, 2.5]},
        {"name": "open", "type": "subset", "values": ["New York", "Lyon, FR", "a;=b", "Oslo"]},
        {"name": "extra", "type": "subset", "values": [1, 5], "when": "own == True"},
    ],
    objectives=[{"name": "misfit", "targets": {"flow": [4, 5]}}],
)
POINTS = [
    {"own": True, "share": [0.5, 1.5], "order": [2.5, 1.0, 2.0], "open": [], "extra": []},
    {"own": False, "order": [1.0, 2.0, 2.5], "open": ["New York", "Lyon, FR", "a;=b"]},
    {"own": True, "share": [1.0, 9.0], "order": [2.0, 1.0, 2.5], "open": ["Oslo"], "extra": [1, 5]},
]
HEADER = "own,share,order,open,extra,flow"
TYPED = {
    "JSON": f'{HEADER}\ntrue,"[0.5, 1.5]","[2.5,1,2]","[""New York"", ""Oslo""]",[],"[4.25, 5]"',
    "Python": f"{HEADER}\nTrue,\"(0.5, 1.5)\",[2.5 1. 2.],\"{{'Oslo', 'New York'}}\",set(),4.25|5",
    "by hand": f'{HEADER}\nyes,0.5 1.5,2.5 > 1 > 2,"oslo, new york",none,"4.25,5"',
    "decimal commas": f'{HEADER.replace(",", ";")}\nwahr;0,5 1,5;"2,5; 1; 2";Oslo|New York;;4,25 5',
    "by entry": "flow.1.,flow.0.,own,Share 0,share_1,order[0],order[1],order[2],open,extra\n"
    "5,4.25,true,0.5,1.5,2.5,1,2,New York; Oslo,-",
    "JSON Lines": '{"point": {"own": true, "share": [0.5, 1.5], "order": [2.5, 1, 2], '
    '"open": ["Oslo", "New York"], "extra": []}, "responses": {"flow": [4.25, 5]}}',
}


@pytest.fixture
def client():
    with meshpoll.open_store(":memory:") as client:
        yield client


def bring(study, folder, text):
    (folder / "runs.csv").write_text(text)
    return study.import_results(folder / "runs.csv")


@pytest.mark.parametrize("form", ["csv", "jsonl", "pandas"])
def test_lists_survive_an_export_and_an_import(client, tmp_path, form):
    only = {"solver": {"name": "select"}, "candidates": POINTS, "deterministic": True}
    one, two = (client.create_study(DEPOTS | only | {"name": name}) for name in ("one", "two"))
    one.work(lambda point, seed: point["order"][: 2 if point["own"] else 3])
    path, frame = tmp_path / "ledger", one.to_dataframe()
    frame.to_csv(path) if form == "pandas" else one.export(path, format=form)
    report = two.import_results(path)
    assert (report.failures, report.outside) == (one.result().failures, 0) != (0, 0)
    assert {repr(entry.point) for entry in two.ledger()} == {*map(repr, POINTS)}
    for first, second in zip(one.ledger(), two.ledger(), strict=True):
        assert first.point == second.point
        assert (first.responses, first.failure) == (second.responses, second.failure)
    header = ["own", "share[0]", "share[1]", "order", "open", "extra", "flow[0]", "flow[1]"]
    assert [*frame][:8] == next(csv.reader(one.export_lines()))[:8] == header
    assert frame["open"].tolist()[:3] == [point["open"] for point in POINTS]


@pytest.mark.parametrize("kind", TYPED)
def test_a_list_is_read_however_it_is_written(client, tmp_path, kind):
    study = client.create_study(DEPOTS)
    bring(study, tmp_path, TYPED[kind])
    (entry,) = study.ledger()
    assert entry.point == POINTS[0] | {"open": ["New York", "Oslo"]}
    assert entry.responses == {"flow[0]": 4.25, "flow[1]": 5}


@pytest.mark.parametrize("kind", ["by hand", "JSON Lines"])
def test_a_response_of_the_wrong_length_is_imported_as_a_failure(client, tmp_path, kind):
    report = bring(client.create_study(DEPOTS), tmp_path, TYPED[kind].replace("4.25,", "4,2,"))
    assert re.search("3 values.* its targets have 2", report.notes[0].reason)


@pytest.mark.parametrize(
    ("kind", "old", "new", "cause"),
    [
        ("by hand", "0.5 1.5", "0.5", "line 2: share is '0.5', which has 1 value. Give 2."),
        ("by hand", "0.5 1.5", "0.5 1.5m", "line 2: share is '1.5m'. Give a plain number"),
        ("by hand", "0.5 1.5", "0.5;;1.5", "which has 3 values"),
        ("by hand", "share", "part", "give a column for each of share[0] to share[1]"),
        ("by entry", "Share 0", "share_2", "no column 'share[0]', but share has 2 entries"),
        ("by entry", "extra\n", "extra,flow[2]\n", "line 1 has a column for flow[2]"),
        ("by entry", ",1.5,", ",,", "line 2: share[1] has no value"),
    ],
)
def test_a_doubtful_list_is_refused_by_its_line(client, tmp_path, kind, old, new, cause):
    with pytest.raises(meshpoll.InputError, match=re.escape(cause)):
        bring(client.create_study(DEPOTS), tmp_path, TYPED[kind].replace(old, new))
