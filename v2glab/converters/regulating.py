"""The reactive power at which the closed-loop station settles, for P–Q–V maps."""

import math

import numpy as np
from numpy.typing import ArrayLike

from v2glab.arrays import Floats
from v2glab.controllers.settings import Control
from v2glab.controllers.tuning import DAMPED_RAD_S
from v2glab.converters.circuit import Charger, Converter, Grid, Model, Period
from v2glab.converters.closed_forms import phasor_q_kvar
from v2glab.converters.simulation import PeriodRun, simulate
from v2glab.errors import SimulationError
from v2glab.progress import stage

DURATIONS_S = (1.0, 4.0, 16.0)
"""A run that has not settled is made again for longer."""
SETTLED = 5e-4
"""How little Q may move over a run's last fifth, as a share of the apparent power."""


def regulating_q_kvar(
    *,
    grid_voltage_v: ArrayLike,
    impedance_ohm: ArrayLike,
    frequency_hz: float,
    p_kw: ArrayLike,
    voltage_v: ArrayLike,
    rating_kva: ArrayLike,
    model: Model = "averaged",
) -> Floats:
    """The Q at which a three-phase voltage-angle station settles when it draws `p_kw` and holds `voltage_v`.

    The arguments broadcast, and each point is a time-domain run from rest. The result is NaN where there is no
    steady state, where the run does not settle, or where P and Q together pass the rating. Any voltage level will do:
    the filter, the link and the gains are scaled to each point, and the settled Q does not depend on them.
    """
    points = np.broadcast(grid_voltage_v, impedance_ohm, p_kw, voltage_v, rating_kva)
    found = []
    with stage("Running the converter", points.size) as advance:
        for source_v, impedance, drawn_kw, held_v, rated_kva in points:
            grid = Grid(source_v, frequency_hz, impedance.real, impedance.imag / (math.tau * frequency_hz))
            found.append(_settled_q_kvar(grid, complex(impedance), float(drawn_kw), float(held_v), rated_kva, model))
            advance(1)
    return np.reshape(np.array(found, float), points.shape)


def _settled_q_kvar(
    grid: Grid, impedance_ohm: complex, p_kw: float, voltage_v: float, rating_kva: float, model: Model
) -> float:
    expected = phasor_q_kvar(grid_voltage_v=grid.voltage_v, impedance_ohm=impedance_ohm, p_kw=p_kw, voltage_v=voltage_v)
    expected_kva = math.hypot(p_kw, expected)  # only to choose the hardware, and to spare hopeless runs
    if not (expected_kva <= 1.05 * rating_kva and impedance_ohm.imag > 0 and min(grid.voltage_v, voltage_v) > 0):
        return math.nan
    charger = _station(grid, abs(impedance_ohm), voltage_v, expected_kva, model)
    slight_kva = 1e-6 * voltage_v**2 / abs(impedance_ohm)  # what moves the voltage by 0.1 %
    for duration_s in DURATIONS_S:
        period = Period("regulating", duration_s, voltage_v=voltage_v, p_kw=p_kw, ramp_s=0.15 * duration_s)
        try:
            (run,) = simulate(charger, [period]).periods
        except SimulationError:
            continue  # a slower ramp may get there
        if not run.warnings and _drift_kvar(run) < SETTLED * max(expected_kva, slight_kva):
            return run.measures.q_kvar if math.hypot(p_kw, run.measures.q_kvar) <= rating_kva else math.nan
    return math.nan


def _station(grid: Grid, grid_ohm: float, voltage_v: float, apparent_kva: float, model: Model) -> Charger:
    """A lossless, virtually damped station, whose filter outweighs the grid as far as a drop of a fifth allows."""
    rad_s = math.tau * grid.frequency_hz
    reactance_ohm = min(4 * grid_ohm, 0.2 * voltage_v**2 / max(1e3 * apparent_kva, 1e-9))
    link_v = 2.5 * max(voltage_v, grid.voltage_v)
    total_h = grid.inductance_h + reactance_ohm / rad_s
    converter = Converter(
        model=model,
        switching_hz=200 * grid.frequency_hz,
        filter_inductance_h=reactance_ohm / rad_s,
        dc_link_v=link_v,
        dc_link_uf=1e6
        * (voltage_v / link_v) ** 2
        / (total_h * 2 * rad_s**2),  # resonant at √3 times the grid's frequency
    )
    return Charger(grid, converter, Control("voltage-angle", damping_ohm=DAMPED_RAD_S * total_h))


def _drift_kvar(run: PeriodRun) -> float:
    """The span of Q's means over the four parts of the run's last fifth."""
    q_kvar = run.trace["q_kvar"]
    part = len(q_kvar) // 20
    return float(np.ptp(q_kvar[-4 * part :].reshape(4, part).mean(axis=1)))
