"""Maps and schedules as OpenDSS scripts: volt-var curves and load shapes on an equivalent balanced feeder."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from v2glab.arrays import Floats
from v2glab.exports.opendss_feeder import ANY_VOLTAGE, Circuit, numbers, statement
from v2glab.exports.slices import Setting, additions, settings
from v2glab.gridmodels import Network
from v2glab.maps import Maps
from v2glab.scheduling import Audit, Feeder

VAR_MARGIN = 1.25


def schedule_to_opendss(audit: Audit) -> str:
    """A script of the feeder with what the audit delivered, as load shapes. Each ``Solve`` then takes the next step.

    Stations are the loads ``station0``, ``station1`` and so on: OpenDSS's storage cannot follow a series of Q.
    """
    added, scenario = additions(audit), audit.scenario
    feeder, step_min = scenario.need_feeder("OpenDSS"), scenario.timeline.step_min
    circuit = Circuit.of(feeder.network)
    elements = list(_own_demand(circuit, feeder, step_min))
    for place, (name, bus) in enumerate(zip(added.name, added.bus_index, strict=True)):
        label = f"station{place}" if place < len(scenario.stations) else f"pv{place - len(scenario.stations)}"
        elements += _load(circuit, label, name, bus, added.p_kw[:, place], added.q_kvar[:, place], step_min)
    elements.append(
        f"! The first of {scenario.timeline.steps} steps starts at {scenario.timeline.times[0].isoformat()}."
    )
    return circuit.script(elements, f"mode=yearly stepsize={step_min}m number=1")


def maps_to_opendss(network: Network, maps: Maps, *, v_pu: float | None = None, load_scale: float | None = None) -> str:
    """A script of the feeder at one load level, with volt-var curves that hold `v_pu` at each mapped bus.

    Bus 17 gets the load ``station17`` for its P, the inverter ``vars17`` for its Q, and the curves ``map17_0``,
    ``map17_1`` and so on, one for each P of the map's grid. A curve is a droop through the map's Q at `v_pu`, so it
    settles there. The station starts on the curve nearest to no P. A map holds while the other stations are idle, so
    only the first station's control is enabled.
    """
    chosen, circuit = settings(network, maps, v_pu, load_scale), Circuit.of(network)
    feeder = Feeder.nominal(network, 1)
    scale = chosen[0].load_scale
    feeder = replace(feeder, load_p_kw=scale * feeder.load_p_kw, load_q_kvar=scale * feeder.load_q_kvar)
    elements = list(_own_demand(circuit, feeder, 0))
    for setting in chosen:
        elements += _volt_var(circuit, setting, enabled=setting is chosen[0])
    return circuit.script(elements, "maxcontroliter=500")


def _volt_var(circuit: Circuit, setting: Setting, *, enabled: bool) -> Iterator[str]:
    bus, (p_kw, q_kvar) = setting.map.index, setting.curve(setting.map.range.p_kw.levels)
    most_kvar = VAR_MARGIN * max(np.abs(q_kvar).max(), 1.0)
    for number, (p, q) in enumerate(zip(p_kw, q_kvar, strict=True)):
        # OpenDSS counts supplied Q as positive, and extrapolates a curve unless its ends are flat.
        knees_pu = setting.v_pu + setting.map.dv_dq_pu_per_kvar * np.array([most_kvar + q, q - most_kvar])
        x_pu = [knees_pu[0] - 1, *knees_pu, knees_pu[1] + 1]
        yield statement(
            f"New XYCurve.map{bus}_{number} npts=4 xarray={numbers(x_pu)} yarray=[1 1 -1 -1]",
            f"{setting.v_pu:g} p.u. at {p:g} kW",
        )
    start = int(np.abs(p_kw).argmin())
    yield from _load(circuit, f"station{bus}", setting.bus, bus, p_kw[start : start + 1] * enabled, np.zeros(1), 0)
    yield (
        f"New PVSystem.vars{bus} {circuit.connection(bus)} kva={most_kvar:.9g} kvarmax={most_kvar:.9g} "
        f"kvarmaxabs={most_kvar:.9g} pmpp={most_kvar:.9g} irradiance=0 %cutin=0 %cutout=0 vminpu=0.1 vmaxpu=2"
    )
    yield (
        f"New InvControl.map{bus} derlist=[PVSystem.vars{bus}] mode=voltvar vvc_curve1=map{bus}_{start} "
        "voltage_curvex_ref=rated refreactivepower=varmax deltaq_factor=0.25 varchangetolerance=1e-5 "
        f"voltagechangetolerance=1e-6 enabled={'yes' if enabled else 'no'}"
    )


def _own_demand(circuit: Circuit, feeder: Feeder, step_min: int) -> Iterator[str]:
    """The network's loads, static generators and storage, all as loads."""
    net, network = circuit.net, feeder.network
    tables = (
        ("load", feeder.load_p_kw, feeder.load_q_kvar, network.load_scaling),
        ("sgen", feeder.sgen_p_kw, network.sgen_q_kvar, -network.sgen_scaling),
        ("storage", feeder.storage_p_kw, network.storage_q_kvar, network.storage_scaling),
    )
    for table, p_kw, q_kvar, scaling in tables:
        p_kw, q_kvar = np.broadcast_arrays(p_kw * scaling, q_kvar * scaling)
        for place, row in enumerate(net[table].itertuples()):
            if scaling[place] and row.bus in circuit.node:
                label = f"{table}{row.Index}"
                yield from _load(circuit, label, row.name, row.bus, p_kw[:, place], q_kvar[:, place], step_min)


def _load(
    circuit: Circuit, label: str, name: Any, bus: int, p_kw: Floats, q_kvar: Floats, step_min: int
) -> Iterator[str]:
    """A load of constant power, with a shape if it varies."""
    text = f"New Load.{label} {circuit.connection(bus)} model=1 {ANY_VOLTAGE} kw={p_kw[0]:.9g} kvar={q_kvar[0]:.9g}"
    if np.ptp(p_kw) or np.ptp(q_kvar):
        yield (
            f"New LoadShape.{label} npts={len(p_kw)} minterval={step_min} useactual=yes "
            f"mult={numbers(p_kw)} qmult={numbers(q_kvar)}"
        )
        text += f" yearly={label}"
    yield statement(text, name)
