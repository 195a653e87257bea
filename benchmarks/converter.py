"""The closed-loop station beside ngspice: seconds of CPU for each simulated second, and how well the two agree.

Run with ``python benchmarks/converter.py``; it takes about a minute, nearly all of it ngspice's. Our times are for a
whole `v2glab.run`, from reading the study to its summary, and are the least of several calls on one thread.
"""

import re
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import v2glab

NETLIST = Path(__file__).resolve().parents[1] / "tests/converters/circuits/charger_closed.cir"
NETLIST_S = 0.8
AS_IN_THE_NETLIST = {
    "battery.count": 1,
    "battery.gating": "synchronous",
    "battery.ramp_a_per_s": 1e5,
    "control": {
        "scheme": "voltage-angle",
        "angle_kp": 1e-4,
        "angle_ki": 4e-3,
        "magnitude_kp": 1e-3,
        "magnitude_ki": 0.15,
    },
    "periods": [{"duration_s": s, "voltage_v": 388, "battery_a": a} for s, a in [(0.4, 0), (0.2, 10), (0.2, -10)]],
}
CASES: dict[str, dict[str, Any]] = {
    "The netlist's own run, switched": AS_IN_THE_NETLIST,
    "`charger`, switched": {},
    "`charger`, switched, charging for a minute": {"periods.charging.duration_s": 60},
    "`charger`, switched, dq control": {"control.scheme": "dq"},
    "`charger`, averaged": {"converter.model": "averaged"},
}


def run_ngspice() -> tuple[float, dict[str, float]]:
    """Its CPU seconds, and the values that the netlist measures."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    printed = subprocess.run(["ngspice", "-b", NETLIST], capture_output=True, text=True, check=True).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    values = {name: float(value) for name, value in re.findall(r"^(r\d_\w+)\s*=\s*(\S+)", printed, re.MULTILINE)}
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, values


def run_ours(overrides: dict[str, Any]) -> tuple[float, float]:
    """The least CPU seconds of a run, and the seconds that it simulates."""
    last = v2glab.run("charger", overrides).details.periods[-1]  # compiles, if need be
    spent = []
    for _ in range(15):
        began = time.process_time()
        _ = v2glab.run("charger", overrides).summary
        spent.append(time.process_time() - began)
    return min(spent), last.start_s + last.period.duration_s


def main() -> None:
    if not shutil.which("ngspice"):
        sys.exit("This benchmark needs ngspice: apt-get install ngspice.")
    their_s, theirs = run_ngspice()
    their_pace = their_s / NETLIST_S
    print("| Run | Simulated (s) | CPU (s) | CPU per simulated second (s) | Times as fast as ngspice |")
    print("| --- | ---: | ---: | ---: | ---: |")
    print(f"| ngspice | {NETLIST_S:g} | {their_s:.1f} | {their_pace:.1f} | 1 |")
    for name, overrides in CASES.items():
        cpu_s, simulated_s = run_ours(overrides)
        pace = cpu_s / simulated_s
        print(f"| {name} | {simulated_s:g} | {cpu_s:.3f} | {pace:.4f} | {round(their_pace / pace, -2):,.0f} |")
    print()
    for number, ours in enumerate(v2glab.run("charger", AS_IN_THE_NETLIST).summary["periods"], 1):
        their_kvar = theirs[f"r{number}_q"] / 1e3
        apart_pct = 100 * abs(ours["q_kvar"] / their_kvar - 1)
        print(f"Window {number}: {ours['q_kvar']:.1f} kvar, {their_kvar:.1f} in ngspice, {apart_pct:.2f} % apart")


if __name__ == "__main__":
    main()
