"""Parses the text of a formula into a tree. Nothing in the text is ever run as Python.

The parser works by recursive descent, with one method for each rule of this grammar:

    sum     = product, then any number of ("+" or "-") product
    product = power, then any number of ("*" or "/") power
    power   = ("+" or "-") power  |  atom  |  atom "^" power
    atom    = number  |  number [unit]  |  name  |  function "(" sum, ... ")"  |  "(" sum ")"
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

_MAX_CHARACTERS = 2000
_MAX_DEPTH = 32

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<word>[^\W\d²³][^\W²³]*)
      | (?P<quoted>'[^']+'|"[^"]+"|`[^`]+`)
      | (?P<unit>\[[^][]+\])
      | (?P<sign>\*\*|\S)""",
    re.VERBOSE,
)
_SIGN_SYNONYMS = {"**": "^", "−": "-", "×": "*", "·": "*", "÷": "/"}
# What the writer probably meant, by the kind of the token that was not expected.
_HINTS = {
    ",": "; write numbers with a decimal point",
    "word": "; a unit goes in brackets, as in 20 [degC], and a name with spaces in quotes",
    "unit": "; only a number takes a unit",
    **dict.fromkeys("²³", "; write a power as ^2"),
    **dict.fromkeys("'\"`[", "; this is empty or never closed"),
    **dict.fromkeys("‘’“”", "; use straight quotes"),
}
_EXCERPT_LENGTH = 16


class FormulaError(ValueError):
    """A mistake at one place in a formula."""

    def __init__(self, text: str, at: int, problem: str) -> None:
        end = at + _EXCERPT_LENGTH
        excerpt = " ".join(text[at:end].split())
        ellipsis = "..." if len(text) > end else ""
        place = f'at character {at + 1}, "{excerpt}{ellipsis}"' if excerpt else "at the end"
        super().__init__(f"{place}: {problem}")


class Node(NamedTuple):
    """One node of a formula's tree."""

    kind: str  # "number", "name", or "call" for a function or an operator
    text: str  # the number's unit, the name, or what is called
    at: int  # the position in the formula's text, from 0
    operands: tuple["Node", ...] = ()  # of a call
    number: float = 0.0  # the value of a number


class _Token(NamedTuple):
    """One number, word or sign of a formula's text."""

    kind: str  # the name of a group of _TOKEN, or the sign itself, or "end"
    text: str
    at: int


def parse(text: str) -> list[Node]:
    """The nodes of a formula's tree. Each comes after its operands, so a caller needs no recursion."""
    if len(text) > _MAX_CHARACTERS:
        problem = f"a formula has at most {_MAX_CHARACTERS} characters; split it in two"
        raise FormulaError(text, _MAX_CHARACTERS, problem)
    parser = _Parser(text)
    root = parser.sum(depth=0)
    parser.expect("end", "an operator, such as *")
    pending = [root]
    parents_first = []
    while pending:
        node = pending.pop()
        parents_first.append(node)
        pending.extend(node.operands)
    return parents_first[::-1]


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        kind = _SIGN_SYNONYMS.get(match[0], match[0]) if match.lastgroup == "sign" else match.lastgroup
        yield _Token(kind or "", match[0], match.start())
    yield _Token("end", "", len(text))


class _Parser:
    """Reads the tokens of one formula. `depth` counts the nesting, so that the recursion has a limit."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._remaining = list(_tokens(text))[::-1]  # the next token is the last

    def _take(self, *kinds: str) -> _Token | None:
        """Remove and return the next token, if it is of one of these kinds."""
        return self._remaining.pop() if self._remaining[-1].kind in kinds else None

    def _unexpected(self, wanted: str) -> FormulaError:
        token = self._remaining[-1]
        hint = _HINTS.get(token.kind, "")
        return FormulaError(self._text, token.at, f"expected {wanted}{hint}")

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
        if depth > _MAX_DEPTH:
            problem = f"a formula nests at most {_MAX_DEPTH} deep; split it in two"
            raise FormulaError(self._text, self._remaining[-1].at, problem)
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
            unit_text = unit.text[1:-1].strip() if unit else ""
            return Node("number", unit_text, token.at, number=float(token.text))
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
                return Node("number", "", token.at, number=math.pi)
            return Node("name", token.text, token.at)
        if not self._take("("):
            raise self._unexpected('a name, a number or "("')
        inner = self.sum(depth + 1)
        self.expect(")", 'an operator or ")"')
        return inner
