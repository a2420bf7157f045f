"""One alarm's life, after ISA-18.2. No I/O, and no clock.

The process raises and clears an alarm, and a person acknowledges it. Those two are independent, which gives
four states. Shelving and taking out of service only hide them: what the process does is still journalled, and
an alarm that is active when it comes out of hiding asks for attention again.
"""

from typing import Any, Literal

from msgspec import Struct, structs

from truespan_edge.times import SECOND

STALE = 24 * 3600 * SECOND
_CHATTER = 3, 60 * SECOND  # so many raisings within so long
_CHATTER_SHOWN = 600 * SECOND

State = Literal["normal", "unacknowledged", "acknowledged", "returned", "shelved", "out_of_service"]
_SHOWN = ("normal", "unacknowledged", "acknowledged", "returned")

# What a person can do: the event that is journalled, the states in which it means something, and its effect.
ACTIONS: dict[str, tuple[str, tuple[str, ...], dict[str, Any]]] = {
    "acknowledge": ("acknowledged", ("unacknowledged", "returned"), {"acknowledged": True}),
    "shelve": ("shelved", (*_SHOWN, "shelved"), {}),
    "unshelve": ("unshelved", ("shelved",), {"shelved_until": None}),
    "remove": ("out_of_service", (*_SHOWN, "shelved"), {"out_of_service": True, "shelved_until": None}),
    "restore": ("in_service", ("out_of_service",), {"out_of_service": False}),
}


class Alarm(Struct, frozen=True):
    """Its `subject` is a channel, or for `offline` a device. The rest is of its latest raising."""

    alarm: str
    subject: str
    active: bool = False
    acknowledged: bool = True
    shelved_until: int | None = None
    out_of_service: bool = False
    who: str = ""  # who acted on it last
    raisings: tuple[int, ...] = ()
    value: float | None = None
    probability: float | None = None
    detail: str = ""
    heard: tuple[int, int, int] = (-1, 0, 0)  # the boot, frame number and time of the latest report

    @property
    def hidden(self) -> bool:
        return self.out_of_service or self.shelved_until is not None

    @property
    def state(self) -> State:
        if self.hidden:
            return "out_of_service" if self.out_of_service else "shelved"
        if self.active:
            return "acknowledged" if self.acknowledged else "unacknowledged"
        return "normal" if self.acknowledged else "returned"

    def chattering(self, now: int) -> bool:
        times, (count, within) = self.raisings, _CHATTER
        return len(times) == count and times[-1] - times[0] <= within and now - times[-1] < _CHATTER_SHOWN

    def stale(self, now: int) -> bool:
        return self.active and not self.hidden and now - self.raisings[-1] > STALE

    def raised(self, time: int, value: float | None, probability: float | None, detail: str) -> "Alarm":
        raisings = (*self.raisings, time)[-_CHATTER[0] :]
        facts = {"raisings": raisings, "value": value, "probability": probability, "detail": detail}
        who = self.who if self.hidden else ""
        return structs.replace(self, active=True, acknowledged=False, who=who, **facts)

    def cleared(self) -> "Alarm":
        return structs.replace(self, active=False)

    def after(self, action: str, who: str, until: int | None = None) -> "Alarm | None":
        """The alarm once a person has acted, or None if that means nothing in its state."""
        _, states, effect = ACTIONS[action]
        if self.state not in states:
            return None
        if action == "shelve":
            effect = {"shelved_until": until}
        elif action in ("unshelve", "restore"):
            effect = effect | {"acknowledged": not self.active}
        return structs.replace(self, who=who, **effect)
