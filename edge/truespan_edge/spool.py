"""The gateway's spool. It makes its folder again if that is deleted, and says what is wrong with it."""

import contextlib
import logging
import time
from pathlib import Path

from truespan_device.files import Spool, write_atomically

_REPORT_FAULT_FOR_S = 30.0  # after it was last seen
_ANNOUNCEMENTS_KEPT = 16

log = logging.getLogger("truespan.edge")


class GatewaySpool(Spool):
    """Keeps the outbox's batches in a gateway's folder, with the configurations that made them."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        super().__init__(str(folder / "spool"))
        self._announcements = folder / "announcements"
        self._fault = ""
        self._fault_seen_at = -_REPORT_FAULT_FOR_S

    @property
    def fault(self) -> str | None:
        """What has lately been wrong with the spool, or None."""
        return self._fault if time.monotonic() - self._fault_seen_at < _REPORT_FAULT_FOR_S else None

    def write(self, number: int, queue: int, data: bytes) -> None:
        try:
            try:
                super().write(number, queue, data)
            except FileNotFoundError:
                Path(self.folder).mkdir(parents=True, exist_ok=True)
                self._note("was deleted, and has been made again; any data that waited in it are lost")
                super().write(number, queue, data)
        except OSError as error:
            self._note(f"cannot be written ({error.strerror}); new data wait in memory, as far as they fit")
            raise

    def read(self, number: int, queue: int) -> bytes:
        try:
            return super().read(number, queue)
        except OSError as error:
            if not self.fault:
                self._note(f"has a file that cannot be read ({error.strerror}); its data are missing")
            raise

    def earlier_announcements(self) -> list[bytes]:
        """Return the announcements of the latest configurations, for a server that has forgotten them."""
        with contextlib.suppress(OSError):
            return [path.read_bytes() for path in self._announcement_files()]
        return []

    def keep_announcement(self, config_id: int, announcement: bytes) -> None:
        with contextlib.suppress(OSError):  # Writing a batch will fail too, and report it.
            self._announcements.mkdir(parents=True, exist_ok=True)
            write_atomically(str(self._announcements / f"{config_id:08x}.frame"), announcement)
            for path in self._announcement_files()[:-_ANNOUNCEMENTS_KEPT]:
                path.unlink()

    def _announcement_files(self) -> list[Path]:
        return sorted(self._announcements.glob("*.frame"), key=lambda path: path.stat().st_mtime_ns)

    def _note(self, fault: str) -> None:
        fault = f"its spool {fault}"
        if fault != self.fault:
            log.warning("%s: %s", self.folder, fault)
        self._fault = fault
        self._fault_seen_at = time.monotonic()
