import pytest

from tests.commands import EXAMPLES
from truespan.service.plant_file import parse_plant
from truespan_edge.errors import BadInput

EXAMPLE = (EXAMPLES / "design.toml").read_text()
FILTER = '{ from = "5 ms", to = "2 s" }'


def test_a_series_has_its_ends_and_the_preferred_numbers_between():
    plant = parse_plant(EXAMPLE.replace(FILTER, '{ from = "550 ms", to = 1.7 }'))
    assert plant.designs["pressure"].filters == (0.55, 0.63, 0.8, 1, 1.25, 1.6, 1.7)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("design.pressure", "design.presure", 'no such sampled channel; did you mean "pressure"'),
        ('"standard", "p', '"standart", "p', 'design.pressure.chain: there is no instrument "standart"; did'),
        ('["plain_input", "trimmed_input"]', "[]", "chain: it has 0 options"),
        ("price = 240", "", "instruments.standard.price: missing; design.pressure compares it with basic"),
        ("price = 240", "price = -1", "price: -1 is negative"),
        (", price = 15", "", "adc[1].price: missing"),
        ("bits = 16", "bits = 12", "adc[2].bits: 12 is listed twice"),
        (
            "adc = { bits = 10 }",
            "adc = { bits = 16 }\nlimits.hi = 9.998",
            "10 bits do not suit channels.pressure",
        ),
        ("adc = { bits = 10 }", "adc = 10", "channels.pressure.adc: 10 is not a table"),
        ("0.05 % span +", "0.05 K +", "(in the chain of design.pressure)"),
        (FILTER, "{ from = 2, to = 1 }", "filter: it does not ascend"),
        (FILTER, "{ from = 0, to = 1 }", "filter.from: 0 must be greater than zero"),
        (FILTER, str(list(range(300))), "it has 300 options; give 1 to 256"),
        ("noise_bandwidth", "#", "filter: it could only add lag"),
        ("max_cost", "maxcost", 'unknown key; did you mean "max_cost"'),
        ("= 2, cost = 2, data_rate = 1", "= 0, cost = 0, data_rate = 0", "weights: they are all 0"),
        ("[devices", "[instruments.pressure_filter]\nnoise = 1\n[devices", "would replace the instrument"),
    ],
)
def test_one_mistake_gets_one_message(old, new, message):
    with pytest.raises(BadInput, match="1 mistake") as error:
        parse_plant(EXAMPLE.replace(old, new))
    assert message in str(error.value)


def test_a_choice_of_rates_needs_the_signal_table_of_the_channel():
    with pytest.raises(BadInput, match="rate: its error depends on how the process moves"):
        parse_plant(EXAMPLE.replace("signal =", "#"))
