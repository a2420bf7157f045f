from pytest import approx

from tests.bench import SECOND, START
from truespan.alarms.performance import alarm_figures
from truespan.storage.history import Span
from truespan.storage.records import Event
from truespan.storage.store import Store


def test_the_figures_count_what_called_an_operator_within_the_span(tmp_path):
    def event(second, channel, what, **more):
        return Event(START + second * SECOND, "site", "d", channel, "hi", what, **more)

    chatter = [
        event(700 + 10 * n + late, "a", what)
        for n in range(11)
        for late, what in ((0, "raised"), (4, "cleared"))
    ]
    others = [
        event(-90_000, "old", "raised"),
        event(60, "b", "raised"),
        event(90, "c", "raised", hidden=True),
        event(6000, "d", "raised"),
    ]
    with Store(tmp_path, create=True) as store:
        store.add_events([*chatter, *others])
        figures = alarm_figures(store, Span(START, START + 6000 * SECOND), None)
    assert figures[:4] == approx((12, 1.2, 11, 0.1))
    assert figures.worst_ten == [(("hi", "a"), 11), (("hi", "b"), 1)]
    assert (figures.chattering, figures.stale, figures.by_priority) == (1, 1, {"medium": 12})
    assert figures.active_seconds == {
        ("hi", "a"): 44,
        ("hi", "old"): 6000,
        ("hi", "b"): 5940,
        ("hi", "c"): 5910,
    }
