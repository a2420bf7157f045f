"""The viper source on CPython, with every operation held to a board's 32-bit word."""

import ast
import inspect
import sys
from array import array
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from truespan_device import kernel_plain
from truespan_device.config import MAX_BITS, MAX_OCTAVES, MAX_WINDOW_SAMPLES

SOURCE = Path(inspect.getfile(kernel_plain)).with_name("kernel_viper.py").read_text()


def word(value):
    if not -(2**31) <= value < 2**31:
        raise OverflowError(f"{value} does not fit a word")
    return value


class Pointer:
    """A viper pointer: it ignores the buffer's own type. This one also checks bounds and signs."""

    def __init__(self, buffer, letter):
        self.bytes, self.letter = memoryview(buffer).cast("B"), letter

    def __getitem__(self, index):
        assert index >= 0
        return word(self.bytes.cast(self.letter)[index])

    def __setitem__(self, index, value):
        assert index >= 0 and value >= 0
        self.bytes.cast(self.letter)[index] = value


class CheckOverflow(ast.NodeTransformer):
    """Wraps every arithmetic operation in a call of `word`."""

    def visit_BinOp(self, node):
        return ast.Call(ast.Name("word", ast.Load()), [self.generic_visit(node)], [])

    def visit_AugAssign(self, node):
        before = ast.parse(ast.unparse(node.target), mode="eval").body
        return self.visit(ast.Assign([node.target], ast.BinOp(before, node.op, node.value)))

    def visit_Constant(self, node):
        assert not isinstance(node.value, int) or node.value < 2**30, "a board compiles this to an object"
        return node


def viper(function):
    return lambda *arguments: function(*[word(a) if isinstance(a, int) else a for a in arguments])


def checked(source):
    """Return the kernel of this source, with its viper functions checked for overflow."""
    tree = ast.parse(source)
    functions = [node for node in tree.body if getattr(node, "decorator_list", None)]
    assert len(functions) == source.count("@micropython.viper") > 0
    for function in functions:
        CheckOverflow().visit(function)
    names = {"__package__": "truespan_device", "word": word}
    names |= {"ptr16": lambda buffer: Pointer(buffer, "H"), "ptr32": lambda buffer: Pointer(buffer, "I")}
    with mock.patch.dict(sys.modules, micropython=SimpleNamespace(viper=viper)):
        exec(compile(ast.fix_missing_locations(tree), "kernel_viper.py", "exec"), names)
    return SimpleNamespace(**names)


KERNEL = checked(SOURCE)


def square_waves(bits, halves):
    """Full-scale square waves: each gives the largest sums and terms that its octave can have."""
    codes = [code for half in halves for code in ([0] * half + [(1 << bits) - 1] * half) * 3]
    return array("H" if bits < 16 else "i", codes)


def sums(kernel, samples, bits, octaves=MAX_OCTAVES, cuts=()):
    cascade, edges = kernel.Octaves(octaves, bits), sorted({0, len(samples), *cuts})
    for at in range(1, len(edges)):
        cascade.feed(samples, edges[at - 1], edges[at])
    return cascade.take()


@pytest.mark.parametrize("bits", [22, 23, 24])
def test_the_largest_terms_fit_a_word(bits):
    samples = square_waves(bits, [1 << k for k in range(32 - bits)])
    assert sums(KERNEL, samples, bits) == sums(kernel_plain, samples, bits)


@pytest.mark.parametrize("bits", range(1, MAX_BITS + 1))
def test_the_top_level_fits_a_word_when_every_limb_is_full(bits):
    """Narrow codes would need millions of samples to get there, so this starts from that state."""
    cascade, full = KERNEL.Octaves(MAX_OCTAVES, bits), (1 << bits) - 1
    for level in range(cascade.viper_levels):
        cascade.rings[9 * level : 9 * level + 9] = array("i", [0] * 4 + [full << level] * 4 + [15])
    limbs = [2**15 - 1, 2**15 - 1, 2**30 - 1, MAX_WINDOW_SAMPLES, MAX_WINDOW_SAMPLES]
    cascade.totals[:] = array("i", limbs * (cascade.viper_levels + 2))
    cascade.feed(array("i", [full]), 0, 1)
    before = 2**60 - 1 + (MAX_WINDOW_SAMPLES << 60)
    assert cascade.take()[0][cascade.viper_levels + 1] == before + (full << cascade.viper_levels + 1) ** 2


def test_the_largest_window_of_the_largest_code_fits_a_word():
    samples = array("i", [0] + [2**24 - 1] * (MAX_WINDOW_SAMPLES - 1))
    assert KERNEL.min_max_mean(samples, 0, len(samples)) == kernel_plain.min_max_mean(
        samples, 0, len(samples)
    )
    assert KERNEL.find(samples, len(samples) - 9, len(samples), -1e38, 1e38, False) == len(samples)


@given(st.data(), st.integers(1, MAX_BITS), st.integers(3, 12))
def test_any_codes_give_the_plain_sums_however_they_are_cut(data, bits, octaves):
    stretches = st.lists(st.tuples(st.integers(0, (1 << bits) - 1), st.integers(1, 70)), min_size=1)
    samples = array("i", [code for code, length in data.draw(stretches) for _ in range(length)])
    cuts = data.draw(st.lists(st.integers(0, len(samples))))
    assert sums(KERNEL, samples, bits, octaves, cuts) == sums(kernel_plain, samples, bits, octaves)


@pytest.mark.parametrize(
    ("right", "wrong"), [("_SUM_BITS = 30", "_SUM_BITS = 31"), ("carry & 0x3FFFFFFF", "carry")]
)
def test_the_check_catches_a_kernel_that_would_overflow(right, wrong):
    assert right in SOURCE
    with pytest.raises(OverflowError, match="does not fit a word"):
        sums(checked(SOURCE.replace(right, wrong)), square_waves(24, [64, 128]), 24)
