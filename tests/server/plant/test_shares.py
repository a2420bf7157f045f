import pytest

from truespan.plant.shares import parse_share, share_of
from truespan.service.plant_file import parse_plant


def plant(devices, more="", head=""):
    lines = (f'{d} = {{ device = "{d}", unit = "V", range = [0, 9], chain = ["meter"] }}\n' for d in devices)
    return parse_plant(f"{head}\n[instruments.meter]\naccuracy = 1\n[channels]\n{''.join(lines)}{more}")


def division(whole, shares):
    return ["".join(share_of(whole, share + 1, shares).channels) for share in range(shares)]


def test_devices_are_divided_evenly_and_a_new_device_moves_no_other():
    assert division(plant("abcde"), 2) == ["ace", "bd"]
    assert division(plant("abcdef"), 2) == ["ace", "bdf"]


def test_a_formula_keeps_its_inputs_together():
    assert division(plant("abcd", 'x = { formula = "a - b", unit = "V" }'), 2) == ["abx", "cd"]


def test_a_channel_stays_with_its_reference():
    copy = 'x = { device = "x", unit = "V", range = [0, 9], chain = ["meter"], reference.channel = "a" }'
    assert division(plant("abc", copy), 2) == ["ax", "bc"]


def test_a_condition_stays_with_the_channels_that_it_acts_on():
    head = """
        conditions.supply = { unit = "V", range = [0, 9], channel = "a" }
        instruments.fussy.influence.supply = { limit = 1, reference = 5 }
    """
    whole = plant("abc", 'x = { device = "x", unit = "V", range = [0, 9], chain = ["fussy"] }', head)
    assert division(whole, 2) == ["ax", "bc"]
    assert not share_of(whole, 2, 2).conditions


def test_more_servers_than_groups_is_refused():
    with pytest.raises(ValueError, match="among 1 at most"):
        share_of(plant("ab", 'x = { formula = "a - b", unit = "V" }'), 1, 2)


@pytest.mark.parametrize("text", ["0/2", "3/2", "1", "1/2/3", "a/b"])
def test_a_share_that_is_not_k_of_n_is_refused(text):
    with pytest.raises(ValueError, match="is not K/N"):
        parse_share(text)
