"""A formula's text, parsed into a tree. Nothing in it is ever run as Python."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

LONGEST = 2000
DEEPEST = 32

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<word>[^\W\d²³][^\W²³]*)
      | (?P<quoted>'[^']+'|"[^"]+"|`[^`]+`)
      | (?P<unit>\[[^][]+\])
      | (?P<sign>\*\*|\S)""",
    re.VERBOSE,
)
_SIGNS = {"**": "^", "−": "-", "×": "*", "·": "*", "÷": "/"}


class FormulaError(ValueError):
    """A mistake at one place in a formula."""

    def __init__(self, text: str, at: int, problem: str) -> None:
        rest = " ".join(text[at : at + 16].split())
        place = f'at character {at + 1}, "{rest}{"..." * (len(text) > at + 16)}"' if rest else "at the end"
        super().__init__(f"{place}: {problem}")


class Node(NamedTuple):
    """A "number" (whose text is its unit), a "name", or a "call" of a function or an operator."""

    kind: str
    text: str
    at: int
    operands: tuple["Node", ...] = ()
    number: float = 0.0


def parse(text: str) -> list[Node]:
    """The nodes of the tree, each after its operands, so that nobody needs recursion to walk it."""
    if len(text) > LONGEST:
        raise FormulaError(text, LONGEST, f"a formula has at most {LONGEST} characters; split it in two")
    parser = _Parser(text)
    pending, order = [parser.sum(0)], []
    parser.expect("end", "an operator, such as *")
    while pending:
        order.append(pending.pop())
        pending.extend(order[-1].operands)
    return order[::-1]


def _tokens(text: str) -> Iterator[Node]:
    for match in _TOKEN.finditer(text):
        kind = _SIGNS.get(match[0], match[0]) if match.lastgroup == "sign" else match.lastgroup
        yield Node(kind or "", match[0], match.start())
    yield Node("end", "", len(text))


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._ahead = text, list(_tokens(text))[::-1]

    def _take(self, *kinds: str) -> Node | None:
        return self._ahead.pop() if self._ahead[-1].kind in kinds else None

    def _unexpected(self, wanted: str) -> FormulaError:
        token = self._ahead[-1]
        mend = {
            ",": "; write numbers with a decimal point",
            "word": "; a unit goes in brackets, as in 20 [degC], and a name with spaces in quotes",
            "unit": "; only a number takes a unit",
            **dict.fromkeys("²³", "; write a power as ^2"),
            **dict.fromkeys("'\"`[", "; this is empty or never closed"),
            **dict.fromkeys("‘’“”", "; use straight quotes"),
        }.get(token.kind, "")
        return FormulaError(self._text, token.at, f"expected {wanted}{mend}")

    def expect(self, kind: str, wanted: str) -> None:
        if not self._take(kind):
            raise self._unexpected(wanted)

    def sum(self, depth: int) -> Node:
        left = self._product(depth)
        while sign := self._take("+", "-"):
            left = Node("call", sign.kind, sign.at, (left, self._product(depth)))
        return left

    def _product(self, depth: int) -> Node:
        left = self._power(depth)
        while sign := self._take("*", "/"):
            left = Node("call", sign.kind, sign.at, (left, self._power(depth)))
        return left

    def _power(self, depth: int) -> Node:
        if depth > DEEPEST:
            problem = f"a formula nests at most {DEEPEST} deep; split it in two"
            raise FormulaError(self._text, self._ahead[-1].at, problem)
        if sign := self._take("+", "-"):
            inner = self._power(depth + 1)
            if sign.kind == "+":
                return inner
            if inner.kind == "number":  # -5 [degC] is a temperature, not the opposite of one
                return inner._replace(number=-inner.number)
            return Node("call", "negative", sign.at, (inner,))
        base = self._atom(depth)
        if sign := self._take("^"):
            return Node("call", "^", sign.at, (base, self._power(depth + 1)))
        return base

    def _atom(self, depth: int) -> Node:
        if token := self._take("number"):
            if not math.isfinite(float(token.text)):
                raise FormulaError(self._text, token.at, "this number is too large")
            unit = self._take("unit")
            return Node("number", unit.text[1:-1].strip() if unit else "", token.at, (), float(token.text))
        if token := self._take("quoted"):
            return Node("name", token.text[1:-1], token.at)
        if token := self._take("word"):
            if self._take("("):
                operands = [self.sum(depth + 1)]
                while self._take(","):
                    operands.append(self.sum(depth + 1))
                self.expect(")", 'an operator or ")"')
                return Node("call", token.text, token.at, tuple(operands))
            if token.text in ("pi", "π"):
                return Node("number", "", token.at, (), math.pi)
            return Node("name", token.text, token.at)
        if not self._take("("):
            raise self._unexpected('a name, a number or "("')
        inner = self.sum(depth + 1)
        self.expect(")", 'an operator or ")"')
        return inner
