"""A message read in pieces is what protobuf's own parser makes of it."""

import pytest
from google.protobuf.message import DecodeError
from hypothesis import given
from hypothesis import strategies as st

from meshpoll_proto.plain import from_dict
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_server.fronts import wire
from tests.support import spec

CANDIDATES = [{"x": n / 9, "name": f"number {n}"} for n in range(20)]
DATA = from_dict(
    pb.CreateStudyRequest, {"spec": spec(candidates=CANDIDATES, seed=2**40, confidence=0.9)}
).SerializeToString()


def outcome(merge, data):
    try:
        merge(message := pb.CreateStudyRequest(), data)
    except DecodeError:
        return None
    return message.SerializeToString(deterministic=True)


@pytest.mark.parametrize("large", [8, 100])
@given(at=st.integers(0, len(DATA)), lost=st.integers(0, 3), added=st.binary(max_size=2))
def test_pieces_give_the_same_message_or_the_same_refusal(large, at, lost, added):
    data = DATA[:at] + added + DATA[at + lost :]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(wire, "LARGE", large)
        pieced = outcome(wire.merge_in_pieces, data)
    assert pieced == outcome(pb.CreateStudyRequest.MergeFromString, data)
