"""Reading TOML tables so that every mistake is noted with its path, and reading goes on."""

import difflib
import heapq
import itertools
import json
import os
import re
from collections.abc import Callable, Collection, Iterator
from typing import Any, TypeVar, overload

T = TypeVar("T")
Parser = Callable[[Any], T]  # raises ValueError with the cause and the mend


def suggest(name: str, known: Collection[str]) -> str:
    """The likely mend for a name that is not among `known`."""
    folded = {each.casefold(): each for each in known}
    wanted = name[:120].casefold()
    # difflib is slow on thousands of names, so it gets those that share the most pairs of letters.
    pairs = set(itertools.pairwise(wanted))
    likely = heapq.nlargest(50, folded, key=lambda each: len(pairs.intersection(itertools.pairwise(each))))
    close = difflib.get_close_matches(wanted, likely, 1)
    if close:
        return f'did you mean "{folded[close[0]]}"?'
    if not known:
        return "none is defined"
    return "choose from " + ", ".join(list(known)[:24]) + (", ..." if len(known) > 24 else "")


def shown(value: Any) -> str:
    text = json.dumps(value, default=str, ensure_ascii=False)
    return text if len(text) <= 80 else text[:77] + "..."


class Table:
    """A table at a path. A key that nobody asks for is reported by `finish`."""

    def __init__(self, data: dict[str, Any], path: str, problems: dict[str, str]) -> None:
        self.data, self.path, self.problems = data, path, problems
        self._asked: dict[str, None] = {}
        self._missing: dict[str, str] = {}

    def __contains__(self, key: str) -> bool:
        self._asked[key] = None
        return key in self.data

    def place(self, key: str) -> str:
        key = key if re.fullmatch(r"[\w-]+", key) else shown(key)
        return f"{self.path}.{key}" if self.path else key

    def complain(self, key: str | None, problem: str) -> None:
        self.problems.setdefault(self.path if key is None else self.place(key), problem)

    @overload
    def get(self, key: str, parse: Parser[T]) -> T | None: ...
    @overload
    def get(self, key: str, parse: Parser[T], default: T) -> T: ...
    def get(self, key: str, parse: Parser[T], default: T | None = None) -> T | None:
        if key in self:
            try:
                return parse(self.data[key])
            except ValueError as error:
                self.complain(key, str(error))
        return default

    def need(self, key: str, parse: Parser[T], example: str) -> T | None:
        if key not in self:
            self._missing[key] = example
        return self.get(key, parse)

    def table(self, key: str) -> "Table":
        """The table under a key, which is empty if the key is absent."""
        return Table(self.get(key, _table, {}), self.place(key), self.problems)

    def tables(self) -> Iterator[tuple[str, "Table"]]:
        """Every key of this table as a name, with the table under it."""
        for name, value in self.data.items():
            table = self.table(name)
            if isinstance(value, dict):
                yield name, table

    def rows(self, key: str) -> list["Table"]:
        """The tables in the list under a key."""
        rows = self.get(key, list_of(_table)) or ()
        return [Table(row, f"{self.place(key)}[{n}]", self.problems) for n, row in enumerate(rows)]

    def finish(self) -> None:
        unused = [key for key in self._asked if key not in self.data]
        for key in self.data:
            if key not in self._asked:
                mend = suggest(key, unused or self._asked)
                self.complain(key, f"unknown key; {mend}")
                self._missing = {k: v for k, v in self._missing.items() if f'"{k}"' not in mend}
        if self.path not in self.problems:
            for key, example in self._missing.items():
                self.complain(key, f"missing; add it, as in {key} = {example}")


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{shown(value)} is not a table; write it as {{ key = value }}")
    return value


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{shown(value)} is not text; put it in quotes")
    return value


def short_text(value: Any) -> str:
    """Parse text that is not empty, and has 1,000 characters at most."""
    if not 0 < len(text(value)) <= 1000:
        raise ValueError(f"{shown(value)} is not 1 to 1,000 characters long")
    return str(value)


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{shown(value)} is not true or false; write one of them, without quotes")
    return value


def expanded(value: Any) -> str:
    """Text with each ${NAME} taken from the environment."""

    def variable(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise ValueError(f"the environment has no {match[1]}; set it before starting")
        return os.environ[match[1]]

    return re.sub(r"\$\{(\w+)\}", variable, text(value))


def number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{shown(value)} is not a number" + "; remove the quotes" * isinstance(value, str))
    if value and not 1e-30 <= abs(value) < 1e30:  # so that no product in a budget can overflow
        raise ValueError(f"{shown(value)} is not zero or of a size from 1e-30 to 1e30")
    return float(value)


def positive(parse: Parser[float]) -> Parser[float]:
    def checked(value: Any) -> float:
        if not (result := parse(value)) > 0:
            raise ValueError(f"{shown(value)} must be greater than zero")
        return result

    return checked


def not_negative(value: Any) -> float:
    if number(value) < 0:
        raise ValueError(f"{shown(value)} is negative; give 0 or more")
    return float(value)


def within(least: float, most: float) -> Parser[float]:
    def checked(value: Any) -> float:
        if not least <= number(value) <= most:
            raise ValueError(f"{shown(value)} is not from {least:g} to {most:g}")
        return float(value)

    return checked


def whole(least: int, most: int) -> Parser[int]:
    def checked(value: Any) -> int:
        if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
            raise ValueError(f"{shown(value)} is not a whole number from {least} to {most}")
        return value

    return checked


def one_of(known: Collection[str], what: str) -> Parser[str]:
    def checked(value: Any) -> str:
        if text(value) not in known:
            raise ValueError(f"there is no {what} {shown(value)}; {suggest(value, known)}")
        return str(value)

    return checked


def list_of(parse: Parser[T]) -> Parser[tuple[T, ...]]:
    def checked(value: Any) -> tuple[T, ...]:
        if not isinstance(value, list):
            raise ValueError(f"{shown(value)} is not a list; write [{shown(value)}]")
        items, problems = [], []
        for item in value:
            try:
                items.append(parse(item))
            except ValueError as error:
                problems.append(str(error))
        if problems:
            raise ValueError(" Also, ".join(problems[:5]))
        return tuple(items)

    return checked


def interval(parse: Parser[float]) -> Parser[tuple[float, float]]:
    def checked(value: Any) -> tuple[float, float]:
        if not isinstance(value, list) or len(value) != 2:
            raise ValueError(f"{shown(value)} is not two numbers; write [low, high]")
        low, high = map(parse, value)
        if not low < high:
            raise ValueError(f"{shown(value)} does not ascend; write the lower end first")
        return low, high

    return checked
