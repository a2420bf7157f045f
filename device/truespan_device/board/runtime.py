"""Connects the parts of a board that need no network: sampler, core, alarm pins and outbox."""

import gc
import os
import struct

from ..config import Config
from ..core import Core
from ..files import Spool, make_folder, read_file, write_atomically
from ..frames import Writer
from ..kernels import kernel
from ..outbox import SECTOR_BYTES, Outbox
from .alarm_pins import AlarmPins
from .sampler import Sampler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_IN_FLIGHT_BYTES = 32768
_SAVE_EVENTS_INTERVAL_NS = 2_500_000_000
_MAX_FRAME_BYTES = 2 * SECTOR_BYTES
_FRAME_COPIES = 4  # at the worst moment: its parts, the frame itself, one in the outbox and one being sent


def _parse_config(text: bytes) -> Config:
    """Return the configuration, with its window cut into equal parts if a frame would be too long.

    The heap is never compacted, so it soon has no long stretch free, however much is free in all.
    """
    config = Config(text)
    if not config.summaries:
        scan_bytes = len(config.channels) * struct.calcsize(config.typecode)
        sample_bytes = max(_MAX_FRAME_BYTES - _overhead_bytes(config), SECTOR_BYTES)
        max_scans = max(1, sample_bytes // scan_bytes)
        parts = (config.window + max_scans - 1) // max_scans
        config.window = (config.window + parts - 1) // parts
    return config


def _overhead_bytes(config: Config) -> int:
    """Return an upper bound on the bytes of a window's frame that are not samples."""
    return 64 + len(config.channels) * (12 * config.octaves + 37)


def _free_heap() -> int:
    gc.collect()
    return gc.mem_free()  # type: ignore[attr-defined,no-any-return]


class Board:
    """A running board: it samples, checks limits, drives pins and queues frames, with or without a network.

    `folder` holds the files of the build. The board keeps its own files in `folder/state`.
    """

    def __init__(self, folder: str, settings: "Any") -> None:
        make_folder(folder + "/state")
        self.config_path = folder + "/state/config"  # the last configuration that the server sent
        self.refusal: str | None = None  # why the last configuration was refused
        self.outbox = Outbox(
            Spool(folder + "/state/spool"), settings["spool"], 0, SECTOR_BYTES, _IN_FLIGHT_BYTES
        )
        # The running time goes on from the newest frame that an earlier run left in the spool.
        self.started = self.outbox.newest_time()
        self.events_saved_at = self.started
        installed = _parse_config(read_file(folder + "/config.json"))
        self.max_config_bytes = max(16384, 2 * len(installed.text))
        # A received configuration is saved behind this line, so that the next installation overrules it.
        self.installation_id = f"{settings['built']} {installed.id}\n".encode()
        self.sampler = Sampler(installed, settings, self.started)
        self.now = self.sampler.now
        self.pins = AlarmPins(settings, installed, folder)
        boot = int.from_bytes(os.urandom(8), "big") >> 1
        writer = Writer(boot, True, self._free_memory)
        try:
            self.core = Core(self._saved_config(installed), kernel, writer, self._emit)
        except (OSError, ValueError, MemoryError):
            self.core = Core(installed, kernel, writer, self._emit)
        self._size_outbox()

    def drain(self) -> bool:
        """Process the samples that have been taken, and return whether there were any."""
        previous_end = self.core.end
        self.sampler.drain(self.core)
        self.pins.update(self.core)
        if self.now() - self.events_saved_at >= _SAVE_EVENTS_INTERVAL_NS:
            self.events_saved_at = self.now()
            self.outbox.save_urgent()
        return self.core.end != previous_end

    def stop(self) -> None:
        """Stop sampling, and save all undelivered frames to flash."""
        self.sampler.stop()
        try:
            self.core.flush()
        finally:
            self.outbox.save()

    def configure(self, text: "bytes | None") -> None:
        """Apply a configuration from the server, or record why not. None is one too large to receive."""
        self.refusal = None
        try:
            if text is None:
                raise MemoryError
            if text != self.core.config.text:
                self._apply_config(_parse_config(text))
                print(f"configuration: took {self.core.config.id:08x}")
        except MemoryError:
            self.refusal = "it is too large for this board's memory"
        except OSError as error:
            self.refusal = f"it cannot be written to flash: {error}"
        except ValueError as error:
            self.refusal = str(error)[:200]
        if self.refusal:
            print("configuration: refused:", self.refusal)

    def health(self) -> "dict[str, Any]":
        """Return the health report that docs/protocol.md describes."""
        # While events are on their way, the server cannot be expected to agree.
        alarms = None if self.outbox.has_events() else self.core.alarm_states()
        heap_free = _free_heap()  # this takes a while, so it comes before the clock is read
        return {
            "boot": self.core.writer.boot,
            "started": self.started,
            "config": self.core.config.id,
            "refused": self.refusal,
            "backlog": self.outbox.backlog(),
            "given_up": self.outbox.given_up,
            "overruns": self.sampler.overruns,
            "heap_free": heap_free,
            "kernel": kernel.NAME,
            "alarms": alarms,
            "running": self.now(),
        }

    def _emit(self, frame: bytes) -> None:
        self.pins.on_frame(frame)
        self.outbox.add(frame)

    def _saved_config(self, installed: Config) -> Config:
        """Return the configuration that was received since this installation, or else the installed one."""
        saved = read_file(self.config_path)
        if not saved.startswith(self.installation_id):
            return installed
        config = _parse_config(saved[len(self.installation_id) :])
        config.must_sample_like(installed)
        return config

    def _apply_config(self, config: Config) -> None:
        """Replace the core. If this raises, the old core goes on running."""
        old = self.core
        config.must_sample_like(old.config)
        old.flush()
        self.outbox.save()  # for a moment the heap must hold both cores
        core = Core(config, kernel, old.writer, self._emit)
        if config.window > old.config.window or config.octaves > old.config.octaves:
            # A trial allocation. It is better to run out of memory now than at the end of the first
            # window, and again after each restart.
            [bytearray(_MAX_FRAME_BYTES) for _ in range(_FRAME_COPIES)]
        core.inherit(old)
        write_atomically(self.config_path, self.installation_id + config.text)
        self.core = core
        self._size_outbox()

    def _free_memory(self) -> None:
        """Move the outbox to flash, and keep fewer frames in memory from now on.

        Each frame that goes to flash leaves a hole in the heap that another frame fits.
        """
        self._limit_outbox(self.outbox.memory // 2)
        self.outbox.save()

    def _size_outbox(self) -> None:
        # Frames wait in memory for their acknowledgement, so that a working link causes no flash wear.
        self._limit_outbox(_free_heap() // 4)

    def _limit_outbox(self, memory: int) -> None:
        """Set the bytes that the outbox may keep in memory, but to no less than one frame."""
        self.outbox.memory = max(memory, _overhead_bytes(self.core.config) + _MAX_FRAME_BYTES)
