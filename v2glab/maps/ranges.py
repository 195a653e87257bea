"""The range of a map: checked where it is given, and found from the network where it is not."""

import math
from collections.abc import Sequence
from numbers import Real

import numpy as np

from v2glab.errors import InputError
from v2glab.maps.probe import Probe, flow_at

Span = tuple[float, float]
SpanLike = float | Sequence[float]

BOUNDS = {"p_kw": (-1e7, 1e7), "v_pu": (0.5, 1.5), "load_scale": (0.0, 1000.0)}
LOAD_SCALE = (0.2, 1.0)
SWING_PU = 0.05
USUAL_PU = (0.9, 1.1)


def checked_span(name: str, given: SpanLike) -> Span:
    """The low and high end of `name`, from a pair or from one value."""
    least, most = BOUNDS[name]
    values = list(given) if isinstance(given, Sequence | np.ndarray) else [given]
    if len(values) not in (1, 2) or not all(isinstance(x, Real) and not isinstance(x, bool) for x in values):
        raise InputError(f"{name} needs one number, or two as [low, high], not {given!r:.60}.")
    low, high = float(values[0]), float(values[-1])
    if not least <= low <= high <= most:
        raise InputError(f"{name} must run from low to high within {least:,.8g} to {most:,.8g}, not {given!r:.60}.")
    return low, high


def rounded_out(low: float, high: float, finest: float) -> Span:
    """A span widened to round ends, in steps of `finest` or more, and to a width of two such steps at least."""
    decade = 10 ** math.floor(math.log10(max((high - low) / 6, finest)))
    step = max(decade * (5 if high - low > 30 * decade else 1), finest)
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return round(first * step, 9), round(max(last, first + 2) * step, 9)


def usual_p_kw(probe: Probe, rating_kva: float | None) -> Span:
    """The station's rating either way, or else what the bus can sensibly take.

    That is the least of what moves its voltage by 5 %, what would fill the weakest branch that feeds it, and the
    network's whole load.
    """
    if rating_kva is not None:
        return -rating_kva, rating_kva
    network, none = probe.network, np.zeros(1)
    swing_kw = SWING_PU * abs(probe.admittance_kva)
    size_kw = min(swing_kw, abs(float(network.load_p_kw @ network.load_scaling)) or np.inf)
    at_rest, drawing = (flow_at(network, none, np.array([probe.bus]), none[None] + p, none[None]) for p in (0, size_kw))
    rise_pct = np.fmax.reduce(np.abs(drawing.loading_pct - at_rest.loading_pct), axis=None, initial=0)
    size_kw = float(f"{size_kw * 100 / max(rise_pct, 100):.1g}")
    return -size_kw, size_kw


def usual_v_pu(probe: Probe, p_kw: Span, load_scale: Span) -> Span:
    """The voltages of the idle bus, widened by what a Q as large as P would do, but not beyond ±10 % for that."""
    idle_pu = [probe.rest_pu, *probe.v_pu(np.zeros(2), np.zeros(2), np.array(load_scale))]
    low, high = np.nanmin(idle_pu), np.nanmax(idle_pu)
    swing_pu = min(-probe.dv_dq * max(map(abs, p_kw)), SWING_PU)
    return rounded_out(max(low - swing_pu, min(low, USUAL_PU[0])), min(high + swing_pu, max(high, USUAL_PU[1])), 1e-3)
