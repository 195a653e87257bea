"""Grid synchronisation: the synchronous-frame PLL, and the SOGI that gives one phase a quadrature signal."""

import math

from v2glab.controllers.pi import PIGains, new_pi, pi_step
from v2glab.controllers.records import Record, record
from v2glab.jit import kernel

SOGI_GAIN = math.sqrt(2)
PULL_IN = 0.5
"""How far the PLL's frequency may stray, as a share of the nominal one."""


def new_pll(gains: PIGains, nominal_rad_s: float, nominal_peak_v: float, angle_rad: float) -> Record:
    return record(pi=new_pi(gains), nominal_rad_s=nominal_rad_s, nominal_peak_v=nominal_peak_v, angle_rad=angle_rad)


@kernel
def rotor(angle_rad: float) -> complex:
    """exp(j·angle)."""
    return complex(math.cos(angle_rad), math.sin(angle_rad))


@kernel
def magnitude(vector: complex) -> float:
    """abs(), without the slow guard against overflow."""
    return math.sqrt(vector.real**2 + vector.imag**2)


@kernel
def advanced(angle_rad: float, by_rad: float) -> float:
    """An angle moved forward, and kept under π so that it loses no digits on a long run."""
    angle_rad += by_rad
    return angle_rad - math.tau if angle_rad > math.pi else angle_rad


@kernel
def pll_step(pll: Record, quadrature_v: float, step_s: float) -> None:
    """Turn the frame so as to drive the q-axis voltage to zero."""
    reach = PULL_IN * pll.nominal_rad_s
    slip_rad_s = pi_step(pll.pi, quadrature_v / pll.nominal_peak_v, step_s, -reach, reach)
    pll.angle_rad = advanced(pll.angle_rad, (pll.nominal_rad_s + slip_rad_s) * step_s)


@kernel
def pll_rad_s(pll: Record) -> float:
    """The estimate of the grid's frequency."""
    return pll.nominal_rad_s + pll.pi.integral


@kernel
def sogi_step(vector: complex, sample: float, turn: complex) -> complex:
    """Second-order generalised integrator: the space vector whose real part follows one frequency in `sample`.

    `turn` is exp(jωT). Turning the state by it, rather than integrating, leaves no error of gain or phase at ω.
    """
    predicted = vector * turn
    return predicted + SOGI_GAIN * turn.imag * (sample - predicted.real)
