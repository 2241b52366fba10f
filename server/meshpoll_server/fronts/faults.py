"""What a caller is told when its call raises."""

from meshpoll_proto.errors import MeshpollError
from meshpoll_proto.methods import Method
from meshpoll_server.log import log


def reported(method: Method, error: Exception) -> MeshpollError:
    """The error to reply with. One that is not the caller's doing is logged."""
    if not isinstance(error, MeshpollError):
        log.error("call failed", call=method.name, exc_info=error)
        return MeshpollError(f"the server failed with {error!r}. Its log has the details.")
    if error.__cause__:
        log.error("call failed", call=method.name, detail=str(error))
    return error
