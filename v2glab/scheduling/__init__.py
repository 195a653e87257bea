"""One model for every strategy: a Scenario goes in, a Schedule comes out, and the audit says what it does."""

from v2glab.scheduling.audit import Audit, audit
from v2glab.scheduling.feeder import Feeder
from v2glab.scheduling.registry import plan, register_strategy
from v2glab.scheduling.scenario import Houses, Limits, Scenario, Stations
from v2glab.scheduling.schedule import Schedule

__all__ = [
    "Audit",
    "Feeder",
    "Houses",
    "Limits",
    "Scenario",
    "Schedule",
    "Stations",
    "audit",
    "plan",
    "register_strategy",
]
