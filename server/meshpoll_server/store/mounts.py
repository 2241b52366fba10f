"""Whether a file lies on a network file system, where SQLite's WAL is unsafe."""

from pathlib import Path

import psutil

_NETWORK = (
    *("nfs", "cifs", "smb", "afs", "afp", "webdav", "9p", "ceph", "glusterfs", "lustre", "gpfs"),
    *("beegfs", "panfs", "pvfs", "wekafs", "dvs", "ocfs", "gfs", "virtiofs", "vboxsf", "fuse."),
)


def is_on_network(path: Path) -> bool:
    """`path` must be resolved. Any file system in user space counts, to be safe."""
    if path.drive.startswith("\\\\"):
        return True
    above = [m for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)]
    # Of two mounts in one place, the later hides the earlier.
    mount = max(reversed(above), key=lambda m: len(m.mountpoint), default=None)
    if mount is None:
        return False
    return mount.fstype.lower().startswith(_NETWORK) or "remote" in mount.opts.split(",")
