import math

import numpy as np
import pytest

from v2glab.economics import SelfSupply

LOAD_KW, PV_KW = np.array([2.0, 2, 2, 2]), np.array([0.0, 6, 4, 0])


def test_charging_in_the_sun_is_counted_after_the_other_load():
    supply = SelfSupply.of(LOAD_KW, PV_KW, np.array([1.0, 1, 3, 0]), step_h=0.5)
    assert (supply.import_kwh, supply.export_kwh) == (3, 1.5)
    assert supply.self_consumption == pytest.approx(7 / 10)
    assert supply.self_sufficiency == pytest.approx(7 / 13)
    assert supply.ev_self_sufficiency == pytest.approx(3 / 5)
    assert supply.co2_kg(241) == pytest.approx(0.723)


def test_pv_that_a_battery_carries_into_the_night_counts():
    supply = SelfSupply.of(LOAD_KW, PV_KW, np.array([-2.0, 4, 2, -2]), step_h=1)
    assert (supply.self_consumption, supply.self_sufficiency, supply.ev_self_sufficiency) == (1, 1, 1)


def test_trading_grid_energy_is_no_self_sufficiency():
    supply = SelfSupply.of(LOAD_KW, np.zeros(4), np.array([9.0, 0, 0, -9]), step_h=1)
    assert supply.self_sufficiency == 0
    assert math.isnan(supply.self_consumption)
