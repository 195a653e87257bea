"""What happens when nobody manages the chargers."""

from v2glab.fleet.batteries import replay
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule


def uncontrolled(scenario: Scenario) -> Schedule:
    """Charge at full power from arrival until done, heeding no limit of the site."""
    sessions = scenario.sessions
    p_kw, _ = replay(sessions, scenario.slots, scenario.max_kw, scenario.timeline.step_h, sessions.soc_stop)
    return Schedule(p_kw)
