"""What a Python simulator returns is a real number, or else a failure that names its type."""

import array
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import meshpoll
from meshpoll.responses import Responses
from meshpoll.workers.batches import attempt_call
from tests.support import quick_spec

pytestmark = pytest.mark.filterwarnings("error")

ONE, TWO, LIST = Responses(["a"]), Responses(["a", "b"]), Responses(["a"], {"a": 2})
# Each place where a number can stand: the seeds, the responses, and what is returned.
PLACES = {
    "alone": (1, ONE, lambda value: value),
    "by name": (1, TWO, lambda value: {"a": value, "b": 0}),
    "by position": (1, TWO, lambda value: (value, 0)),
    "in a list": (1, LIST, lambda value: {"a": [value, 0]}),
    "in a batch": ([1, 2], ONE, lambda value: [value, 0]),
    "in a batch's column": ([1, 2], TWO, lambda value: {"a": [value, 0], "b": [0, 0]}),
    "in a batch's row": ([1, 2], TWO, lambda value: [[value, 0], [0, 0]]),
}


def read(given, seeds=1, responses=ONE):
    samples = attempt_call(lambda *_: given, {}, seeds, responses)
    first = samples[0] if isinstance(samples, list) else samples
    return first.reason if isinstance(first, meshpoll.Failure) else next(iter(first.values()))


@pytest.mark.parametrize("place", PLACES)
def test_a_real_number_or_an_array_of_one_is_read_everywhere(place):
    seeds, responses, placed = PLACES[place]
    scalars = [Decimal("2.5"), Fraction(5, 2), np.float32(2.5), np.longdouble(2.5), np.array(2.5)]
    arrays = [np.array([2.5]), np.array([[2.5]]), np.ma.array([2.5]), array.array("d", [2.5])]
    for value in [*scalars, *arrays, [2.5], pd.Series([2.5], [7])]:
        assert read(placed(value), seeds, responses) == 2.5, repr(value)


@pytest.mark.parametrize("place", PLACES)
def test_anything_else_is_a_failure_that_names_its_type(place):
    seeds, responses, placed = PLACES[place]
    unreal = [np.complex128(2 + 3j), np.clongdouble(2), 2 + 0j, np.array(2j), np.ma.masked]
    texts = ["1", np.str_("1"), np.array("1"), b"1", bytearray(b"1"), memoryview(b"1")]
    times = [np.timedelta64(5, "ns"), np.datetime64(5, "ns"), timedelta(5), pd.Timedelta(5)]
    for value in [*unreal, *texts, *times, {1.0}, frozenset([1.0]), None, pd.NA]:
        reason = read(placed(value), seeds, responses)
        assert f" {type(value).__name__}" in str(reason), repr(value)


@pytest.mark.parametrize("seeds", [1, [1, 2]])
@pytest.mark.parametrize(
    ("given", "named"),
    [
        (np.array([2 + 3j, 1]), "type complex"),
        (np.array([5, 6], "m8[ns]"), "type timedelta64"),
        (pd.Series(pd.to_datetime([5, 6])), "datetime64"),
        ({1.0, 2.0}, "a set has no order"),
    ],
)
def test_a_whole_array_of_something_else_is_a_failure_too(given, named, seeds):
    assert named in read(given, seeds, LIST if seeds == 1 else ONE)


def test_a_data_frame_gives_its_values_and_never_its_labels():
    assert read({"a": pd.DataFrame([[2.5]])}) == read(pd.DataFrame({"a": [2.5]})) == 2.5
    assert "gave 1 value for 'a'" in read({"a": pd.DataFrame([[2.5, 3.5]])}, 1, LIST)
    assert "without 'a'" in read(pd.Series({"other": 2.5}))


def test_an_error_in_a_generator_fails_only_its_replication():
    assert read(1 / zero for zero in [0]).startswith("ZeroDivisionError")


def test_a_study_of_complex_results_pauses_with_the_cause():
    with pytest.warns(RuntimeWarning, match="of type complex128"):
        result = meshpoll.optimize(quick_spec(), lambda point, seed: np.complex128(2 + 3j))
    assert (result.state, result.best) == ("paused", None)
