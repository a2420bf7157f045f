import asyncio
import time

from truespan.service import logins


def test_guessing_in_parallel_is_no_faster_and_holds_up_nobody_else(monkeypatch, caplog):
    monkeypatch.setattr(logins, "PAUSE", 0.1)
    monkeypatch.setattr(logins, "_PATIENCE", 0.25)
    door = logins.Logins("the page", {"otto": "right"})

    async def attempts():
        guesses = [door.admit("a", "otto", f"guess {number}") for number in range(200)]
        return await asyncio.gather(*guesses, door.admit("b", "otto", "right"), return_exceptions=True)

    began = time.monotonic()
    *guesses, elsewhere = asyncio.run(attempts())
    assert 1 <= guesses.count(False) <= 1 + (time.monotonic() - began) / 0.1
    assert all(each is False or isinstance(each, logins.TooManyGuesses) for each in guesses)
    assert elsewhere is True and asyncio.run(door.admit("a", "otto", "right"))
    assert caplog.messages == ["the page refused a login from a as otto"]
