"""Units as plants write them."""

import pytest

from truespan.plant import units


@pytest.mark.parametrize(
    ("written", "other", "factor"),
    [
        ("cfm", "l/min", 28.316847),
        ("slpm", "sccm", 1000),
        ("LPM", "m3/h", 0.06),
        ("GPM", "l/min", 3.785412),
        ("Torr", "Pa", 133.32237),
        ("mil", "mm", 0.0254),
        ("kg/cm2", "bar", 0.980665),
        ("kPag", "mbarg", 10),
        ("inH2O", "Pa", 249.0889),
        ("mmWC", "Pa", 9.80665),
        ("MMBtu/h", "kW", 293.0711),
        ("bbl/d", "l/h", 6.624471),
        ("µS/cm", "mS/m", 0.1),
        ("RPM", "rpm", 1),
        ("KW", "W", 1000),
    ],
)
def test_a_unit_means_what_a_plant_means_by_it(written, other, factor):
    assert units.conversion(units.unit(written), other) == (pytest.approx(factor, rel=1e-4), 0)


@pytest.mark.parametrize(("written", "other"), [("slpm", "l/min"), ("scfm", "cfm"), ("%LEL", "%")])
def test_a_standard_volume_is_no_plain_one(written, other):
    with pytest.raises(ValueError, match="does not convert"):
        units.conversion(units.unit(written), other)
