"""Chargers that several tests share, and ngspice."""

import math
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from v2glab.converters import Battery, Charger, Control, Converter, Devices, Grid, Period, simulate

CIRCUITS = Path(__file__).with_name("circuits")
MODELS = ["switched", "averaged"]

BRIDGE = Charger(
    Grid(378),
    Converter(125e-6, 800, math.inf, filter_resistance_ohm=5e-3, sampling="natural"),
    Control("open-loop"),
)
STATION = Charger(
    Grid(378, 50, 2.408e-3, 26.73e-6),
    Converter(100e-6, 800, 9600, filter_resistance_ohm=3e-3),
    Control("voltage-angle"),
    Battery(330, count=40),
)
ONBOARD = Charger(
    Grid(230, 50, 0.15, 0.5e-3),
    Converter(2e-3, 450, 2200, topology="single-phase", filter_resistance_ohm=0.05),
    Control("dq"),
    Battery(350, inductance_h=2e-3),
)
IGBT = Devices(0.9, 0.015, 0.8, 0.012, 0.9, 0.5, 0.2, test_current_a=50, test_voltage_v=400)
HAND_TUNED = {"angle_kp": 1e-4, "angle_ki": 4e-3, "magnitude_kp": 1e-3, "magnitude_ki": 0.15}

STEADY = Period("steady", 0.4, modulation=0.87, angle_deg=-2)
IDLE = Period("idle", 0.2)
REGULATING = Period("regulating", 0.8, voltage_v=388)
CHARGING = Period("charging", 0.8, voltage_v=388, battery_a=10)
DISCHARGING = Period("discharging", 0.8, voltage_v=388, battery_a=-10)
FOUR_PERIODS = [IDLE, REGULATING, CHARGING, DISCHARGING]


def changed(charger, **parts):
    """A charger with some fields of its parts replaced, or a part removed with None."""
    new = {name: None if keys is None else replace(getattr(charger, name), **keys) for name, keys in parts.items()}
    return replace(charger, **new)


def last(charger, *periods):
    """The last period's run."""
    return simulate(charger, periods).periods[-1]


def ngspice(netlist, folder):
    """The values that a netlist prints or measures."""
    if not shutil.which("ngspice"):
        pytest.skip("needs ngspice")
    (folder / "circuit.cir").write_text(netlist)
    done = subprocess.run(["ngspice", "-b", "circuit.cir"], cwd=folder, capture_output=True, text=True, timeout=900)
    return {name: float(value) for name, value in re.findall(r"^(\w+)\s*=\s*([-+.\de]+)", done.stdout, re.MULTILINE)}
