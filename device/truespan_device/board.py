"""What a board does with or without a network: from samples to alarms, pins and the outbox."""

import gc
import os
import struct

from .config import Config
from .core import Core
from .files import Spool, make_folder, read_whole, write_whole
from .frames import Writer
from .kernels import kernel
from .outbox import SECTOR, Outbox
from .outputs import Outputs
from .sampler import Sampler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_IN_FLIGHT = 32768
_SAVE_EVENTS_EVERY = 2_500_000_000
_FRAME = 2 * SECTOR
_COPIES = 4  # of a frame at the worst moment: its parts, itself, one held and one being sent


def _fitted(text: bytes) -> Config:
    """The configuration, with its window in equal parts if a frame would be longer than `_FRAME`.

    The heap is never compacted, so it soon has no long stretch free, however much is free in all.
    """
    config = Config(text)
    if not config.summaries:
        scan = len(config.channels) * struct.calcsize(config.typecode)
        most = max(1, max(_FRAME - _head_size(config), SECTOR) // scan)
        parts = (config.window + most - 1) // most
        config.window = (config.window + parts - 1) // parts
    return config


def _head_size(config: Config) -> int:
    """At most this much of a window's frame is not samples."""
    return 64 + len(config.channels) * (12 * config.octaves + 37)


def _free_heap() -> int:
    gc.collect()
    return gc.mem_free()  # type: ignore[attr-defined,no-any-return]


class Board:
    def __init__(self, folder: str, settings: "Any") -> None:
        make_folder(folder + "/state")
        self.kept = folder + "/state/config"
        self.refused: str | None = None
        self.outbox = Outbox(Spool(folder + "/state/spool"), settings["spool"], 0, SECTOR, _IN_FLIGHT)
        self.started = self.saved = self.outbox.newest_time()
        config = _fitted(read_whole(folder + "/config.json"))
        self.largest_config = max(16384, 2 * len(config.text))
        # A configuration that was received belongs to one installation, and the next one overrules it.
        self.installation = f"{settings['built']} {config.id}\n".encode()
        self.sampler = Sampler(config, settings, self.started)
        self.now = self.sampler.now
        self.outputs = Outputs(settings, config, folder)
        writer = Writer(int.from_bytes(os.urandom(8), "big") >> 1, True, self._free_frames)
        try:
            self.core = Core(self._received(config), kernel, writer, self._emit)
        except (OSError, ValueError, MemoryError):
            self.core = Core(config, kernel, writer, self._emit)
        self._share_heap()

    def drain(self) -> bool:
        """Deal with the samples that have been taken, and say whether there were any."""
        before = self.core.end
        self.sampler.drain(self.core)
        self.outputs.follow(self.core)
        if self.now() - self.saved >= _SAVE_EVENTS_EVERY:
            self.saved = self.now()
            self.outbox.save_urgent()
        return self.core.end != before

    def stop(self) -> None:
        self.sampler.stop()
        try:
            self.core.flush()
        finally:
            self.outbox.save()

    def configure(self, text: "bytes | None") -> None:
        """Obey a new configuration, or note why not. None stands for one too large to be received."""
        self.refused = None
        try:
            if text is None:
                raise MemoryError
            if text != self.core.config.text:
                self._change_to(_fitted(text))
                print(f"configuration: took {self.core.config.id:08x}")
        except MemoryError:
            self.refused = "it is too large for this board's memory"
        except OSError as error:
            self.refused = f"it cannot be written to flash: {error}"
        except ValueError as error:
            self.refused = str(error)[:200]
        if self.refused:
            print("configuration: refused:", self.refused)

    def health(self) -> "dict[str, Any]":
        heap_free = _free_heap()  # takes a while, so before the clock is read
        return {
            "boot": self.core.writer.boot,
            "started": self.started,
            "config": self.core.config.id,
            "refused": self.refused,
            "backlog": self.outbox.backlog(),
            "given_up": self.outbox.given_up,
            "overruns": self.sampler.overruns,
            "heap_free": heap_free,
            "kernel": kernel.NAME,
            "running": self.now(),
        }

    def _emit(self, frame: bytes) -> None:
        self.outputs.notice(frame)
        self.outbox.add(frame)

    def _received(self, flashed: Config) -> Config:
        kept = read_whole(self.kept)
        if not kept.startswith(self.installation):
            return flashed
        config = _fitted(kept[len(self.installation) :])
        config.must_sample_like(flashed)
        return config

    def _change_to(self, config: Config) -> None:
        old = self.core
        config.must_sample_like(old.config)
        old.flush()
        self.outbox.save()  # for a moment the heap must hold both cores
        core = Core(config, kernel, old.writer, self._emit)
        if config.window > old.config.window or config.octaves > old.config.octaves:
            # Better to run out now than at the end of the first window, and again after each restart.
            [bytearray(_FRAME) for _ in range(_COPIES)]
        core.inherit(old)
        write_whole(self.kept, self.installation + config.text)
        self.core = core
        self._share_heap()

    def _free_frames(self) -> None:
        """Each frame that goes to flash leaves a hole that another fits. From now on fewer are held."""
        self.outbox.memory = max(self.outbox.memory // 2, _head_size(self.core.config) + _FRAME)
        self.outbox.save()

    def _share_heap(self) -> None:
        # Frames wait in memory for their acknowledgement, so that a sound link wears no flash.
        self.outbox.memory = max(_free_heap() // 4, _head_size(self.core.config) + _FRAME)
