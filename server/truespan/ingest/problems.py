"""What is wrong with ingest, in words for `/health`. It outlasts the stages, which a rollback makes anew."""

import collections
import logging
import time
from collections.abc import Sequence

from ..storage.records import Rejected

_REPORT_FAULT_FOR_SECONDS = 30  # A device sends a frame again after 10 s, so a lasting fault stays reported.
_REPORT_SET_ASIDE_FOR_SECONDS = 600

log = logging.getLogger("truespan")


class IngestProblems:
    """Logs each problem, and remembers it for a while. Any thread may call `describe`."""

    def __init__(self) -> None:
        self.counts: collections.Counter[str] = collections.Counter()  # samples, and rejections by reason
        self.failed_detectors: dict[str, str] = {}  # by the name of the alarm
        self._reported: dict[str, tuple[str, float]] = {}  # by part: the problem, and until when it is shown

    def describe(self) -> dict[str, str | None]:
        detectors = "; ".join(
            f"{name} is switched off ({why})" for name, why in self.failed_detectors.items()
        )
        return {
            "ingest": self._present("ingest"),
            "detectors": detectors or None,
            "set_aside": self._present("set_aside"),
        }

    def note_fault(self, error: Exception) -> None:
        """Note an error of Truespan's own."""
        problem = f"Truespan fails on some messages ({name_of(error)}); their devices keep them"
        if self._present("ingest") is None:
            log.error("%s", problem, exc_info=error)
        self._reported["ingest"] = problem, time.monotonic() + _REPORT_FAULT_FOR_SECONDS

    def note_failed_detector(self, name: str, error: Exception) -> None:
        log.error("the detector of the alarm %s has failed, and is switched off", name, exc_info=error)
        self.failed_detectors = self.failed_detectors | {name: name_of(error)}

    def note_rejections(self, rejections: Sequence[Rejected], acknowledged_from: set[str]) -> None:
        """Count what was set aside. `acknowledged_from` names the devices that no longer have theirs."""
        for origin, reason, detail, _ in rejections:
            self.counts[reason] += 1
            count = self.counts[reason]
            if count.bit_count() == 1:  # Only the 1st, 2nd, 4th, 8th and so on, so that the log cannot flood.
                log.warning("set aside a message from %r: %s (%d such so far)", origin, detail, count)
            if origin in acknowledged_from:
                problem = f"a frame from {origin} could not be used: {detail}"
                self._reported["set_aside"] = problem, time.monotonic() + _REPORT_SET_ASIDE_FOR_SECONDS

    def _present(self, part: str) -> str | None:
        problem, until = self._reported.get(part, (None, 0))
        return problem if time.monotonic() < until else None


def name_of(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"[:200]
