"""Following a plan through cuts, and making the energy up afterwards."""

from collections.abc import Callable

import numpy as np

from v2glab.arrays import Bools, Floats
from v2glab.fleet.batteries import replay
from v2glab.progress import track
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.stepping import Present, Stepper

ON_PLAN_KW = 1e-9

Limiter = Callable[[Present, Floats], Floats]
"""Given the power that the vehicles want at a step, the power that they get."""


def follow(scenario: Scenario, p_kw: Floats, limiter: Limiter, limited: Bools, most_kw: Floats) -> Floats:
    """Each slot's power when every battery heads for its planned charge, as fast as `most_kw` and the limiter allow.

    A battery that is behind charges more or discharges less. One that is ahead, because its discharge was cut,
    charges less, and never discharges more than planned. `limited` marks the steps at which the limiter would change
    the plan itself: at the others it is asked only while a battery is off its plan.
    """
    planned_kw, planned_soc = replay(scenario.sessions, scenario.slots, p_kw, scenario.timeline.step_h)
    if not limited.any():
        return planned_kw
    stepper = Stepper(scenario)
    for step in track(range(scenario.timeline.steps), "Making up the cuts"):
        present = stepper.at(step)
        slots = present.slots
        plan_kw = planned_kw[slots]
        back_kw = present.power_to(planned_soc[slots])
        wanted_kw = np.clip(back_kw, np.minimum(plan_kw, 0), np.maximum(plan_kw, most_kw[slots]))
        off_plan = np.abs(wanted_kw - plan_kw) > ON_PLAN_KW
        wanted_kw = np.where(off_plan, wanted_kw, plan_kw)
        stepper.draw(present, limiter(present, wanted_kw) if limited[step] or off_plan.any() else plan_kw)
    return stepper.p_kw
