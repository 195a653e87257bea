"""Even charging over the stay (Wu, Aziz and Haque, Renewable Energy, 2023, Eq. 18)."""

import numpy as np

from v2glab.fleet.batteries import replay
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule


def smooth(scenario: Scenario) -> Schedule:
    """Spread what uncontrolled charging would draw evenly over each stay, heeding no limit of the site.

    Where that is under the charger's minimum, it runs at its minimum from arrival and finishes early.
    """
    sessions, slots = scenario.sessions, scenario.slots
    even_kw = sessions.metered_kwh(sessions.soc_arrival, sessions.soc_stop) / sessions.stay_h
    commanded_kw = np.maximum(even_kw, sessions.min_kw)[slots.session] * slots.share
    p_kw, _ = replay(sessions, slots, commanded_kw, scenario.timeline.step_h, sessions.soc_stop)
    return Schedule(p_kw)
