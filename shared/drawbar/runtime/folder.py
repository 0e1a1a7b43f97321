"""A data folder: where its store listens, and who may run it."""

import fcntl
import os
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import blake2b
from pathlib import Path

from drawbar.problems import BadInput

# The address of a Unix socket has 104 bytes on macOS and 108 on Linux.
_LONGEST_SOCKET = 100


def socket_path(folder: Path) -> Path:
    """In the folder, or in a private one under /tmp where that path would be too long."""
    inside = folder.resolve() / "store.sock"
    if len(bytes(inside)) <= _LONGEST_SOCKET:
        return inside
    # Not TMPDIR: it may be long too, and may differ between the store and its clients.
    private = Path(f"/tmp/drawbar-{os.getuid()}")
    private.mkdir(mode=0o700, exist_ok=True)
    found = private.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise BadInput(f"{private} is not yours alone. Remove it, or use a data folder with a shorter path.")
    return private / f"{blake2b(bytes(inside), digest_size=12).hexdigest()}.sock"


class InUse(BadInput):
    """Another Drawbar runs on the folder."""


@contextmanager
def claimed(folder: Path, wait_s: float = 2) -> Iterator[int]:
    """Holds the folder's lock, and gives its descriptor. The wait lets the store of a killed Drawbar end."""
    if folder.exists() and not folder.is_dir():
        raise BadInput(f"{folder} is a file; the data folder must be a folder.")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (folder / "lock").open("a+b", buffering=0) as lock:
        deadline = time.monotonic() + wait_s
        while True:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    raise InUse(
                        f"Another Drawbar is running on {folder}. Stop it first, or choose another --data-dir."
                    ) from None
                time.sleep(0.05)
        yield lock.fileno()
