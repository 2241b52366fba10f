"""The server's log. It is silent until a program configures `logging`, as `log_to_stderr` does."""

import logging
import sys

import structlog

from meshpoll_proto.controls import visible

_ROOT = logging.getLogger("meshpoll.server")
_ROOT.addHandler(logging.NullHandler())

log: structlog.stdlib.BoundLogger = structlog.wrap_logger(
    _ROOT,
    wrapper_class=structlog.stdlib.BoundLogger,
    processors=[structlog.stdlib.filter_by_level, structlog.stdlib.render_to_log_kwargs],
)


def log_to_stderr() -> None:
    """Readable lines on a terminal, and JSON Lines anywhere else."""
    readable = structlog.dev.ConsoleRenderer(
        colors=sys.platform != "win32", exception_formatter=structlog.dev.plain_traceback
    )
    rendering: list[structlog.typing.Processor] = (
        [_spelled_out, readable] if sys.stderr.isatty() else [structlog.processors.JSONRenderer()]
    )
    handler = logging.StreamHandler(sys.__stderr__)  # a command's sys.stderr lets no color through
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=[
                structlog.stdlib.add_log_level,
                structlog.stdlib.ExtraAdder(),
                structlog.processors.TimeStamper(fmt="iso"),
            ],
            processors=[
                structlog.stdlib.ProcessorFormatter.remove_processors_meta,
                structlog.processors.format_exc_info,
                *rendering,
            ],
        )
    )
    logging.getLogger().addHandler(handler)
    _ROOT.setLevel(logging.INFO)


def _spelled_out(_: object, __: str, event: structlog.typing.EventDict) -> dict[str, object]:
    """All but strings are written by `repr`, which spells controls out itself."""
    return {key: visible(v) if isinstance(v, str) else v for key, v in event.items()}
