"""The service's calls, read from its descriptor, so that no front or client lists them again."""

import re
from dataclasses import dataclass

from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from meshpoll_proto.errors import InputError
from meshpoll_proto.v1 import optimizer_pb2

_SERVICE = optimizer_pb2.DESCRIPTOR.services_by_name["OptimizerService"]

SERVICE_NAME: str = _SERVICE.full_name
LONGEST_MESSAGE = 64 * 2**20  # bytes; replies stay under gRPC's default of 4 MiB
OWN_ERROR = "meshpoll-error"  # a trailer that tells the server's errors from gRPC's own
LONGEST_FAILURE = 2000  # characters
LONGEST_LABEL = 200  # characters of a worker's name, a stage or a request's id
LARGEST_RESPONSE = 1e150  # past which a replication has failed


def check_label(field: str, text: str) -> None:
    if len(text) > LONGEST_LABEL:
        raise InputError(f"{field} has {len(text)} characters. Use {LONGEST_LABEL} or fewer.")


@dataclass(frozen=True)
class Method:
    name: str
    handler: str  # the name in snake case
    request: type[Message]
    response: type[Message]
    streams: bool

    @property
    def path(self) -> str:
        return f"/{SERVICE_NAME}/{self.name}"


METHODS = {
    method.name: Method(
        name=method.name,
        handler=re.sub(r"(?<!^)(?=[A-Z])", "_", method.name).lower(),
        request=GetMessageClass(method.input_type),
        response=GetMessageClass(method.output_type),
        streams=method.server_streaming,
    )
    for method in _SERVICE.methods
}
