"""The spool and the saved configuration survive power cuts on a real littlefs."""

from tests.device.interpreters import micropython


def test_a_power_cut_at_any_point_of_a_write_to_littlefs_loses_at_most_that_block():
    cuts, frames_at_the_end = map(int, micropython("from tests.device import power_cuts; power_cuts.run()"))
    assert cuts > 100 and frames_at_the_end == 6
