"""The optimising strategies beside SCIP, HiGHS and PIQP on the same problems, and how their cost grows.

Run with ``python benchmarks/scheduling.py [--vehicles N] [--seconds S] [--cases N] [PART]...``, where the parts are
``vehicle``, ``fleet`` and ``growth``. Times are CPU times on one thread. Ours run from a Scenario to a Schedule; a
general solver's leave out writing its model. Each fleet solve has a process of its own, for its memory and time limit.
"""

import argparse
import math
import os
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np
from scheduling_problems import CONVEX_PROBLEMS, least_cost, least_squares, night, one_vehicle, scip_variance

from v2glab.scheduling import Scenario, Schedule, audit, plan

TARGET_KW = 2000.0
PATIENCE = 15  # a general solver gets at least this many times our own time
SOLVERS = "PIQP", "HiGHS interior point", "HiGHS simplex"


class Solved(NamedTuple):
    seconds: float
    objective: float
    """The mean square distance from the target in kW², or what the vehicles add to the bill."""
    memory_gb: float = math.nan
    schedule: Schedule | None = None


def timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = call(*arguments, **options)
    return time.process_time() - start, result


def apart(call: Callable[..., Solved], *arguments: Any) -> Solved | None:
    """The result of a call in a fresh process, or None if that ran out of time or memory."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        try:
            return pool.submit(call, *arguments).result()
        except (BrokenProcessPool, MemoryError):
            return None


def ours(problem: str, vehicles: int, v2g: bool) -> Solved:
    strategy, scenario = CONVEX_PROBLEMS[problem], night(problem, vehicles, v2g)
    options = {"target_kw": TARGET_KW} if strategy == "level" else {}
    plan(night(problem, 100, v2g), strategy, **options)  # loads the kernels
    seconds, schedule = timed(plan, scenario, strategy, **options)
    memory_gb, result = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, audit(scenario, schedule)
    assert not any([schedule.warnings, result.undelivered_kwh, result.import_excess_kw.any()]), result.warnings
    assert np.allclose(result.shortfall_kwh, scenario.sessions.unreachable_kwh, atol=1e-5), result.warnings
    objective = np.mean((result.net_kw - TARGET_KW) ** 2) if options else result.figures()["charging_cost"]
    return Solved(seconds, objective, memory_gb, schedule)


def general(problem: str, vehicles: int, v2g: bool, solver: str, around: Schedule, limit_s: float) -> Solved:
    strategy, scenario = CONVEX_PROBLEMS[problem], night(problem, vehicles, v2g)
    if strategy == "level":
        model, without = least_squares(scenario, TARGET_KW), 0.0
    else:
        model = least_cost(scenario, around=around if strategy == "voltage-aware" else None)
        without = scenario.need_prices(strategy).cost(scenario.base_kw, scenario.timeline.step_h)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(time.process_time() + limit_s),) * 2)
    seconds, objective = timed(model.solve, solver)
    return Solved(seconds, objective - without)


def compare_fleets(vehicles: int, limit_s: float) -> None:
    print(
        f"\n| {vehicles:,} vehicles | V2G | Ours, s | GB | Best general solver, s | Ratio | Our objective | Its own |"
    )
    print("| --- " * 8 + "|")
    for problem, strategy in CONVEX_PROBLEMS.items():
        for v2g in (False, True):
            own = apart(ours, problem, vehicles, v2g)
            assert own is not None
            seconds, theirs = max(limit_s, math.ceil(PATIENCE * own.seconds)), "–"
            words = f"over {seconds:g}"
            for solver in SOLVERS[:1] if strategy == "level" else SOLVERS:
                other = apart(general, problem, vehicles, v2g, solver, own.schedule, seconds)
                if other and other.seconds < seconds and math.isfinite(other.objective):
                    seconds, words, theirs = other.seconds, f"{other.seconds:.3g} ({solver})", f"{other.objective:,.2f}"
            ratio = f"{'over ' * (theirs == '–')}{seconds / own.seconds:,.0f}"
            cells = f"{own.seconds:.2g}", f"{own.memory_gb:.2f}", words, ratio, f"{own.objective:,.2f}", theirs
            print("|", " | ".join([problem, "yes" if v2g else "no", *cells]), "|", flush=True)


def show_growth(vehicles: int) -> None:
    print(f"\n| With V2G | {vehicles // 10:,} vehicles, s | {vehicles:,}, s | {vehicles * 10:,}, s | GB |")
    print("| --- " * 5 + "|")
    for problem in CONVEX_PROBLEMS:
        runs = [
            run for count in (vehicles // 10, vehicles, vehicles * 10) if (run := apart(ours, problem, count, True))
        ]
        print("|", " | ".join([problem, *(f"{run.seconds:.3g}" for run in runs)]), f"| {runs[-1].memory_gb:.2f} |")


def compare_vehicles(cases: int, limit_s: float) -> None:
    def variance(scenario: Scenario, strategy: str) -> float:
        return float(audit(scenario, plan(scenario, strategy)).net_kw.var())

    rows = []
    for scenario in map(one_vehicle, range(cases)):
        own, uncontrolled = variance(scenario, "min-variance"), variance(scenario, "uncontrolled")
        own_s = min(timed(plan, scenario, "min-variance")[0] for _ in range(20))
        scip_s, (best, bound) = timed(scip_variance, scenario, limit_s)
        rows.append((own_s, scip_s, 100 * (own - best) / (uncontrolled - min(own, best)), best - bound < 1e-6))
    own_s, scip_s, lost_pct, proven = np.transpose(rows)
    print("\n| Vehicles | Proven by SCIP | Ours, ms | SCIP, s | Ratio | Most gain lost, % |\n" + "| --- " * 6 + "|")
    times = f"{1e3 * own_s.mean():.2f} | {scip_s.mean():.2f} | {scip_s.mean() / own_s.mean():,.0f}"
    print(f"| {cases} | {proven.sum():.0f} | {times} | {lost_pct.max():.3f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["vehicle", "fleet", "growth"])
    parser.add_argument("--vehicles", type=int, default=10_000)
    parser.add_argument("--seconds", type=float, default=40.0, help="after which a general solver is stopped")
    parser.add_argument("--cases", type=int, default=20, help="single vehicles to give to SCIP")
    options = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    if "vehicle" in options.parts:
        compare_vehicles(options.cases, options.seconds)
    if "fleet" in options.parts:
        compare_fleets(options.vehicles, options.seconds)
    if "growth" in options.parts:
        show_growth(options.vehicles)


if __name__ == "__main__":
    main()
