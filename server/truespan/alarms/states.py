"""The state machine of one alarm, after ISA-18.2. It does no I/O and reads no clock.

The process raises and clears an alarm, and a person acknowledges it. Those two are independent, which gives
four states. Shelving an alarm, or taking it out of service, only hides it. What the process does is still
written to the journal, and an alarm that is active when it comes back asks for attention again.
"""

from typing import Literal, NamedTuple

from msgspec import Struct, field, structs

from truespan_edge.times import SECOND

STALE_AFTER = 24 * 3600 * SECOND

# An alarm chatters if it is raised this many times within this long. It is then marked for a while.
_CHATTER_RAISINGS = 3
_CHATTER_WITHIN = 60 * SECOND
_CHATTER_MARKED_FOR = 600 * SECOND

State = Literal["normal", "unacknowledged", "acknowledged", "returned", "shelved", "out_of_service"]
_IN_SERVICE: tuple[State, ...] = ("normal", "unacknowledged", "acknowledged", "returned", "shelved")


class Action(NamedTuple):
    """Something that an operator can do to an alarm."""

    event: str  # what the journal calls it
    allowed_states: tuple[State, ...]


ACTIONS = {
    "acknowledge": Action("acknowledged", ("unacknowledged", "returned")),
    "shelve": Action("shelved", _IN_SERVICE),
    "unshelve": Action("unshelved", ("shelved",)),
    "remove": Action("out_of_service", _IN_SERVICE),
    "restore": Action("in_service", ("out_of_service",)),
}


class ReportPosition(NamedTuple):
    """Where a report about an alarm stands in the order of all its reports."""

    boot: int  # -1 for a report by one of the server's detectors
    number: int  # of the frame
    time: int


class Alarm(Struct, frozen=True):
    """The state of one alarm of one channel or device. The names of the fields are stored."""

    alarm: str  # the name of its kind
    subject: str
    active: bool = False
    acknowledged: bool = True
    shelved_until: int | None = None
    shelved_for: int | None = None
    out_of_service: bool = False
    who: str = ""  # who acted on it last
    raisings: tuple[int, ...] = ()  # the latest times at which it was raised

    # From the latest raising:
    value: float | None = None
    probability: float | None = None
    detail: str = ""

    latest_report: ReportPosition = field(default=ReportPosition(-1, 0, 0), name="heard")

    @property
    def hidden(self) -> bool:
        """Whether it is shelved or out of service, so that it calls nobody."""
        return self.out_of_service or self.shelved_until is not None

    @property
    def state(self) -> State:
        if self.hidden:
            return "out_of_service" if self.out_of_service else "shelved"
        if self.active:
            return "acknowledged" if self.acknowledged else "unacknowledged"
        return "normal" if self.acknowledged else "returned"

    def chattering(self, now: int) -> bool:
        if len(self.raisings) < _CHATTER_RAISINGS:
            return False
        latest = self.raisings[-1]
        return latest - self.raisings[0] <= _CHATTER_WITHIN and abs(now - latest) < _CHATTER_MARKED_FOR

    def stale(self, now: int) -> bool:
        """Tell whether it has been active, and not hidden, for more than a day."""
        return self.active and not self.hidden and now - self.raisings[-1] > STALE_AFTER

    def raised(self, time: int, value: float | None, probability: float | None, detail: str) -> "Alarm":
        """Return the alarm as it is after its condition has begun."""
        return structs.replace(
            self,
            active=True,
            acknowledged=False,
            who=self.who if self.hidden else "",
            raisings=(*self.raisings, time)[-_CHATTER_RAISINGS:],
            value=value,
            probability=probability,
            detail=detail,
        )

    def cleared(self) -> "Alarm":
        """Return the alarm as it is after its condition has ended."""
        return structs.replace(self, active=False)

    def after(self, action: str, who: str, now: int = 0, duration: int = 0) -> "Alarm | None":
        """Return the alarm as it is after an operator's action, or None if its state does not allow that."""
        if self.state not in ACTIONS[action].allowed_states:
            return None
        alarm = structs.replace(self, who=who)
        if action == "acknowledge":
            return structs.replace(alarm, acknowledged=True)
        if action == "shelve":
            return structs.replace(alarm, shelved_until=now + duration, shelved_for=duration)
        if action == "remove":
            return structs.replace(alarm, out_of_service=True, shelved_until=None)
        return structs.replace(alarm, out_of_service=False, shelved_until=None, acknowledged=not self.active)
