"""The protocol's errors. The server raises them, and the client raises them again."""


class MeshpollError(Exception):
    """Any error that meshpoll reports. Its text says what is wrong and what to do."""

    code = "INTERNAL"  # the name of a gRPC status code


class InputError(MeshpollError, ValueError):
    """A spec, result or argument that cannot be used."""

    code = "INVALID_ARGUMENT"


class NotFoundError(MeshpollError):
    """There is no study of that name."""

    code = "NOT_FOUND"


class AlreadyExistsError(MeshpollError):
    """The name belongs to a study with another spec."""

    code = "ALREADY_EXISTS"


class RefusedError(MeshpollError):
    """The study or its store is not in a state to do this."""

    code = "FAILED_PRECONDITION"


class UnavailableError(MeshpollError):
    """The server is down or cannot write. The same call may work later."""

    code = "UNAVAILABLE"


class UnauthenticatedError(MeshpollError):
    """The server has a token, and the call came without it."""

    code = "UNAUTHENTICATED"


def error_for(code: str, message: str) -> MeshpollError:
    kinds = (
        InputError,
        NotFoundError,
        AlreadyExistsError,
        RefusedError,
        UnavailableError,
        UnauthenticatedError,
    )
    return next((kind for kind in kinds if kind.code == code), MeshpollError)(message)
