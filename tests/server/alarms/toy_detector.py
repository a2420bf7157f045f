"""An example of a detector: the alarm `swing` says that a channel has moved too far within one window.

[channels.level]
swing = "5 cm"
"""

from collections.abc import Iterator

import numpy as np

from truespan.alarms.detectors.protocol import AlarmCondition, DetectorContext, DetectorKind, Observations


class SwingDetector:
    """Compares the range of each window's readings with the channel's `swing`."""

    def __init__(self, context: DetectorContext) -> None:
        self._channels = context.index.channels
        self._latch = context.latch()
        self._allowed = np.array([each.detector_settings.get("swing", np.inf) for each in self._channels])

    def detect(self, observations: Observations) -> Iterator[AlarmCondition]:
        if observations.windows is None:
            return
        channel, windows = observations.windows
        swing = windows.greatest - windows.least
        is_over = swing > self._allowed[channel]
        for row, active in self._latch.update(channel, should_raise=is_over, should_clear=~is_over):
            subject = self._channels[channel[row]]
            detail = f"it moved by {swing[row]:g} {subject.unit}" if active else ""
            yield AlarmCondition(int(windows.end[row]), "swing", subject.name, active, swing[row], detail)


KIND = DetectorKind(
    name="swing",
    priority="high",
    status="out_of_specification",
    create=SwingDetector,
    read_settings=lambda channel, scale: channel.get("swing", scale.fixed),
    applies_to=lambda plant, channel: "swing" in plant.channels[channel].detector_settings,
)
