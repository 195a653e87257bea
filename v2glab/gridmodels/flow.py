"""The AC power flow over many steps, and its results."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from v2glab.arrays import Bools, Complexes, Floats, Ints
from v2glab.errors import InputError, V2GLabWarning, listing
from v2glab.gridmodels.batch import KW_PER_UNIT, Outputs, differentiate_steps, solve_steps
from v2glab.gridmodels.circuit import TERMINAL, Terminals
from v2glab.gridmodels.demand import Demand
from v2glab.gridmodels.elimination import in_rows
from v2glab.gridmodels.lanes import WIDTH, scratch
from v2glab.gridmodels.network import Network, from_pandapower, positions
from v2glab.gridmodels.newton import tile_size

MAX_RESULT_VALUES = 2_000_000_000
_VALUES_A_CALL = 4_000_000  # a kernel cannot be interrupted, so it returns after about this many
_VALUES_A_BLOCK = 100_000  # for the results that numpy works out, so that their temporaries stay in the cache


class Sensitivities(NamedTuple):
    """The change in voltage magnitude, in p.u. per kW and per kvar drawn: (steps, observed, buses)."""

    dv_dp: Floats
    dv_dq: Floats


class LoadingSensitivities(NamedTuple):
    """The change in loading, in percentage points per kW and per kvar drawn: (steps, branches, buses)."""

    dloading_dp: Floats
    dloading_dq: Floats


@dataclass(frozen=True, eq=False, repr=False)
class PowerFlow:
    """The solved steps. Whatever is unsupplied or unsolved is NaN.

    Only the fields are stored. Every other result is worked out when first asked for, by solving the steps again.
    """

    network: Network
    vm_pu: Floats
    """(steps, buses)"""
    converged: Bools
    losses_kw: Floats
    """In all branches together. Shunts and wards count as demand."""
    slack_p_kw: Floats
    """Drawn from all external grids and slack generators together."""
    slack_q_kvar: Floats
    failure: str | None
    """Which steps have no solution, and where the voltage gave way."""
    _demand: Demand
    _tolerance: float
    _threads: int
    _totals: Floats

    def __repr__(self) -> str:
        return f"<PowerFlow of '{self.network.name}': {self.converged.sum():,} of {len(self.converged):,} steps solved>"

    @cached_property
    def va_deg(self) -> Floats:
        """(steps, buses)"""
        rows = self._demand.setup().bus_rows
        return self._from_voltages(rows.shape, lambda voltage: np.angle(voltage[:, rows], deg=True))

    @cached_property
    def loading_pct(self) -> Floats:
        """The larger of the currents at a branch's ends over its rating, NaN if it has none: (steps, branches)."""
        loading = _empty(self._demand.steps, len(self.network.branch_index))
        self._confirm(_solve(self._demand, self._tolerance, self._threads, loading_pct=loading), slice(None))
        loading[~self.converged] = loading[:, self._unrated] = np.nan
        return loading

    @cached_property
    def branch_p_kw(self) -> Floats:
        """Into each branch at its from (or hv) end and at its to (or lv) end: (steps, branches, 2)."""
        return self._at_branch_ends(lambda voltage, current: _kva(voltage, current).real)

    @cached_property
    def branch_q_kvar(self) -> Floats:
        """(steps, branches, 2)"""
        return self._at_branch_ends(lambda voltage, current: _kva(voltage, current).imag)

    @cached_property
    def branch_current_a(self) -> Floats:
        """(steps, branches, 2)"""
        circuit = self.network._circuit
        amperes = KW_PER_UNIT / np.sqrt(3) / np.append(circuit.node_kv, np.nan)[circuit.branch_ends["node"]]
        return self._at_branch_ends(lambda _, current: np.abs(current) * amperes)

    @cached_property
    def branch_losses_kw(self) -> Floats:
        """(steps, branches)"""
        return self._at_branch_ends(lambda voltage, current: _kva(voltage, current).real.sum(axis=2), per_end=False)

    def sensitivities(self, buses: Any, observed: Any = None, steps: Any = None) -> Sensitivities:
        """How the voltages at the `observed` buses answer to more demand at `buses`, exactly, from the Jacobian.

        All three are positions. Left out, `observed` is every bus of the network and `steps` every step.
        """
        nodes = self.network._nodes(observed)
        gauges = np.zeros((len(nodes), 2), TERMINAL)
        gauges["node"] = gauges["other"] = nodes[:, None]
        gauges["own"][:, 0] = gauges["loading_pct"][:, 0] = 1
        return Sensitivities(*self._differentiate(gauges, buses, steps))

    def loading_sensitivities(self, buses: Any, branches: Any, steps: Any = None) -> LoadingSensitivities:
        """How the loading of some branches answers to more demand at `buses`. All three are positions.

        Loading has a corner where the current is zero, so the slope of an idle branch says nothing.
        """
        branches = positions(branches, len(self.network.branch_index), "branches")
        by_p, by_q = self._differentiate(self.network._circuit.branch_ends[branches], buses, steps)
        by_p[:, self._unrated[branches]] = by_q[:, self._unrated[branches]] = np.nan
        return LoadingSensitivities(by_p, by_q)

    @property
    def _unrated(self) -> Bools:
        ends = self.network._circuit.branch_ends
        return (ends["loading_pct"] == 0).all(axis=1) & (ends["own"] != 0).any(axis=1)

    def _differentiate(self, gauges: Terminals, buses: Any, steps: Any) -> tuple[Floats, Floats]:
        probed, steps = self.network._nodes(buses), positions(steps, self._demand.steps, "steps")
        setup = self._demand.setup(tuple(np.union1d(probed, gauges["node"]).tolist()))
        by_p, by_q = (_empty(len(steps), len(gauges), len(probed)) for _ in range(2))
        probes, terminals = setup.node_rows[probed], in_rows(gauges, setup.node_rows)

        def differentiate(part: slice) -> None:
            demand = self._demand.at(steps[part])
            if demand.borrowed:
                self._confirm(_solve(demand, self._tolerance), steps[part])
            tile, aims = scratch(tile_size(setup.plan)), scratch(2 * len(terminals))
            differentiate_steps(
                setup.plan,
                setup.inputs,
                demand.layout(),
                demand.steps,
                self._tolerance,
                tile.ctypes.data,
                aims.ctypes.data,
                probes,
                terminals,
                by_p[part].ctypes.data,
                by_q[part].ctypes.data,
            )

        _in_parts(differentiate, len(steps), setup.plan.rows * (1 + len(probes)), self._threads)
        for slopes in (by_p, by_q):
            slopes[~self.converged[steps]] = slopes[:, :, probed == self.network._circuit.size] = np.nan
        return by_p, by_q

    def _at_branch_ends(self, result: Callable[[Complexes, Complexes], Floats], per_end: bool = True) -> Floats:
        ends = self._demand.setup().branch_ends.reshape(-1, 2)

        def from_voltages(voltage: Complexes) -> Floats:
            near = voltage[:, ends["node"]]
            return result(near, ends["own"] * near + ends["mutual"] * near[:, :, ::-1])

        return self._from_voltages(ends.shape if per_end else ends.shape[:1], from_voltages)

    def _from_voltages(self, shape: tuple[int, ...], result: Callable[[Complexes], Floats]) -> Floats:
        values, rows = _empty(self._demand.steps, *shape), self._demand.setup().plan.rows
        for block in _parts(self._demand.steps, _VALUES_A_BLOCK // rows):
            demand = self._demand.at(block)
            voltage = np.empty((demand.steps, rows), dtype=complex)
            self._confirm(_solve(demand, self._tolerance, voltage=voltage), block)
            values[block] = result(voltage)
        values[~self.converged] = np.nan
        return values

    def _confirm(self, totals: Floats, steps: Ints | slice) -> None:
        if not np.allclose(totals, self._totals[steps], rtol=1e-12, atol=0, equal_nan=True):
            raise InputError(
                "The arrays given to power_flow were too large to copy, and have changed since. "
                "Ask for angles, branch results and sensitivities before changing them."
            )


def power_flow(
    network: Network,
    load_p_kw: Any = None,
    load_q_kvar: Any = None,
    *,
    sgen_p_kw: Any = None,
    sgen_q_kvar: Any = None,
    storage_p_kw: Any = None,
    storage_q_kvar: Any = None,
    buses: Any = None,
    bus_p_kw: Any = None,
    bus_q_kvar: Any = None,
    threads: int = 1,
    tolerance: float = 1e-8,
    warn: bool = True,
) -> PowerFlow:
    """Solve the balanced AC power flow at each step, by Newton–Raphson.

    Each element array is (steps, elements), or one row for all steps. It stands for that column of pandapower's
    table, so scaling and in_service still apply, and an sgen's power is fed in. What is left out keeps the network's
    own values; with no array there is one step. `bus_p_kw` and `bus_q_kvar`, (steps, len(buses)), are further demand
    at constant power, at the buses in those positions.

    `tolerance` bounds the error of the voltages in p.u., and of each node's power as a share of itself. A step's
    result depends neither on the other steps nor on `threads`. A step with no solution gets NaN, and a warning unless
    `warn` is false.
    """
    if not isinstance(threads, Integral) or not 1 <= threads <= 1024:
        raise InputError(f"threads must be a whole number from 1 to 1024, not {threads!r}.")
    if not 1e-14 <= tolerance <= 1e-2:
        raise InputError(f"tolerance must lie between 1e-14 and 1e-2, not {tolerance!r}.")
    network, tolerance = from_pandapower(network), float(tolerance)
    given = (load_p_kw, load_q_kvar, sgen_p_kw, sgen_q_kvar, storage_p_kw, storage_q_kvar, bus_p_kw, bus_q_kvar)
    demand = Demand.checked(network, buses, given)
    vm_pu = _empty(demand.steps, len(network.bus_index))
    totals = _solve(demand, tolerance, threads, vm_pu=vm_pu)
    reached, slack_p_kw, slack_q_kvar, losses_kw = totals.T.copy()
    converged, failure = (reached == 1) & np.isfinite(slack_p_kw + slack_q_kvar), None
    if not converged.all():
        failed = np.flatnonzero(~converged)
        demand.refuse_gaps(failed)
        vm_pu[failed] = slack_p_kw[failed] = slack_q_kvar[failed] = losses_kw[failed] = np.nan
        failure = _failure(demand, failed, reached, tolerance)
        if warn:
            warnings.warn(failure, V2GLabWarning, stacklevel=2)
    return PowerFlow(
        network, vm_pu, converged, losses_kw, slack_p_kw, slack_q_kvar, failure, demand, tolerance, threads, totals
    )


def _solve(demand: Demand, tolerance: float, threads: int = 1, **results: Any) -> Floats:
    """Fill the given fields of `Outputs`, and return its totals."""
    setup, layout, totals = demand.setup(), demand.layout(), np.empty((demand.steps, 4))
    outputs = Outputs(totals.ctypes.data, **{name: array.ctypes.data for name, array in results.items()})

    def solve(part: slice) -> None:
        tile = scratch(tile_size(setup.plan))
        solve_steps(
            setup.plan,
            setup.inputs,
            layout,
            part.start,
            part.stop,
            tolerance,
            tile.ctypes.data,
            setup.bus_rows,
            setup.branch_ends,
            outputs,
        )

    _in_parts(solve, demand.steps, setup.plan.rows, threads)
    return totals


def _parts(steps: int, size: int) -> Iterator[slice]:
    """The steps in runs of whole tiles, of about that size."""
    size = (size // WIDTH + 1) * WIDTH
    return (slice(first, min(first + size, steps)) for first in range(0, steps, size))


def _in_parts(work: Callable[[slice], None], steps: int, values_a_step: int, threads: int) -> None:
    parts = _parts(steps, min(_VALUES_A_CALL // values_a_step, steps // threads))
    if threads == 1:
        for part in parts:
            work(part)
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(work, parts))


def _empty(*shape: int) -> Floats:
    if np.prod(shape, dtype=float) > MAX_RESULT_VALUES:
        raise InputError(
            f"A result of {' × '.join(f'{size:,}' for size in shape)} values is beyond the limit of "
            f"{MAX_RESULT_VALUES:,}. Take the steps in several batches."
        )
    return np.empty(shape)


def _kva(voltage: Complexes, current: Complexes) -> Complexes:
    """No power flows where there is no supply."""
    return KW_PER_UNIT * np.nan_to_num(voltage * current.conj())


def _failure(demand: Demand, failed: Ints, reached: Floats, tolerance: float) -> str:
    """Name the failed steps, and the bus that had moved furthest when the worst of them gave way."""
    runs = np.split(failed, np.flatnonzero(np.diff(failed) > 1) + 1)
    which = listing(str(run[0]) if len(run) == 1 else f"{run[0]}–{run[-1]}" for run in runs)
    message = f"The power flow has no solution at {len(failed):,} of {demand.steps:,} steps (counted from 0: {which})."
    started = failed[reached[failed] > 0]
    if not len(started):
        return f"{message} The network carries next to none of that power. Check its unit."
    worst, setup, network = started[reached[started].argmin()], demand.setup(), demand.network
    voltage = np.empty((1, setup.plan.rows), dtype=complex)
    _solve(demand.at(slice(worst, worst + 1)), tolerance, voltage=voltage)
    at_buses, circuit = voltage[0, setup.bus_rows], network._circuit
    bus = int(np.nanargmax(np.abs(at_buses - np.append(circuit.no_load, np.nan)[circuit.bus_node])))
    return (
        f"{message} At step {worst} the network carries only {np.floor(1000 * reached[worst]) / 10:g} % of the power, "
        f"and the voltage gives way at {network._describe_bus(bus)}, at {abs(at_buses[bus]):.2f} p.u."
    )
