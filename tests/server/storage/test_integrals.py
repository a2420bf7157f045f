"""The hourly integrals agree with a plain sum over the readings, however those arrive."""

import numpy as np
import pytest

from tests.bench import SECOND, START, Sampler
from truespan.budget.model import SD
from truespan.storage import rollups
from truespan.storage.history import ALWAYS
from truespan.storage.integrals import Integrals
from truespan.storage.levels import HOUR

PLANT = """
site.timezone = "{zone}"
instruments.meter = {{ accuracy = 0.3, noise = 2 }}
devices.d = {{ period = 7, window = {window} }}
channels.x = {{ device = "d", unit = "V", range = [0, 100], chain = ["meter"] }}
"""


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 0, 2, 1)], ids=["in order", "late"])
@pytest.mark.parametrize(("zone", "offset", "window"), [("UTC", 0, 7), ("Asia/Kathmandu", 900, 70)])
def test_each_hour_of_the_site_has_the_integrals_of_its_readings(bench, order, zone, offset, window):
    plant = bench(PLANT.format(zone=zone, window=window))
    values = np.random.default_rng(1).normal(50, 1, (4, 300))
    values[1, 20:30] = np.nan
    for boot, part in enumerate(order, 1):
        now = START + boot * 9999 * SECOND
        plant.take(
            Sampler(plant.plant.devices["d"], boot, START + part * 2100 * SECOND).sample(values[part]), now
        )
        while plant.maintenance.step(now + 999 * SECOND):
            pass

    rows = Integrals.join(list(rollups.pages(plant.store, Integrals, [1], HOUR, *ALWAYS)))
    hours = (START // SECOND + 7 * np.arange(values.size) - offset) // 3600
    assert len(rows) == len(set(hours))
    for row, hour in enumerate(np.unique(hours)):
        *others, last = own = values.ravel()[hours == hour]
        standing = np.isfinite(others).sum()
        assert (rows.count[row], rows.last[row]) == (np.isfinite(own).sum(), last)
        assert (rows.least[row], rows.greatest[row]) == (np.nanmin(own), np.nanmax(own))
        assert rows.seconds[row] == pytest.approx(7 * standing)
        assert rows.integral[row] == pytest.approx(7 * np.nansum(others))
        assert rows.terms[row, SD, 0] == pytest.approx(7 * standing * 0.3 / 3**0.5, rel=1e-5)
        assert rows.white[row, 1] == pytest.approx(7 * standing**0.5 * 2, rel=1e-5)
