"""Run by MicroPython: cuts the power at each step of a board's writing, on real littlefs."""

import os

from truespan_device import files, frames
from truespan_device.outbox import SECTOR_BYTES, Outbox


class Flash:
    """Blocks in memory. The write or erasure that uses up `writes_left` is half done, and is the last."""

    def __init__(self, image):
        self.image = bytearray(image)
        self.writes_left = 1 << 20

    def readblocks(self, block, buffer, offset=0):
        at = block * SECTOR_BYTES + offset
        buffer[:] = memoryview(self.image)[at : at + len(buffer)]

    def writeblocks(self, block, data, offset=0):
        self.writes_left -= 1
        at, count = block * SECTOR_BYTES + offset, len(data) if self.writes_left > 0 else len(data) // 2
        if self.writes_left >= 0:
            self.image[at : at + count] = data[:count]
        return 0 if self.writes_left > 0 else -5

    def ioctl(self, operation, block):
        if operation == 6:
            return self.writeblocks(block, b"\xff" * SECTOR_BYTES)
        return {4: len(self.image) // SECTOR_BYTES, 5: SECTOR_BYTES}.get(operation, 0)


def frame(kind, number):
    size = SECTOR_BYTES - 49 if kind == frames.WINDOW else 20
    return frames.Frame(kind, 1, number, 0, frames.UPTIME, number, number).encode([bytes([number]) * size])


def boot(flash):
    os.mount(os.VfsLfs2(flash), "/flash")
    return Outbox(files.Spool("/flash/spool"), 1 << 20, 0, SECTOR_BYTES, 1 << 20)


def write_until_power_cut(outbox, flash):
    """The frames and the configurations whose writing was over while there was still power."""
    safe, configurations = [], [b"old" * 500]
    for number, kind in enumerate([frames.WINDOW, frames.EVENTS] * 3, 1):
        outbox.add(frame(kind, number))
        outbox.save_urgent()
        outbox.save_urgent()
        if flash.writes_left <= 0:
            return safe, configurations
        safe.append(number)
    configurations.append(b"new" * 2000)
    try:
        files.write_atomically("/flash/config", configurations[1])
    except OSError:
        return safe, configurations
    return safe, configurations[1:]


def run():
    blank = Flash(b"\xff" * 32 * SECTOR_BYTES)
    os.VfsLfs2.mkfs(blank)
    boot(blank)
    files.write_atomically("/flash/config", b"old" * 500)
    os.umount("/flash")
    for writes_left in range(1, 1 << 20):
        flash = Flash(blank.image)
        outbox = boot(flash)
        flash.writes_left = writes_left
        safe, configurations = write_until_power_cut(outbox, flash)
        os.umount("/flash")
        outbox, found = boot(Flash(flash.image)), set()
        while message := outbox.next_message(0):
            found.update(each.number for each in frames.decode(message))  # raises if one is torn
        assert set(safe) <= found and len(found) <= len(safe) + 1, (writes_left, safe, found)
        assert files.read_file("/flash/config") in configurations, writes_left
        files.write_atomically("/flash/config", b"the flash still works")
        os.umount("/flash")
        if flash.writes_left > 0:
            print(writes_left, len(found))
            return
