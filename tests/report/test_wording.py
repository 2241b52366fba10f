"""Each fact stands once, with the digits that it deserves, and a command is whole."""

import html
import random
import shlex

import pytest

import meshpoll
from meshpoll.display.change import gain_text
from meshpoll.display.wording import describe
from meshpoll.report.controls import CHANGES
from meshpoll_proto.v1 import optimizer_pb2 as pb
from tests.support import quick_spec, spec

VARIABLES = [
    {"name": "kind", "type": "choice", "values": ["a", "b"]},
    {"name": "boost", "low": 0, "high": 4, "when": "kind == 'b'"},
    {"name": "staff", "type": "integer", "size": 2, "low": 1, "high": 8},
]


def flaky(point, seed):
    draw = random.Random(seed)
    return meshpoll.Failure("odd") if draw.random() < 0.1 else point["x"] ** 2 + draw.gauss()


def test_a_failure_rate_that_a_constraint_names_is_shown_once():
    candidates = [{"x": 0}, {"x": 0.1}, {"x": 0.2}]
    with meshpoll.open_store(":memory:") as client:
        study = client.create_study(
            spec(
                60,
                variables=[{"name": "x", "low": 0, "high": 1}],
                constraints=["failure_rate() <= 0.5"],
                candidates=candidates,
                solver={"name": "select"},
            )
        )
        assert study.work(flaky).failures
        text = describe(study.spec, *study.status())
    assert "\n  failure_rate()  " in text
    assert "failure rate" not in text
    assert "  failed" not in text


def test_a_gain_without_noise_has_few_digits():
    with meshpoll.open_store(":memory:") as client:
        study = client.create_study(
            spec(
                40,
                variables=[{"name": "x", "low": 0, "high": 1}],
                candidates=[{"x": 1}, {"x": 0}],
                solver={"name": "select"},
            )
        )
        result = study.work(lambda p, seed: 9 + 10 * p["x"] / 3 + random.Random(seed).gauss())
        assert "by 3.333 (no noise seen)" in gain_text(study.spec, result)


@pytest.mark.slow
def test_a_report_from_python_names_its_store_or_server(tmp_path):
    def page(study):
        return html.unescape(study.report(tmp_path / "page.html").read_text(encoding="utf-8"))

    with meshpoll.open_store(store := tmp_path / "my runs.db") as client:
        (study := client.create_study(quick_spec(40))).pause()
        assert shlex.join(["meshpoll", "resume", "bowl", "--store", str(store)]) in page(study)
        address = client.transport.listen().grpc
        with meshpoll.connect(address) as remote:
            assert f"meshpoll resume bowl --server {address}" in page(remote.study("bowl"))


def test_the_form_of_a_what_if_is_answered_in_its_own_terms():
    with meshpoll.open_store(":memory:") as client:
        study = client.create_study(quick_spec(40, variables=VARIABLES))
        stored = client.transport.call("GetStudy", pb.GetStudyRequest(study="bowl")).spec

        def send(**fields):
            form = {f"set.{name}": text for name, text in fields.items()}
            return CHANGES["what-if"](client.transport, stored, form | {"replications": "2"})

        assert "boost has no effect there" in send(boost="3", staff="3 4")
        assert study.result().evaluations[0].point == {"kind": "a", "staff": [3, 4]}
        assert "no effect" not in send(boost="3", kind='"b"')
        with pytest.raises(meshpoll.InputError, match=r"^boost is 9"):
            send(boost="9", kind='"b"')


@pytest.mark.parametrize(("target", "is_reached"), [(-1.5, False), (50, True)])
def test_a_target_that_was_not_reached_is_named(target, is_reached):
    with meshpoll.open_store(":memory:") as client:
        study = client.create_study(quick_spec(20, deterministic=True, stop={"target": target}))
        study.work(lambda point, _: point["x"] ** 2)
        text = describe(study.spec, *study.status())
    assert (
        f"before it showed a feasible point to reach the target, {target}." in text
    ) != is_reached


@pytest.mark.slow
def test_a_contour_says_that_it_leaves_out_constraints_on_responses(tmp_path):
    limited = spec(
        40,
        variables=[{"name": name, "low": 0, "high": 1} for name in "ab"],
        outputs=["load"],
        constraints=["load >= 0.5"],
        solver={"name": "sample"},
        deterministic=True,
    )
    result = meshpoll.optimize(
        limited, lambda p, _: [2 * p["a"] + p["b"], p["a"]], store=tmp_path / "s.db"
    )
    page = result.report(tmp_path / "page.html").read_text(encoding="utf-8")
    assert "a darker spot may be infeasible" in page
