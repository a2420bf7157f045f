from hypothesis import given
from hypothesis import strategies as st

from truespan.alarms.states import ACTIONS, Alarm
from truespan_edge.times import SECOND

# ISA-18.2's diagram, written out apart from the code. What is not listed leaves the state as it is.
HIDE = {"shelve": "shelved", "remove": "out_of_service"}
DIAGRAM = {
    "normal": {"raise": "unacknowledged", **HIDE},
    "unacknowledged": {"clear": "returned", "acknowledge": "acknowledged", **HIDE},
    "acknowledged": {"clear": "normal", **HIDE},
    "returned": {"raise": "unacknowledged", "acknowledge": "normal", **HIDE},
    "shelved": {"unshelve": "as the process is", **HIDE},
    "out_of_service": {"restore": "as the process is"},
}


@given(st.lists(st.sampled_from(["process", *ACTIONS]), max_size=40))
def test_any_sequence_follows_the_standards_diagram(steps):
    alarm, state, active = Alarm("hi", "x"), "normal", False
    for step in steps:
        if step == "process":
            active = not active
            step, alarm = ("raise", alarm.raised(0, 1, None, "")) if active else ("clear", alarm.cleared())
        else:
            after = alarm.after(step, "operator", 0, 5)
            assert (after is not None) == (step in DIAGRAM[state])
            alarm = after or alarm
        state = DIAGRAM[state].get(step, state)
        state = state if state in DIAGRAM else "unacknowledged" if active else "normal"
        assert (alarm.state, alarm.active) == (state, active)


def raised_at(*seconds):
    alarm = Alarm("hi", "x")
    for second in seconds:
        alarm = alarm.cleared().raised(second * SECOND, 1, None, "")
    return alarm


def test_three_raisings_in_a_minute_are_chatter_for_ten_minutes():
    assert raised_at(0, 100, 130, 160).chattering(700 * SECOND)
    assert not raised_at(0, 100, 130, 160).chattering(800 * SECOND)
    assert not raised_at(100, 130, 161).chattering(161 * SECOND)


def test_an_alarm_is_stale_after_a_day():
    assert [raised_at(0).stale(hours * 3600 * SECOND) for hours in (23, 25)] == [False, True]
