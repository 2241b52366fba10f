"""Reads a spec from a dict, a TOML or JSON file, or a NOMAD parameter file."""

import json
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from meshpoll import nomad
from meshpoll.files.syntax_errors import explained
from meshpoll.files.text import decoded, read_file
from meshpoll_proto.errors import InputError
from meshpoll_proto.plain import check_keys, from_dict, once_each
from meshpoll_proto.v1.spec_pb2 import StudySpec

SpecSource = Mapping[str, Any] | str | os.PathLike[str]

SPEC_KEYS = tuple(StudySpec.DESCRIPTOR.fields_by_name)
COMMAND_KEYS = (
    *("files", "templates", "input", "result_file", "extract", "columns"),
    *("keep", "runs", "directory", "retries", "delimiters"),
)
SIMULATOR_KEYS = ("command", "python", "timeout", "persistent", "batch", *COMMAND_KEYS)
_LARGEST_FILE = 16 * 2**20


@dataclass(frozen=True)
class SpecFile:
    spec: StudySpec
    simulator: object  # the table that only workers read, or None
    folder: Path
    translation: nomad.Translation | None = None  # of a NOMAD parameter file

    @property
    def batch(self) -> bool:
        """Whether its simulator takes several seeds in a call."""
        return isinstance(self.simulator, Mapping) and self.simulator.get("batch") is True


def load_spec(source: SpecSource) -> SpecFile:
    """A spec without a name takes its file's, or else "study"."""
    if isinstance(source, Mapping):
        return _split(source, "study", Path.cwd())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"the spec is {source!r:.80}, but it must be a dict or a file's path.")
    path = Path(source)
    try:
        text = _text(path)
        if path.suffix.lower() not in (".toml", ".json") and nomad.is_parameter_file(text):
            translation = nomad.translate(text, path)
            return replace(_split(translation.spec, "", Path.cwd()), translation=translation)
        return _split(_parsed(text, path), path.stem, path.absolute().parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _split(data: Mapping[str, Any], default_name: str, folder: Path) -> SpecFile:
    _check_places(data)
    check_keys(data, [*SPEC_KEYS, "simulator"], "")
    spec = {"name": default_name} | {k: v for k, v in data.items() if k != "simulator"}
    return SpecFile(from_dict(StudySpec, spec), data.get("simulator"), folder)


def _check_places(data: Mapping[str, Any]) -> None:
    """In TOML a key belongs to the last heading above it, which is easily overlooked."""
    for key, content in data.items():
        if key in SIMULATOR_KEYS:
            raise InputError(f"{key} is a key of the simulator. Move it under [simulator].")
        field = StudySpec.DESCRIPTOR.fields_by_name.get(key)
        if not field or not field.message_type or key in ("candidates", "tolerance", "on_failure"):
            continue  # the keys of those are the user's own names
        last = content[-1] if isinstance(content, list) and content else content
        for inner in last if isinstance(last, Mapping) else ():
            if inner in SPEC_KEYS and inner not in field.message_type.fields_by_name:
                raise InputError(
                    f"{inner} stands inside {key}, but it is a key of the spec itself. "
                    "Move it to the top level, above any [heading]."
                )


def _text(path: Path) -> str:
    content = read_file(path, _LARGEST_FILE, "a TOML or JSON spec")
    text = decoded(content).removesuffix("\x1a")
    if not text.strip():
        raise InputError("it is empty. A spec needs variables, objectives and a budget.")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {line} has a NUL, so this is not plain text. Save it as UTF-8.")
    return text


def _parsed(text: str, path: Path) -> Mapping[str, Any]:
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        data = json.loads(text, object_pairs_hook=once_each) if is_json else tomllib.loads(text)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(explained(text, str(error), is_json)) from None
    if not isinstance(data, dict):
        raise InputError('it must hold one JSON object, like {"variables": [...], ...}.')
    return data
