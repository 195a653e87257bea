import numpy as np
import pytest

from v2glab.controllers.gridcodes import GRID_CODES, find_grid_code
from v2glab.errors import InputError

VOLTAGES = np.linspace(0.89, 1.099, 30)


def opender_battery(category, demand_pu, mode):
    """P and Q in consumer signs at each voltage, from EPRI's model of IEEE 1547 with the standard's defaults."""
    opender = pytest.importorskip("opender", reason="needs the opender package")
    settings = opender.DERCommonFileFormatBESS()
    settings.NP_NORMAL_OP_CAT = category
    setattr(settings, f"{mode}_MODE_ENABLE", True)
    for v_pu in VOLTAGES:
        battery = opender.DER_BESS(settings)
        battery.update_der_input(v_pu=float(v_pu), f=60, p_dem_pu=-demand_pu)
        battery.run()
        yield -battery.p_out_pu, -battery.q_out_pu


@pytest.mark.parametrize("category", ["a", "b"])
def test_ieee_curves_equal_opender(category):
    code, named = GRID_CODES[f"ieee-1547-{category}"], f"CAT_{category.upper()}"
    assert code.volt_var(VOLTAGES) == pytest.approx([q for _, q in opender_battery(named, 0.5, "QV")], abs=1e-9)
    assert code.discharge_limit(VOLTAGES) == pytest.approx([-p for p, _ in opender_battery(named, -1, "PV")], abs=1e-9)
    assert code.charge_limit(VOLTAGES) == pytest.approx([p for p, _ in opender_battery(named, 1, "PV")], abs=1e-9)


@pytest.mark.parametrize("code", GRID_CODES.values())
def test_every_curve_opposes_the_voltage_and_rests_at_nominal(code):
    v_pu = np.linspace(0.7, 1.3, 200)
    for drawn in (code.volt_var(v_pu), code.charge_limit(v_pu), -code.discharge_limit(v_pu)):
        assert (np.diff(drawn) >= 0).all()
    assert (code.volt_var(1), code.charge_limit(1), code.discharge_limit(1)) == pytest.approx((0, 1, 1))


def test_an_unknown_code_suggests_the_nearest():
    with pytest.raises(InputError, match="as-4777-a"):
        find_grid_code("as4777-a")
