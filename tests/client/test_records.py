"""Records are plain data: a result knows only the views that it was given."""

import copy
import dataclasses
import pickle
from pathlib import Path
from unittest.mock import Mock

import pytest

import meshpoll
from tests.support import bowl, spec


@pytest.fixture(scope="module")
def result():
    return meshpoll.optimize(spec(20), bowl)


def test_a_result_s_fields_are_its_data_alone(result):
    assert "views" not in repr(result)
    assert meshpoll.Result(**{key: getattr(result, key) for key in result.__match_args__}) == result
    assert pickle.loads(pickle.dumps(dataclasses.asdict(result)))["replications"] == 20


def test_a_result_is_drawn_by_the_views_that_it_was_given(result):
    views = Mock(**{"report.return_value": Path("a.html"), "table.return_value": "<p>"})
    given = dataclasses.replace(result, views=views)
    assert (given, given.to_dict()) == (result, result.to_dict())
    assert (given.report("a.html"), given._repr_html_()) == (Path("a.html"), "<p>")
    assert given.figures() is views.figures.return_value


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy, dataclasses.replace])
def test_a_copy_leaves_the_views_behind(result, copied):
    assert (copied(result), copied(result)._repr_html_()) == (result, None)
    with pytest.raises(meshpoll.RefusedError, match="a copy"):
        copied(result).report()
