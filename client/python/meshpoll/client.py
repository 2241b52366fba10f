"""A connection to a service, through which studies are created and found."""

import os
from collections.abc import Sequence
from typing import Self

from meshpoll.connection.credentials import find_token
from meshpoll.connection.transport import Transport, paged
from meshpoll.spec_file import SpecSource, load_spec
from meshpoll.study import Study
from meshpoll_proto.v1 import optimizer_pb2 as pb


def connect(
    address: str | Sequence[str] = "localhost:50051",
    *,
    patience: float = 30,
    token: str | None = None,
    token_file: str | os.PathLike[str] | None = None,
    ca_file: str | os.PathLike[str] | None = None,
) -> "Client":
    """A client of the server at `address`. Any number of threads may share it.

    For a server with standbys, give all their addresses, in a list or separated by commas.
    While the server is down, a call tries again for `patience` seconds before it raises
    UnavailableError. `Study.work` waits without limit.

    The token is `token`, or is read from `token_file`, MESHPOLL_TOKEN or MESHPOLL_TOKEN_FILE. An
    address that starts with https:// uses TLS. So does one without a scheme, if `ca_file` or
    MESHPOLL_CA_FILE names the certificates to trust.
    """
    from meshpoll.connection.grpc_transport import GrpcTransport  # a local study needs no gRPC

    addresses = address.split(",") if isinstance(address, str) else address
    return Client(GrpcTransport(addresses, patience, find_token(token, token_file), ca_file))


class Client:
    def __init__(self, transport: Transport) -> None:
        self.transport = transport

    def create_study(self, spec: SpecSource) -> Study:
        """Create a study from a dict or a file. The same spec again returns the existing one."""
        request = pb.CreateStudyRequest(spec=load_spec(spec).spec)
        return Study(self.transport, self.transport.call("CreateStudy", request).spec)

    def update_study(self, spec: SpecSource) -> Study:
        """Change the study that the spec names, such as to raise its budget."""
        request = pb.UpdateStudyRequest(spec=load_spec(spec).spec)
        return Study(self.transport, self.transport.call("UpdateStudy", request).spec)

    def study(self, name: str) -> Study:
        """An existing study."""
        request = pb.GetStudyRequest(study=name)
        return Study(self.transport, self.transport.call("GetStudy", request).spec)

    def studies(self) -> list[Study]:
        """Every study, oldest first."""
        listed = paged(self.transport, "ListStudies", pb.ListStudiesRequest())
        return [Study(self.transport, study.spec) for page in listed for study in page.studies]

    def close(self) -> None:
        self.transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
