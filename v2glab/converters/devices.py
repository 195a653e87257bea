"""Conduction and switching losses of one leg, from datasheet values.

A current is positive into the leg's midpoint, so it flows in the upper diode or in the lower transistor. The losses
are drawn from the link; the devices' small voltage drops do not distort the waveforms, and temperature is left out.
"""

from v2glab.controllers.records import Record, record
from v2glab.converters.circuit import Devices
from v2glab.jit import kernel


def new_devices(devices: Devices | None, count: int = 1) -> Record:
    """The devices of a leg, of which `count` work alike."""
    sheet = devices or Devices()
    per_mj = count * 1e-3 / (sheet.test_current_a * sheet.test_voltage_v)
    return record(
        transistor_v=count * sheet.transistor_v,
        transistor_ohm=count * sheet.transistor_ohm,
        diode_v=count * sheet.diode_v,
        diode_ohm=count * sheet.diode_ohm,
        turn_on_j_per_va=per_mj * (sheet.turn_on_mj + sheet.recovery_mj),
        turn_off_j_per_va=per_mj * sheet.turn_off_mj,
    )


@kernel
def conduction_w(devices: Record, level: float, mean_a: float, swing_a: float) -> float:
    """The loss of a leg that is high for the share `level`, as its current ramps by `swing_a` about `mean_a`."""
    square = mean_a**2 + swing_a**2 / 12
    size_a = abs(mean_a) if 2 * abs(mean_a) >= abs(swing_a) else (mean_a**2 + swing_a**2 / 4) / abs(swing_a)
    in_diode = level if mean_a > 0 else 1 - level
    diode_w = devices.diode_v * size_a + devices.diode_ohm * square
    return in_diode * diode_w + (1 - in_diode) * (devices.transistor_v * size_a + devices.transistor_ohm * square)


@kernel
def switching_j(devices: Record, rising: bool, current_a: float, link_v: float) -> float:
    """The loss of one edge: a transistor either takes the current from a diode, which recovers, or gives it up."""
    turning_on = rising == (current_a < 0)
    return (devices.turn_on_j_per_va if turning_on else devices.turn_off_j_per_va) * abs(current_a) * link_v
