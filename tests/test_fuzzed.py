"""What the fuzzer has found, and that its starting inputs still reach the parsers' ends."""

import pytest

from tests import fuzz

FINDINGS = [
    ("nomad", b'DIMENSION 1\nBB_EXE \x01\x00"$python3"\nBB_OUTPUT_TYPE OBJ\nX0 ( 1 )\n'),
]


@pytest.mark.parametrize(("target", "content"), FINDINGS)
def test_a_finding_is_refused_with_one_of_our_errors(target, content):
    assert not fuzz.run(target, content)


@pytest.mark.parametrize("target", fuzz.TARGETS)
def test_the_fuzzers_starting_inputs_are_valid(target):
    for sample in fuzz.TARGETS[target][1]:
        fuzz.TARGETS[target][0](sample.encode())
