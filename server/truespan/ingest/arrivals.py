"""Frames checked against their configuration, and dated in UTC."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from truespan_device import frames
from truespan_device.config import ALARMS
from truespan_device.frames import Frame, FrameError

from ..alarms.manager import AlarmCondition
from ..metrology.arrays import Integers
from ..storage.records import Gap
from .layouts import Layout

SUMMARY = np.dtype([("good", "<u4"), *((name, "<f8") for name in ("least", "greatest", "mean", "last"))])
_MOST_EVENT_BYTES = 1024 * 20


class Dated(NamedTuple):
    """A frame, with its own times turned to UTC."""

    frame: Frame
    layout: Layout
    utc: Callable[[int], int]
    start: int
    end: int
    uncertain: bool


class Arrival(NamedTuple):
    layout: Layout
    window: frames.Window
    start: int
    end: int
    times: Integers | None  # unless they are evenly spaced
    uncertain: bool


def window_of(dated: Dated) -> Arrival:
    frame, config = dated.frame, dated.layout.config
    window, times = frames.Window(frame), None
    fits = window.count <= config.window and window.octaves <= config.octaves and frame.start <= frame.end
    if not fits or (window.channels, window.typecode) != (len(config.channels), config.typecode):
        raise FrameError("corrupt", "the window does not fit its configuration")
    if len(window.times):
        times = np.frombuffer(window.times, "<i8")
        if times.min() < frame.start or times.max() > frame.end:
            raise FrameError("corrupt", "a sample's time is outside its window")
        if frame.flags & frames.UPTIME:
            stretch = (dated.end - dated.start) / max(1, frame.end - frame.start)
            times = dated.start + np.rint((times - frame.start) * stretch).astype(np.int64)
    if not len(window.samples):
        rows = np.frombuffer(window.summary, SUMMARY)
        ordered = (rows["least"] <= rows["last"]) & (rows["last"] <= rows["greatest"])
        finite = np.abs([rows["least"], rows["greatest"], rows["mean"]]) <= 1e38
        if not (ordered & finite & (rows["good"] <= window.count)).all():
            raise FrameError("corrupt", "a summary contradicts itself")
    return Arrival(dated.layout, window, dated.start, dated.end, times, dated.uncertain)


def finding(
    time: int, channel: str, alarm: int, what: int, value: float, order: tuple[int, int] | None = None
) -> AlarmCondition:
    """From an event as the signal core gives it."""
    raised, normal = what == frames.RAISED, what == frames.NORMAL
    return AlarmCondition(time, ALARMS[alarm], channel, raised, value, order=order, if_active=normal)


def findings_of(dated: Dated) -> list[AlarmCondition]:
    frame, layout, findings = dated.frame, dated.layout, []
    if len(frame.body) > _MOST_EVENT_BYTES:
        raise FrameError("oversized", "the frame has over 1,024 events")
    for time, channel, alarm, what, sample in frames.unpack_events(frame):
        known = channel < len(layout.config.channels) and alarm < len(ALARMS) and what <= frames.NORMAL
        if not (known and frame.start <= time <= frame.end):
            raise FrameError("corrupt", "an event's channel, alarm or time is out of range")
        sampled, number = layout.config.channels[channel], np.array([layout.first + channel])
        failed = sample == sampled.failed
        [value] = layout.catalogue.values(number, 1, np.array([np.nan if failed else sample]))
        time = dated.utc(time) + int(layout.catalogue.offset[number][0])
        findings.append(finding(time, sampled.name, alarm, what, float(value), (frame.boot, frame.number)))
    return findings


def gap_of(dated: Dated) -> Gap:
    body = dated.frame.body
    if len(body) != 1 or body[0] >= len(frames.GAP_CAUSES):
        raise FrameError("corrupt", "the gap has no known cause")
    return Gap(dated.layout.device, dated.start, dated.end, frames.GAP_CAUSES[body[0]])
