"""Saving refuses what it cannot restore."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from meshpoll_engine.inference.selection.precision import Guarantee
from meshpoll_engine.plain import from_plain, to_plain
from meshpoll_engine.spec import read_spec
from tests.support import spec

GUARANTEE = Guarantee("ssm", 0.95, 0.1)


def test_numpy_s_scalars_come_back_as_python_s():
    saved = json.dumps(to_plain(Guarantee("ssm", np.float32(0.5), np.float64(0.1), np.True_)))
    restored = from_plain(Guarantee, json.loads(saved))
    assert restored == Guarantee("ssm", 0.5, 0.1, True)
    assert restored.met is True


@pytest.mark.parametrize("wrong", [{}, None, "yes", 0.5, np.zeros(2), object()])
def test_a_value_that_would_not_come_back_is_refused(wrong):
    with pytest.raises(ValueError, match=r"\$\.met|cannot be saved"):
        to_plain(replace(GUARANTEE, met=wrong))


def test_a_spec_is_saved_with_every_default_so_that_a_later_one_cannot_change_it():
    choice = {"name": "c", "type": "choice", "values": [1, 2], "neighbors": [{"value": 1}]}
    study = read_spec(spec(variables=[choice], solver={"search": "kernel", "kernel": {}}))
    assert to_plain(study) == asdict(study)
