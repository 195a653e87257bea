"""Making maps: sample a source, fit, and measure the fits at points that they did not see."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import NamedTuple, get_args

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.errors import InputError, SimulationError, listing, suggestion
from v2glab.gridmodels import Network
from v2glab.maps.converter import settled_q_kvar
from v2glab.maps.fits import Plane, Samples, Surface
from v2glab.maps.pqv import TOLERANCE_PU, BusMap, Coupling, Errors, Loading, Maps, Source, label
from v2glab.maps.probe import Probe, flow_at
from v2glab.maps.ranges import LOAD_SCALE, Span, SpanLike, checked_span, usual_p_kw, usual_v_pu
from v2glab.maps.records import Axis, Range, grid_of
from v2glab.progress import track

MAX_BUSES = 500
FEWEST_SAMPLES = 6
LOADING_LEVELS = 11
STIFFEST_PU_PER_KVAR = 1e-13
AIM_PU = 2e-6
"""A surface's degree rises until it meets its own samples this closely, which leaves a wide margin between them."""

FindQ = Callable[[Floats, Floats, Floats], Floats]
"""From P, V and load level to Q, or NaN."""


class Density(NamedTuple):
    """The levels of the grid of check points, and the samples that a surface is fitted to."""

    p_levels: int
    v_levels: int
    load_levels: int
    samples: int


DENSITY = {"power-flow": Density(11, 6, 4, 150), "converter": Density(5, 6, 3, 54)}


class Request(NamedTuple):
    """A bus by its position, and its spans, where None is for the network to decide."""

    bus: int
    p_kw: Span | None = None
    v_pu: Span | None = None
    rating_kva: float | None = None


class Unmappable(SimulationError):
    """Why one bus has no map, as the end of a sentence."""


def make_maps(
    network: Network,
    buses: Iterable[int | str],
    *,
    p_kw: SpanLike | None = None,
    v_pu: SpanLike | None = None,
    load_scale: SpanLike = LOAD_SCALE,
    source: Source = "power-flow",
    rating_kva: float | None = None,
    loading_pct: float = 100.0,
) -> Maps:
    """Map buses, each given by index or name, over ranges of (low, high). Those left out are found from the network.

    The station's `rating_kva` and the branches' `loading_pct` bound the feasible region, not the map. A bus that cannot
    be mapped is listed in `unmapped` with the reason, and it is an error if none can.
    """
    if source not in get_args(Source):
        raise InputError(f"'{source}' is not a source of maps. {suggestion(str(source), get_args(Source))}")
    if not (0 < loading_pct < 1e9 and (rating_kva is None or 0 < rating_kva <= 1e7)):
        raise InputError("rating_kva must lie above 0 and up to 10,000,000, and loading_pct above 0.")
    p_span = None if p_kw is None else checked_span("p_kw", p_kw)
    v_span = None if v_pu is None else checked_span("v_pu", v_pu)
    named = [buses] if isinstance(buses, int | str) else buses
    requests = {str(bus): Request(network.find_bus(bus), p_span, v_span, rating_kva) for bus in named}
    return at_least_one(map_requests(network, requests, checked_span("load_scale", load_scale), source, loading_pct))


def refusals(maps: Maps) -> list[str]:
    """A sentence for each bus that has no map."""
    return [f"There is no map of {label(bus)}: {reason}" for bus, reason in maps.unmapped.items()]


def at_least_one(maps: Maps) -> Maps:
    """The same maps, or if there are none an error that gives the reasons."""
    if not maps:
        raise InputError(" ".join(refusals(maps)[:5]))
    return maps


def map_requests(
    network: Network, requests: Mapping[str, Request], load_scale: Span, source: Source, loading_pct: float
) -> Maps:
    """The maps of checked requests, by the same keys. It may be empty."""
    if not 1 <= len(requests) <= MAX_BUSES:
        raise InputError(f"Give from 1 to {MAX_BUSES} buses to map, not {len(requests):,}.")
    buses = np.array([request.bus for request in requests.values()])
    if len(set(buses)) < len(buses):
        twice = [key for key, bus in zip(requests, buses, strict=True) if np.count_nonzero(buses == bus) > 1]
        raise InputError(f"A bus is given twice among {listing(twice)}. Name each once.")
    loads = Axis.over(*load_scale, DENSITY[source].load_levels)
    coupling, rest_pu = _at_rest(network, tuple(requests), buses, loads)
    made, unmapped = {}, {}
    for place, (key, request) in enumerate(track(requests.items(), "Mapping the buses")):
        slopes = coupling.dv_dp_pu_per_kw[place][place], coupling.dv_dq_pu_per_kvar[place][place]
        try:
            made[key] = _map_bus(
                Probe(network, request.bus, *slopes, rest_pu[place]), request, loads, source, loading_pct
            )
        except Unmappable as reason:
            unmapped[key] = str(reason)
    return Maps(made, coupling, unmapped)


def _at_rest(network: Network, keys: tuple[str, ...], buses: Ints, loads: Axis) -> tuple[Coupling, Floats]:
    """The slopes and voltages with every station idle, at the solvable load level nearest to the range's middle."""
    levels = np.array([loads.middle, *loads.values])
    idle = np.zeros((len(levels), len(buses)))
    flow = flow_at(network, levels, buses, idle, idle)
    if not flow.converged.any():
        raise SimulationError(
            f"The network has no power-flow solution at {loads} times its nominal load. Give a lower load_scale."
        )
    step = np.flatnonzero(flow.converged)[:1]
    slopes = flow.sensitivities(buses, observed=buses, steps=step)
    dv_dp, dv_dq = (np.nan_to_num(matrix[0]).tolist() for matrix in (slopes.dv_dp, slopes.dv_dq))
    coupling = Coupling(buses=keys, load_scale=levels[step[0]], dv_dp_pu_per_kw=dv_dp, dv_dq_pu_per_kvar=dv_dq)
    return coupling, flow.vm_pu[step[0], buses]


def _map_bus(probe: Probe, request: Request, loads: Axis, source: Source, loading_pct: float) -> BusMap:
    network, density = probe.network, DENSITY[source]
    if np.isnan(probe.rest_pu):
        raise Unmappable("it is out of service or cut off from every source.")
    if probe.dv_dq > -STIFFEST_PU_PER_KVAR:
        raise Unmappable(
            f"a source or a generator holds it at {probe.rest_pu:.4g} p.u., and no Q moves that. Take another bus."
        )
    p_kw = request.p_kw or usual_p_kw(probe, request.rating_kva)
    v_pu = request.v_pu or usual_v_pu(probe, p_kw, (loads.low, loads.high))
    valid = Range(p_kw=Axis.over(*p_kw, density.p_levels), v_pu=Axis.over(*v_pu, density.v_levels), load_scale=loads)
    find_q = probe.q_kvar if source == "power-flow" else partial(settled_q_kvar, probe)

    checks = Samples(*valid.grid(), find_q(*valid.grid()))
    reached = checks.where(np.isfinite(checks.q_kvar))
    if not len(reached.q_kvar):
        raise Unmappable(_out_of_reach(probe, valid, source))
    top = float(reached.load_scale.max())
    at_top = valid.model_copy(update={"load_scale": Axis.over(top, top, 1)})
    on_plane = _sample(find_q, at_top, density.samples // 3, checks.where(checks.load_scale == top))
    in_space = on_plane if loads.levels == 1 else _sample(find_q, valid, density.samples, checks)
    if min(len(on_plane.q_kvar), len(in_space.q_kvar)) < FEWEST_SAMPLES:
        raise Unmappable(_out_of_reach(probe, valid, source))

    found = BusMap(
        index=int(network.bus_index[probe.bus]),
        name=str(network.bus_name[probe.bus]),
        kv=float(network.bus_kv[probe.bus]),
        source=source,
        range=valid,
        plane=Plane.fit(on_plane),
        surface=_best_surface(probe, in_space, valid),
        dv_dq_pu_per_kvar=probe.dv_dq,
        rating_kva=request.rating_kva,
        loading=_loading(probe, valid, np.concatenate([reached.q_kvar, in_space.q_kvar]), loading_pct),
        checks_kvar=checks.q_kvar.round(6),
    )
    return _measured(found, probe, reached)


def _out_of_reach(probe: Probe, valid: Range, source: Source) -> str:
    who = "no Q reaches" if source == "power-flow" else "the converter cannot hold"
    return (
        f"{who} enough of the range of {valid}. With its station idle it is at about {probe.rest_pu:.3f} p.u.: "
        "bring v_pu nearer to that, or narrow p_kw."
    )


def _sample(find_q: FindQ, valid: Range, count: int, checks: Samples) -> Samples:
    """About `count` reachable points, off the grid and denser towards the range's edges, where polynomials stray.

    They follow the additive recurrence of the root of x⁴ = x + 1, which fills a cube evenly and needs no seed.
    """
    reachable = max(float(np.isfinite(checks.q_kvar).mean()), 0.05)
    unit = np.arange(1, round(count / reachable) + 1) * 1.2207440846057596 ** -np.arange(1, 4)[:, None] % 1
    p, v, load = (a.middle + a.half_width * np.cos(np.pi * row) for a, row in zip(valid.axes, unit, strict=True))
    samples = Samples(p, v, load, find_q(p, v, load))
    return samples.where(np.isfinite(samples.q_kvar))


def _best_surface(probe: Probe, samples: Samples, valid: Range) -> Surface:
    """The simplest that meets `AIM_PU` when replayed at its own samples, or else the closest."""
    p_kw, v_pu, load_scale, q_kvar = samples
    own_pu, tried = probe.v_pu(p_kw, q_kvar, load_scale), []
    for surface in Surface.candidates(samples, valid, -probe.admittance_kva.imag):
        miss_pu = np.abs(probe.v_pu(p_kw, surface.q_kvar(valid, p_kw, v_pu, load_scale), load_scale) - own_pu)
        if miss_pu.max() < AIM_PU:
            return surface
        tried.append((np.nan_to_num(miss_pu, nan=TOLERANCE_PU).mean(), surface))
    return min(tried, key=lambda entry: entry[0])[1]


def _loading(probe: Probe, valid: Range, met_kvar: Floats, limit_pct: float) -> Loading:
    """The table of loadings, over a little more than the Q that was met."""
    margin_kvar = 0.02 * np.ptp(met_kvar) + 1
    axis = Axis.over(np.floor(met_kvar.min() - margin_kvar), np.ceil(met_kvar.max() + margin_kvar), LOADING_LEVELS)
    highest_pct = probe.loading_pct(*grid_of(valid.p_kw, axis, valid.load_scale))
    return Loading(limit_pct=limit_pct, q_kvar=axis, highest_pct=highest_pct.round(3))


def _measured(found: BusMap, probe: Probe, reached: Samples) -> BusMap:
    """The map with the errors of its fits: the plane's at its own load level, and the surface's at all."""
    at_top = reached.where(reached.load_scale == found.plane.load_scale)
    errors = {
        "plane_errors": _errors(probe, at_top, found.plane.q_kvar(at_top.p_kw, at_top.v_pu)),
        "surface_errors": _errors(probe, reached, found.evaluate(reached.p_kw, reached.v_pu, reached.load_scale)),
    }
    return found.model_copy(update=errors)


def _errors(probe: Probe, truth: Samples, fit_kvar: Floats) -> Errors:
    truth, fit_kvar = truth.where(np.isfinite(fit_kvar)), fit_kvar[np.isfinite(fit_kvar)]
    miss_kvar = np.abs(fit_kvar - truth.q_kvar)
    miss_pu = np.abs(probe.v_pu(truth.p_kw, fit_kvar, truth.load_scale) - truth.v_pu)
    solved = np.isfinite(miss_pu)
    return Errors(
        points=len(fit_kvar),
        rms_kvar=float(np.sqrt(np.mean(miss_kvar**2))) if len(fit_kvar) else None,
        max_kvar=float(miss_kvar.max()) if len(fit_kvar) else None,
        max_pu=float(miss_pu[solved].max()) if solved.any() else None,
        unsolved=int(np.count_nonzero(~solved)),
    )
