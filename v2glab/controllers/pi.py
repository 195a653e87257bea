"""The discrete PI controller, and the small pieces that go with it."""

from typing import NamedTuple

from v2glab.controllers.records import Record, record
from v2glab.jit import kernel


class PIGains(NamedTuple):
    kp: float
    ki: float


def new_pi(gains: PIGains) -> Record:
    return record(kp=gains.kp, ki=gains.ki, integral=0.0)


@kernel
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@kernel
def pi_step(pi: Record, error: float, step_s: float, low: float, high: float) -> float:
    """The output for one sample, kept between `low` and `high`. The integral rests while it would wind up."""
    wanted = pi.kp * error + pi.integral
    winding_up = (wanted >= high and error > 0) or (wanted <= low and error < 0)
    if not winding_up:
        pi.integral += pi.ki * error * step_s
    return clip(wanted, low, high)
