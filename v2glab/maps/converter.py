"""Points of a map from runs of the charger in the time domain."""

import numpy as np

from v2glab.arrays import Floats
from v2glab.maps.probe import Probe

RATING_MARGIN = 1.2


def settled_q_kvar(probe: Probe, p_kw: Floats, v_pu: Floats, load_scale: Floats) -> Floats:
    """The Q at which the averaged station settles while it holds each voltage. NaN where it cannot.

    The station sits behind the bus's Thevenin impedance. A fixed source there would miss that the other loads draw less
    current as the station lifts their voltage, so each run's source is the one that the feeder presents at that very
    operating point of the power flow. The station is rated for the largest of the points.
    """
    from v2glab.converters import regulating_q_kvar

    network, q_kvar = probe.network, probe.q_kvar(p_kw, v_pu, load_scale)
    impedance_ohm = network.impedance_ohm(probe.bus)
    voltage_v, power_kva = v_pu * network.bus_kv[probe.bus] * 1e3, p_kw + 1j * q_kvar
    source_v = np.abs(voltage_v + impedance_ohm * power_kva.conj() * 1e3 / voltage_v)
    if (reached := np.isfinite(q_kvar)).any():
        q_kvar[reached] = regulating_q_kvar(
            grid_voltage_v=source_v[reached],
            impedance_ohm=impedance_ohm,
            frequency_hz=network.frequency_hz,
            p_kw=p_kw[reached],
            voltage_v=voltage_v[reached],
            rating_kva=RATING_MARGIN * np.abs(power_kva[reached]).max(),
        )
    return q_kvar
