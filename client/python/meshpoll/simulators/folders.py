"""A fresh folder for each replication, with its copied files and filled-in templates."""

import codecs
import contextlib
import glob
import os
import re
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path, PurePath

from meshpoll.placeholders import Delimiters, Known, Template
from meshpoll_proto.errors import InputError

KEEP = ("all", "failed", "none")

_LARGEST_TEMPLATE = 2**28  # bytes
_UTF_16 = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


class Deck:
    """A template file. All but its placeholders stays byte for byte, line ends included."""

    def __init__(self, source: Path, known: Known, marks: Delimiters) -> None:
        if not source.is_file() or source.stat().st_size > _LARGEST_TEMPLATE:
            raise InputError(
                f"simulator.templates has {source}, which is not a file of at most 256 MiB. "
                "List it under files, and only the files with placeholders here."
            )
        try:
            content = source.read_bytes()
        except OSError as error:
            raise InputError(f"simulator.templates has {source}: {error.strerror}.") from None
        self._encoding = _UTF_16.get(content[:2], "utf-8")
        try:
            text = content.decode(self._encoding)
        except UnicodeDecodeError:
            self._encoding, text = "latin-1", content.decode("latin-1")
        self._mode = source.stat().st_mode | stat.S_IWUSR
        self.template = Template(text, known, f"the template {source.name}", marks=marks)

    def write(self, target: Path, values: Mapping[str, object]) -> None:
        target.unlink(missing_ok=True)
        target.write_bytes(self.template.filled(values).encode(self._encoding))
        target.chmod(self._mode)


class Folders:
    """Under `root`, or without one in the system's temporary folder."""

    def __init__(
        self,
        root: Path | None,
        keep: str,
        files: Mapping[PurePath, Path],
        decks: Mapping[PurePath, Deck],
    ) -> None:
        self.root, self._keep, self._files, self.decks = root, keep, files, decks

    def create(self, seed: int) -> Path:
        if self.root is None:
            return Path(tempfile.mkdtemp(prefix="meshpoll-"))
        self.root.mkdir(parents=True, exist_ok=True)
        while True:  # not mkdtemp, whose folders a colleague could not read
            with contextlib.suppress(FileExistsError):
                (folder := self.root / f"{seed}-{os.urandom(4).hex()}").mkdir()
                return folder

    def fill(self, folder: Path, values: Mapping[str, object]) -> None:
        for place, source in self._files.items():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            self._copy(source, folder / place)
        for place, deck in self.decks.items():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            deck.write(folder / place, values)

    def leave(self, folder: Path, failed: bool) -> str:
        """Removes the folder unless it is to be kept. Returns words for a failure's message."""
        if self._keep == "all" or (failed and self._keep == "failed"):
            return f"Its folder is {folder}"
        shutil.rmtree(folder, ignore_errors=True)
        return f'Its folder was {folder}; keep = "failed" keeps it.' if self.root else ""

    def _copy(self, source: Path, target: Path) -> None:
        """Links are followed and copies are writable, so a run can change only its own files."""
        if _belongs_to_a_store(source):
            return
        if not source.is_dir():
            shutil.copy2(source, target)
            target.chmod(target.stat().st_mode | stat.S_IWUSR)
        elif source.resolve() != self.root:
            target.mkdir(exist_ok=True)
            for inner in source.iterdir():
                self._copy(inner, target / inner.name)


def _belongs_to_a_store(path: Path) -> bool:
    """One in use must not be copied: closing any handle to it drops SQLite's locks on it."""
    store = re.sub(r"(-wal|-shm|-journal|\.lock|\.address)$", "", str(path.resolve()))
    return Path(f"{store}.lock").exists() and Path(f"{store}-wal").exists()


def placed(table: Mapping[str, object], key: str, folder: Path) -> dict[PurePath, Path]:
    """The sources that `files` or `templates` names, by their places in a replication's folder."""

    def fault(problem: str) -> InputError:
        return InputError(f"simulator.{key} {problem}")

    places: dict[PurePath, Path] = {}
    for place, source in _pairs(table.get(key, []), folder, fault):
        if not source.exists():
            raise fault(f"has {source}, which does not exist. Paths start at the spec's folder.")
        if not is_inside(place):
            raise fault(f"has the place {place}. Give a path inside the replication's folder.")
        if places.setdefault(place, source) != source:
            raise fault(
                f"puts both {places[place]} and {source} at {place}. Give each its place, "
                'like { "place" = "source" }.'
            )
    return places


def is_inside(path: PurePath) -> bool:
    return not path.anchor and ".." not in path.parts


def _pairs(
    given: object, folder: Path, fault: Callable[[str], InputError]
) -> Iterator[tuple[PurePath, Path]]:
    given = [given] if isinstance(given, str) else given
    names = list(given.values()) if isinstance(given, Mapping) else given
    if not isinstance(names, list) or not all(isinstance(name, str) and name for name in names):
        raise fault(f'is {given!r:.80}. Give a list of paths, like ["wing.inp"].')
    if isinstance(given, Mapping):
        yield from ((PurePath(place), folder / source) for place, source in given.items())
        return
    for name in names:
        found = [] if (folder / name).exists() else glob.glob(name, root_dir=folder)  # noqa: PTH207
        for path in map(PurePath, sorted(found) or [name]):
            yield (path if is_inside(path) else PurePath(path.name)), folder / path
