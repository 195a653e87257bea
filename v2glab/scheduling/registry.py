"""Strategies and stages by name, and running one such as ``level+regulate``."""

import inspect
import re
from collections.abc import Callable, Mapping
from pkgutil import resolve_name
from typing import Any

from v2glab.errors import InputError, suggestion
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule

Planner = Callable[..., Schedule]
"""A strategy, called with a Scenario, or a stage, called with a Scenario and a Schedule. Options are keyword-only."""

STRATEGIES: dict[str, str | Planner] = {
    "uncontrolled": "v2glab.scheduling.strategies.uncontrolled:uncontrolled",
}
STAGES: dict[str, str | Planner] = {
    "regulate": "v2glab.scheduling.stages.regulate:regulate",
}


def register_strategy(name: str, strategy: Planner) -> None:
    """Let studies in this process name a function from a Scenario to a Schedule."""
    if not re.fullmatch(r"[A-Za-z0-9][\w-]*", name, re.ASCII):
        raise InputError(f"'{name}' cannot name a strategy. Use letters, digits, - and _.")
    if isinstance(STRATEGIES.get(name), str):
        raise InputError(f"'{name}' is one of v2glab's own strategies. Choose another name.")
    STRATEGIES[name] = strategy


def split_name(name: str) -> list[str]:
    """The strategy and the stages that a name such as ``level+regulate`` joins, each checked."""
    strategy, *stages = parts = [part.strip() for part in name.split("+")]
    if strategy not in STRATEGIES:
        raise InputError(f"'{strategy}' is not a strategy. {suggestion(strategy, STRATEGIES)}")
    for stage in stages:
        if stage not in STAGES:
            raise InputError(f"'+{stage}' is not a voltage stage. {suggestion(stage, STAGES)}")
    return parts


def plan(scenario: Scenario, name: str, **options: Any) -> Schedule:
    """Run a strategy and its stages by name. Each option goes to those of them that take it."""
    planners = _planners(name)
    known = [option for planner in planners for option in _option_names(planner)]
    for option in options.keys() - known:
        hint = suggestion(option, known) if known else "It takes none."
        raise InputError(f"'{option}' is not an option of {name}. {hint}")
    return Plans(scenario, options)[name]


class Plans(dict[str, Schedule]):
    """Schedules by name, made when first asked for, so that ``level`` and ``level+regulate`` level only once."""

    def __init__(self, scenario: Scenario, options: Mapping[str, Any]) -> None:
        self.scenario, self.options = scenario, options

    def __missing__(self, name: str) -> Schedule:
        planner, before = _planners(name)[-1], name.rpartition("+")[0]
        options = {key: self.options[key] for key in _option_names(planner) if self.options.get(key) is not None}
        inputs = (self.scenario, self[before]) if before else (self.scenario,)
        self[name] = planner(*inputs, **options)
        return self[name]


def _planners(name: str) -> list[Planner]:
    strategy, *stages = split_name(name)
    entries = [STRATEGIES[strategy], *(STAGES[stage] for stage in stages)]
    return [resolve_name(entry) if isinstance(entry, str) else entry for entry in entries]


def _option_names(planner: Planner) -> list[str]:
    return [name for name, spec in inspect.signature(planner).parameters.items() if spec.kind is spec.KEYWORD_ONLY]
