"""Files that survive a power cut: the old content or the new, never a mixture."""

import os


def write_whole(path: str, data: bytes) -> None:
    """Replace a file in one step, and return when that is durable."""
    file = open(path + ".tmp", "wb")  # noqa: SIM115
    try:
        with file:
            file.write(data)
            file.flush()
            if hasattr(os, "fsync"):  # littlefs commits on closing and has no need of it
                os.fsync(file.fileno())
    except OSError:
        os.remove(path + ".tmp")  # on a full disk it would hold the last of the room
        raise
    getattr(os, "replace", os.rename)(path + ".tmp", path)
    if hasattr(os, "O_DIRECTORY"):
        folder = os.open(path.rpartition("/")[0] or ".", os.O_DIRECTORY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def read_whole(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


def make_folder(path: str) -> None:
    try:
        os.mkdir(path)
    except OSError:
        pass  # it is there already, or its first use will fail with the real cause


class Spool:
    """An outbox's parcels on disk or flash: one file each, named by its number and its grade."""

    def __init__(self, folder: str) -> None:
        self.folder = folder
        make_folder(folder)

    def found(self) -> "list[tuple[int, int, int]]":
        """(number, grade, size) of what an earlier run left, oldest first."""
        parcels = []
        for name in os.listdir(self.folder):
            number, _, grade = name.partition(".")
            if name.endswith(".tmp"):
                os.remove(f"{self.folder}/{name}")
            elif number.isdigit() and grade.isdigit():
                parcels.append((int(number), int(grade), os.stat(f"{self.folder}/{name}")[6]))
        return sorted(parcels)

    def write(self, number: int, grade: int, data: bytes) -> None:
        write_whole(f"{self.folder}/{number}.{grade}", data)

    def read(self, number: int, grade: int) -> bytes:
        return read_whole(f"{self.folder}/{number}.{grade}")

    def remove(self, number: int, grade: int) -> None:
        os.remove(f"{self.folder}/{number}.{grade}")
