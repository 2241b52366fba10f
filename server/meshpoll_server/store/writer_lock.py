"""Keeps a second writer from a store's file, and tells others where the first one listens.

The system's lock on `.lock` ends with its process, so no crash leaves it behind. But on some
network file systems it holds only within a machine. So on a network the writer also names its
machine in `.writer`, and other machines go by that unless the lock is known to reach them.
"""

import errno
import socket
from contextlib import ExitStack, suppress
from pathlib import Path

from filelock import FileLock, Timeout, lock_descriptor

from meshpoll_proto.errors import InputError
from meshpoll_server.store.database import StoreInUseError
from meshpoll_server.store.held_files import HeldFile
from meshpoll_server.store.mounts import mount_of

_PATIENCE = 1.0  # seconds; outlasts a command that holds the store for one call
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)
_SHARED, _LOCAL = "shared locks", "local locks"


class WriterLock:
    def __init__(self, store: Path, name: str) -> None:
        self._name = name
        self._lock, self._claim, self._address = (
            Path(f"{store}.{suffix}") for suffix in ("lock", "writer", "address")
        )
        self.mount = mount_of(store)
        self._held: HeldFile | None = None
        self._releasing = ExitStack()

    def take(self) -> None:
        """Also in place of one whose file has been deleted."""
        # A soft lock is a file that exists, which a crash would leave behind.
        lock = FileLock(
            self._lock,
            _PATIENCE,
            thread_local=False,
            fallback_to_soft=False,
            preserve_lock_file=True,
        )
        with ExitStack() as stack:
            try:
                stack.enter_context(lock)
            except Timeout:
                raise self._in_use() from None
            except OSError as error:
                raise (self._no_locks() if error.errno in _NO_LOCKS else error) from None
            held = HeldFile(self._lock)
            self._stake_claim()
            self._address.unlink(missing_ok=True)
            self._releasing.close()
            self._held, self._releasing = held, stack.pop_all()

    def is_intact(self) -> bool:
        return self._held is not None and not self._held.is_gone()

    def release(self) -> None:
        with self._releasing, suppress(OSError):
            if self.is_intact():
                self._address.unlink(missing_ok=True)
                self._claim.unlink(missing_ok=True)
        self._held = None

    def is_taken(self) -> bool:
        """By anyone. A writer that starts meanwhile outwaits this look."""
        try:
            # NFS locks only a file that is open for writing.
            with self._lock.open("r+b" if self.mount.on_network else "rb") as file:
                return not lock_descriptor(file.fileno(), blocking=False)
        except FileNotFoundError:
            return False
        except OSError:  # a lock that is not ours to try
            return True

    def check_reach(self) -> None:
        """Refuses a store that another machine may be writing, unseen by the locks.

        Even a reader would harm it: SQLite would take the writer's journal for a crash's.
        """
        try:
            machine, _, reach = self._claim.read_text("utf-8", "replace").partition("\n")
        except FileNotFoundError:
            return
        is_seen = self.mount.shares_locks and reach.strip() == _SHARED
        if machine != socket.gethostname() and not is_seen:
            raise StoreInUseError(
                f"the store {self._name} was opened on {machine or 'another machine'} and not "
                "closed, and its file system may keep locks to one machine, as Lustre does with "
                "localflock and NFS with nolock. Use it there, or with --server. If no meshpoll "
                f"is using it, delete {self._claim}."
            )

    def announce(self, address: str | None) -> None:
        """Commands do without the address, so a full disk is no reason to stop."""
        with suppress(OSError):
            if self.is_intact():
                self._address.unlink(missing_ok=True)
                if address:
                    self._address.write_text(f"{address}\n{socket.gethostname()}\n", "utf-8")

    def address(self) -> str | None:
        """On a network file system the address may be another machine's, and no use here."""
        try:
            address, machine = self._address.read_text("utf-8").splitlines()
        except (OSError, ValueError):
            return None
        return address if machine == socket.gethostname() else None

    def _stake_claim(self) -> None:
        """Creating a file that must be new is atomic on a network too."""
        if self._claim.exists():
            self.check_reach()
            self._claim.unlink()  # a crash left it
        if not self.mount.on_network:
            return
        try:
            file = self._claim.open("x", encoding="utf-8")
        except FileExistsError:
            raise self._in_use() from None
        with ExitStack() as on_error:
            on_error.callback(self._claim.unlink)
            with file:
                reach = _SHARED if self.mount.shares_locks else _LOCAL
                file.write(f"{socket.gethostname()}\n{reach}\n")
            on_error.pop_all()

    def _in_use(self) -> StoreInUseError:
        address = self.address()
        join = f"Join it with `meshpoll work SPEC --server {address}`, stop it"
        return StoreInUseError(
            f"another meshpoll is using the store {self._name}. {join if address else 'Stop it'}, "
            "or name another store."
        )

    def _no_locks(self) -> InputError:
        return InputError(
            f"the file system of the store {self._name} has no locks, so two servers could spoil "
            "it. Put it on a local disk, or use PostgreSQL."
        )
