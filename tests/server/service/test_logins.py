import asyncio
import time

from truespan.service import logins


def test_guessing_in_parallel_is_no_faster_and_does_not_delay_another_address(monkeypatch, caplog):
    monkeypatch.setattr(logins, "BLOCK_SECONDS", 0.1)
    monkeypatch.setattr(logins, "MAX_WAIT_SECONDS", 0.25)
    checker = logins.Logins("the page", {"otto": "right"})

    async def attempts():
        guesses = [checker.check("a", "otto", f"guess {number}") for number in range(200)]
        return await asyncio.gather(*guesses, checker.check("b", "otto", "right"), return_exceptions=True)

    began = time.monotonic()
    *guesses, elsewhere = asyncio.run(attempts())
    assert 1 <= guesses.count(False) <= 1 + (time.monotonic() - began) / 0.1
    assert all(each is False or isinstance(each, logins.TooManyGuesses) for each in guesses)
    assert elsewhere is True and asyncio.run(checker.check("a", "otto", "right"))
    assert caplog.messages == ["the page refused a login from a as otto"]
