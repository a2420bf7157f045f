"""What a board does with or without a network: samples to alarms, pins and the outbox, under a configuration."""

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
_COPIES = 5  # of a window at the worst moment: itself, a frame's parts, the frame, one held, one being sent


def _frame_size(config: Config) -> int:
    samples = 0 if config.summaries else config.window * struct.calcsize(config.typecode)
    return len(config.channels) * (samples + 12 * config.octaves + 40) + 64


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
        config = Config(read_whole(folder + "/config.json"))
        self.largest_config = max(16384, 2 * len(config.text))
        # A configuration that was received belongs to one installation, and the next one overrules it.
        self.installation = f"{settings['built']} {config.id}\n".encode()
        self.sampler = Sampler(config, settings, self.started)
        self.now = self.sampler.now
        self.outputs = Outputs(settings, config, folder)
        writer = Writer(int.from_bytes(os.urandom(8), "big") >> 1, uptime=True)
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
                self._change_to(Config(text))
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
        config = Config(kept[len(self.installation) :])
        config.must_sample_like(flashed)
        return config

    def _change_to(self, config: Config) -> None:
        old = self.core
        config.must_sample_like(old.config)
        old.flush()
        self.outbox.save()  # for a moment the heap must hold both cores
        size = _frame_size(config)
        if size > _frame_size(old.config):
            # Better to run out now than at the end of the first window, and again after each restart.
            [bytearray(size) for _ in range(_COPIES)]
        core = Core(config, kernel, old.writer, self._emit)
        core.inherit(old)
        write_whole(self.kept, self.installation + config.text)
        self.core = core
        self._share_heap()

    def _share_heap(self) -> None:
        """Let the outbox hold at least a frame until it is acknowledged, so a sound link wears no flash."""
        self.outbox.memory = max(_free_heap() // 6, _frame_size(self.core.config) + SECTOR)
