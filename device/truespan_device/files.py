"""Files that survive a power cut, and the spool in which the outbox keeps its data."""

import os
import sys


def sync(descriptor: int) -> None:
    """Return when a file or a folder is on the disk. Call it only where there is an `os.fsync`."""
    if sys.platform == "darwin":  # There, `fsync` leaves the data in the drive's own cache.
        import fcntl

        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
        except OSError:
            pass  # Some file systems cannot do it.
    os.fsync(descriptor)


def write_atomically(path: str, data: bytes) -> None:
    """Replace a file, and return when that is durable. A power cut leaves the old content or the new."""
    temporary = path + ".tmp"
    file = open(temporary, "wb")  # noqa: SIM115
    try:
        with file:
            file.write(data)
            file.flush()
            if hasattr(os, "fsync"):  # littlefs commits on closing and has no need of it
                sync(file.fileno())
    except OSError:
        os.remove(temporary)  # on a full disk it would hold the last of the room
        raise
    replace = getattr(os, "replace", os.rename)  # MicroPython has only `rename`, which also replaces
    replace(temporary, path)
    if hasattr(os, "O_DIRECTORY"):  # the new name is durable only when its folder is
        folder = os.open(path.rpartition("/")[0] or ".", os.O_DIRECTORY)
        try:
            sync(folder)
        finally:
            os.close(folder)


def read_file(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


def make_folder(path: str) -> None:
    """Create a folder unless it exists."""
    try:
        os.mkdir(path)
    except OSError:
        pass  # it is there already, or its first use will fail with the real cause


class Spool:
    """A folder on disk or flash that holds an outbox's batches, each in a file named `number.queue`."""

    def __init__(self, folder: str) -> None:
        self.folder = folder
        make_folder(folder)

    def recover(self) -> "list[tuple[int, int, int]]":
        """Remove half-written files, and return (number, queue, size) of the others, oldest first."""
        batches = []
        for name in os.listdir(self.folder):
            path = f"{self.folder}/{name}"
            number, _, queue = name.partition(".")
            if name.endswith(".tmp"):
                os.remove(path)
            elif number.isdigit() and queue.isdigit():
                size = os.stat(path)[6]  # MicroPython gives a plain tuple
                batches.append((int(number), int(queue), size))
        return sorted(batches)

    def write(self, number: int, queue: int, data: bytes) -> None:
        write_atomically(f"{self.folder}/{number}.{queue}", data)

    def read(self, number: int, queue: int) -> bytes:
        return read_file(f"{self.folder}/{number}.{queue}")

    def remove(self, number: int, queue: int) -> None:
        os.remove(f"{self.folder}/{number}.{queue}")
