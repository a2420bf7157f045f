"""The plainest statement of what the signal core must compute. It shares no code with the core."""

import math


def limit_events(times, values, alarm, level, deadband, on_delay, off_delay):
    """[(time, "raised" or "cleared")] of one limit, a sample at a time. NaN is a bad sample.

    The delays are in the unit of `times`. Neither a gap nor a bad sample restarts one.
    """
    events, active, since = [], False, None
    for index, value in enumerate(values):
        if math.isnan(value):
            continue
        if alarm.startswith("hi"):
            changing = value <= level - deadband if active else value > level
        else:
            changing = value >= level + deadband if active else value < level
        if not changing:
            since = None
            continue
        if since is None:
            since = times[index]
        if times[index] - since >= (off_delay if active else on_delay):
            active, since = not active, None
            events.append((times[index], "raised" if active else "cleared"))
    return events


def direct_allan(runs, m):
    """(deviation, terms) at m samples, over runs of good values with no gap; (NaN, 0) if no term fits.

    In each run a term starts every max(1, m / 4) samples, which is the overlapping estimate up to m = 4.
    """
    squares = [
        (sum(run[at + m + i] - run[at + i] for i in range(m)) / m) ** 2
        for run in runs
        for at in range(0, len(run) - 2 * m + 1, max(1, m // 4))
    ]
    return math.sqrt(sum(squares) / (2 * len(squares))) if squares else float("nan"), len(squares)


def stuck_samples(values, threshold):
    """For each value, whether it ends a row of `threshold` equal ones. NaN, a bad sample, equals none."""
    return [
        0 < threshold <= at + 1 and all(other == value for other in values[at + 1 - threshold : at + 1])
        for at, value in enumerate(values)
    ]


def sensor_events(times, values, stuck, alarm):
    """As `limit_events`, for the configuration's table of a sensor alarm."""
    events, active, since = [], False, None
    lost, too_many = 0, 30
    for at, value in enumerate(values):
        if math.isnan(value):
            lost += 1
            if lost < too_many and not alarm["on_delay"]:
                continue
        else:
            too_many = min(max(too_many, 8 * lost), 1000) if lost < too_many else too_many
            lost = 0
        low, high = alarm["clear" if active else "normal"]
        if (low <= value <= high and not stuck[at]) != active:
            since = None
            continue
        if since is None:
            since = times[at]
        if times[at] - since >= alarm["off_delay" if active else "on_delay"]:
            active, since = not active, None
            events.append((times[at], "raised" if active else "cleared"))
    return events
