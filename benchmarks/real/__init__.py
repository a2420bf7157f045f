"""Measures the interval and the health alarms on other people's recordings."""

import numpy as np

from ..measuring import report
from . import faults, intervals
from .recordings import find_folder, find_groups, load_recordings


def real(seed=1):
    """Print the figures for the recordings that the constants were chosen on, and for the others."""
    folder = find_folder()
    if folder is None:
        print("real: skipped, because TRUESPAN_REAL_LOGS does not name a folder of recordings")
        return
    recordings = list(load_recordings(folder))
    for used_for_tuning, title in (True, "used to choose the constants"), (False, "kept apart"):
        chosen = [each for each in recordings if each.used_for_tuning == used_for_tuning]
        signals = [signal for each in chosen for signal in each.signals.values()]
        print(f"{len(signals)} real signals, {title}: {', '.join(each.name for each in chosen)}")
        _report_intervals(signals)
        _report_alarms(signals, np.random.default_rng(seed))
    groups = list(find_groups(recordings))
    print(f"{len(groups)} groups of real sensors: {', '.join(group.name for group in groups)}")
    _report_drift(groups)


def _report_count(work, count, **target):
    report(f"  {work}", count.percent, unit="%", detail=str(count), **target)


def _report_intervals(signals):
    figures = intervals.summarise(signals)
    report("  samples left out that are held: worst channel", figures["worst"], unit="%", at_least=90)
    report("  all channels, at 0.95", figures["all"], unit="%", at_least=94, at_most=97.5)
    report("  all channels, at 0.99", figures["all at 0.99"], unit="%", at_least=98)
    report("  just after the largest 5 % of steps", figures["after large steps"], unit="%", at_least=93)
    report("  median width, beside the best constant interval", figures["width"], at_most=1.15)


def _report_alarms(signals, random):
    channels, readings = faults.false_alarms(signals)
    _report_count("healthy channels that ever raise an alarm", channels, at_most=5)
    _report_count("healthy readings that are not good", readings, at_most=1)
    _report_count("ten times the own scatter is found", faults.added_noise(signals, random), at_least=80)
    _report_count("a flickering freeze is found", faults.flickering_freezes(signals, random), at_least=80)


def _report_drift(groups):
    drifts = faults.offsets(groups)
    _report_count("an offset of 3 times the accuracy is found", drifts.found, at_least=80)
    _report_count("sound sensors that raise drift", drifts.false, at_most=0)
    _report_count("after that, readings that hold or are not good", drifts.honest, at_least=95)
    _report_count("  those that hold the truth", drifts.holding, at_least=95)
    _report_count("readings of the sound sensors that stay good", drifts.sound_and_good, at_least=99)
