"""The circuits in circuits/, run afresh in ngspice."""

import math
import re
from dataclasses import replace

import pytest

from tests.converters.cases import BRIDGE, CIRCUITS, HAND_TUNED, MODELS, STATION, STEADY, changed, last, ngspice
from v2glab.converters import Battery, Charger, Control, Converter, Grid, Period, simulate
from v2glab.converters.spectra import mean, spectrum

WITHIN = 5e-3


def test_the_bridge_agrees(tmp_path):
    theirs, run = ngspice((CIRCUITS / "spwm3.cir").read_text(), tmp_path), last(BRIDGE, STEADY)
    got, waves = run.measures, run.waveforms
    ours = {
        "i1_rms": got.current_a,
        "p_w": -1e3 * got.p_kw,
        "q_var": -1e3 * got.q_kvar,
        "thd_pct": got.thd_pct,
        "idc_mean": -mean(waves.time_s, waves["capacitor_a"]),
        "idc_ac_rms": got.capacitor_rms_a,
    }
    ours["h198_pk"], ours["h399_pk"] = 2**0.5 * spectrum(waves.time_s, waves["current_a_a"], 50, [198, 399])
    assert ours == pytest.approx({name: theirs[name] for name in ours}, rel=WITHIN)


def test_the_buck_boost_agrees_in_and_out_of_continuous_conduction(tmp_path):
    theirs = ngspice((CIRCUITS / "buckboost.cir").read_text(), tmp_path)
    charger = replace(BRIDGE, battery=Battery(330, resistance_ohm=0.5))
    for duty, name, swing in [(0.41875, "chg", "pp"), (-0.59375, "dis", "pp"), (0.25, "dcm", "peak")]:
        period = Period(name, 0.14, battery_duty=duty)
        switched, averaged = (last(changed(charger, converter={"model": model}), period).measures for model in MODELS)
        assert [switched.battery_a, averaged.battery_a] == pytest.approx([theirs[f"{name}_mean"]] * 2, rel=WITHIN)
        assert switched.battery_ripple_a == pytest.approx(theirs[f"{name}_{swing}"], rel=WITHIN)


def test_one_phase_with_dead_time_and_an_lcl_filter_agrees(tmp_path):
    theirs = ngspice((CIRCUITS / "dead_time_lcl.cir").read_text(), tmp_path)
    lcl = {"filter_capacitance_uf": 8, "filter_damping_ohm": 2, "grid_side_inductance_h": 0.3e-3}
    gating = {"switching_hz": 8000, "sampling": "natural", "dead_time_s": 2e-6}
    converter = Converter(1.5e-3, 400, math.inf, "single-phase", filter_resistance_ohm=0.4, **lcl, **gating)
    charger = Charger(Grid(230, 50, 0.1, 0.3e-3), converter, Control("open-loop"))
    for model in MODELS:
        got = last(changed(charger, converter={"model": model}), Period("", 0.2, modulation=0.88, angle_deg=6)).measures
        assert (got.current_a, 1e3 * got.p_kw) == pytest.approx((theirs["i1_rms"], theirs["p_w"]), rel=WITHIN)
        assert got.thd_pct == pytest.approx(theirs["thd_pct"], rel=2 * WITHIN)


ONE_VEHICLE = changed(STATION, battery={"count": 1, "gating": "synchronous", "ramp_a_per_s": 1e5}, control=HAND_TUNED)
CLOSED_LOOP = [
    Period("r1", 0.4, voltage_v=388),
    *(Period(f"r{n}", 0.2, voltage_v=388, battery_a=a) for n, a in ((2, 10), (3, -10))),
]


@pytest.mark.parametrize("model", MODELS)
def test_the_closed_loop_gives_the_figures_in_the_netlists_header(model):
    header = re.search(r"Gives (\S+), (\S+) and (\S+) kvar", (CIRCUITS / "charger_closed.cir").read_text())
    runs = simulate(changed(ONE_VEHICLE, converter={"model": model}), CLOSED_LOOP).periods
    assert [run.measures.q_kvar for run in runs] == pytest.approx([float(kvar) for kvar in header.groups()], rel=WITHIN)


def test_the_closed_loop_agrees_on_its_way_to_the_set_point(tmp_path):
    """The whole netlist takes a minute, so this runs its first 0.12 s. benchmarks/converter.py runs it all."""
    netlist = (CIRCUITS / "charger_closed.cir").read_text().replace(".tran 1u 0.8 0.35", ".tran 1u 0.12 0.07")
    netlist = re.sub(r"meas tran r[23].*\n", "", netlist).replace("from=0.36 to=0.4", "from=0.08 to=0.12")
    theirs, ours = ngspice(netlist, tmp_path), last(ONE_VEHICLE, replace(CLOSED_LOOP[0], duration_s=0.12)).measures
    assert (ours.voltage_v, ours.dc_link_v) == pytest.approx((theirs["r1_v"], theirs["r1_vdc"]), rel=5e-4)
    assert 1e3 * ours.q_kvar == pytest.approx(theirs["r1_q"], rel=WITHIN)
