"""Strategies and stages by name, and running one such as ``level+regulate``."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, cached_property, partial
from pkgutil import resolve_name
from typing import Any

from v2glab.errors import InputError, suggestion
from v2glab.scheduling.audit import check_schedule
from v2glab.scheduling.rolling import roll
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule

Planner = Callable[..., Schedule]
"""A strategy, called with a Scenario, or a stage, called with a Scenario and a Schedule. Options are keyword-only."""

STRATEGIES: dict[str, str | Planner] = {
    "uncontrolled": "v2glab.scheduling.strategies.uncontrolled:uncontrolled",
    "level": "v2glab.scheduling.strategies.level:level",
    "min-variance": "v2glab.scheduling.strategies.min_variance:min_variance",
    "min-cost": "v2glab.scheduling.strategies.cost:min_cost",
    "max-profit": "v2glab.scheduling.strategies.cost:max_profit",
    "voltage-aware": "v2glab.scheduling.strategies.voltage_aware:voltage_aware",
    "smooth": "v2glab.scheduling.strategies.smooth:smooth",
    "solar": "v2glab.scheduling.strategies.solar:solar",
    "selfish": "v2glab.scheduling.strategies.selfish:selfish",
    "bids": "v2glab.scheduling.strategies.bids:bids",
}
STAGES: dict[str, str | Planner] = {
    "regulate": "v2glab.scheduling.stages.regulate:regulate",
    "curtail": "v2glab.scheduling.stages.curtail:curtail",
    "volt-var": "v2glab.scheduling.stages.droop:volt_var",
    "volt-watt": "v2glab.scheduling.stages.droop:volt_watt",
}
BOTH_CURVES = "v2glab.scheduling.stages.droop:volt_var_and_watt"
WITHOUT_FORESIGHT = {"uncontrolled", "smooth", "solar", "selfish", "bids"}
"""A rolling horizon leaves these as they are."""
HORIZON_OPTIONS = ("horizon_h", "replan_min")
CHARGE_ONLY = "-v1g"
"""After any strategy's name, this forbids discharge, so that one study can set V2G beside its absence."""

_resolve = cache(resolve_name)


def register_strategy(name: str, strategy: Planner) -> None:
    """Let studies in this process name a function from a Scenario to a Schedule."""
    if not re.fullmatch(r"[A-Za-z0-9][\w-]*", name, re.ASCII) or name.endswith(CHARGE_ONLY):
        raise InputError(f"'{name}' cannot name a strategy. Use letters, digits, - and _, and no final -v1g.")
    if isinstance(STRATEGIES.get(name), str):
        raise InputError(f"'{name}' is one of v2glab's own strategies. Choose another name.")
    STRATEGIES[name] = strategy


def split_name(name: str) -> list[str]:
    """The strategy and the stages that a name such as ``level+regulate`` joins, each checked."""
    strategy, *stages = parts = [part.strip() for part in name.split("+")]
    if strategy.removesuffix(CHARGE_ONLY) not in STRATEGIES:
        raise InputError(f"'{strategy}' is not a strategy. {suggestion(strategy, STRATEGIES)}")
    for stage in stages:
        if stage not in STAGES:
            raise InputError(f"'+{stage}' is not a voltage stage. {suggestion(stage, STAGES)}")
    return parts


def plan(scenario: Scenario, name: str, **options: Any) -> Schedule:
    """Run a strategy and its stages by name. Each option goes to those of them that take it."""
    planners = _planners(name)
    known = [option for planner in planners for option in _option_names(planner)] if options else []
    for option in options.keys() - {*known, *HORIZON_OPTIONS}:
        hint = suggestion(option, known) if known else "It takes none."
        raise InputError(f"'{option}' is not an option of {name}. {hint}")
    return Plans(scenario, options)[name]


class Plans(dict[str, Schedule]):
    """Schedules by name, made when first asked for, so that ``level`` and ``level+regulate`` level only once."""

    def __init__(self, scenario: Scenario, options: Mapping[str, Any]) -> None:
        self.scenario, self.options = scenario, options

    def __missing__(self, name: str) -> Schedule:
        parts, planners = split_name(name), _planners(name)
        rolls = self.options.get("horizon_h") is not None and parts[0] not in WITHOUT_FORESIGHT
        if parts[0].endswith(CHARGE_ONLY):
            self[name] = self._without_v2g["+".join([parts[0].removesuffix(CHARGE_ONLY), *parts[1:]])]
        elif rolls and parts[1:] in ([], ["curtail"]):
            self[name] = self._bound(roll)(self.scenario, self._bound(planners[0]), curtailed=len(parts) > 1)
        elif set(parts[-2:]) == {"volt-var", "volt-watt"}:
            self[name] = self._bound(_resolve(BOTH_CURVES))(self.scenario, self["+".join(parts[:-2])])
        else:
            before = [self["+".join(parts[:-1])]] if parts[1:] else []
            self[name] = self._bound(planners[-1])(self.scenario, *before)
            check_schedule(self.scenario, self[name])
        return self[name]

    @cached_property
    def _without_v2g(self) -> "Plans":
        sessions = self.scenario.sessions
        return Plans(replace(self.scenario, sessions=replace(sessions, v2g=sessions.v2g & False)), self.options)

    def _bound(self, planner: Planner) -> Planner:
        options = {key: self.options[key] for key in _option_names(planner) if self.options.get(key) is not None}
        return partial(planner, **options)


def _planners(name: str) -> list[Planner]:
    strategy, *stages = split_name(name)
    entries = [STRATEGIES[strategy.removesuffix(CHARGE_ONLY)], *(STAGES[stage] for stage in stages)]
    return [_resolve(entry) if isinstance(entry, str) else entry for entry in entries]


def _option_names(planner: Planner) -> list[str]:
    return [name for name, spec in inspect.signature(planner).parameters.items() if spec.kind is spec.KEYWORD_ONLY]
