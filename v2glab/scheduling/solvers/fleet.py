"""A whole fleet's schedule, by letting each vehicle answer the others until no price moves.

That is block coordinate descent, with multipliers for the limits. A pass costs in proportion to the slots of the
vehicles whose prices have moved, so a quiet day costs nothing while a congested one is still being worked out.

What cannot all be had is given up in this order: the objective, then the limits, and never a need that can be reached.
"""

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule
from v2glab.scheduling.solvers.sweep import Board, regret, sweep
from v2glab.scheduling.solvers.switching import Lattice, lattice_for
from v2glab.scheduling.solvers.terms import Layer, breaches, lay_out, learn, slackness
from v2glab.scheduling.solvers.vehicle import desk_for, vehicles_of

MOST_PASSES = 100
TOLERANCE = 1e-4  # of the price scale: a smaller move calls no vehicle back
TIE_BREAK = 1e-7  # of the price scale: the wear that keeps a battery still when moving gains nothing
STIFFNESS = 2.0  # price scales for an excess of the fleet's whole power
STIFFENING = 1.05
BREACH_KW = 2e-5
NO_DAYS = np.empty(0, np.int64)


class Fleet:
    """The vehicles of a scenario, minimising some layers of cost within its power limits.

    `price_scale` is a typical difference between marginal prices, and `soc_most` the most that each may leave with.
    """

    def __init__(
        self, scenario: Scenario, costs: list[Layer], price_scale: float, soc_most: Floats, day_start: Ints = NO_DAYS
    ) -> None:
        slots = scenario.slots
        self.scenario, self.price_scale, self.tolerance = scenario, price_scale, TOLERANCE * price_scale
        self.vehicles = vehicles_of(scenario.sessions, slots, scenario.timeline.step_h, soc_most)
        self.vehicles["wear"], self.vehicles["worth"] = TIE_BREAK * price_scale, -TIE_BREAK * price_scale / 10
        layers = costs + _limits(scenario)
        self.stiffness = STIFFNESS * price_scale / fleet_kw(scenario)
        self.terms, first_term = lay_out(layers, self.vehicles["first_step"], self.stiffness)
        self.p_kw = np.zeros(len(slots))
        self.board = Board(self.vehicles, self.terms, first_term, slots.share, self.p_kw, day_start)
        self.desk = desk_for(self.vehicles, 3 + 2 * len(layers))
        self.lattice: Lattice | None = None
        self.clock, self.passes, self.exact, self.whole = 0, 0, False, False

    def sweep(self) -> bool:
        """One pass. False if no vehicle had cause to move."""
        before = self.clock + 1
        self.clock = sweep(self.board, self.desk, self.lattice, before, self.tolerance, self.exact, self.whole)
        self.whole = self.lattice is not None
        self.passes += self.clock > before
        return self.clock > before

    def wake(self) -> None:
        """Have the next pass visit every vehicle."""
        self.vehicles["visited"] = 0

    def solve(self) -> None:
        """The convex optimum, then the nearest schedule that keeps the chargers' minimum power."""
        self.lattice = None
        self.agree()
        self.enforce()
        if self.scenario.sessions.min_kw.any():
            self.switch()
            self.sweep()
            self.sweep()
            self.enforce()

    def agree(self) -> None:
        """Learn the price of each limit."""
        for _ in range(MOST_PASSES):
            if not self.sweep():
                break
            self._learn(1.0, STIFFENING)

    def enforce(self) -> None:
        """Stiffen the limits until they hold, or until the squares of their breaches stop falling."""
        before, stiffening = np.inf, 1.0
        for _ in range(MOST_PASSES):
            worst_kw, squares = breaches(self.terms)
            rigid = self.stiffness * stiffening * BREACH_KW > 100 * self.price_scale
            if worst_kw < BREACH_KW or (rigid and squares > 0.999 * before):
                break
            factor = 1.0 if rigid else 4.0
            before, stiffening = squares, stiffening * factor
            learn(self.terms, 0.0, factor, self.tolerance, self.clock + 1)
            self.sweep()
        self.eased = 1 / stiffening

    def switch(self, exact: bool = False) -> None:
        """From now on keep the chargers' minimum power."""
        self.lattice, self.exact = lattice_for(self.desk), exact
        learn(self.terms, 0.0, getattr(self, "eased", 1.0), self.tolerance, self.clock + 1)
        self.wake()

    def _learn(self, rate: float, stiffening: float) -> None:
        self.stiffness *= stiffening
        learn(self.terms, rate, stiffening, self.tolerance, self.clock + 1)

    def gap(self) -> float:
        return regret(self.board, self.desk) + slackness(self.terms)

    def schedule(self) -> Schedule:
        warnings = ()
        if (worst_kw := breaches(self.terms)[0]) > 5 * BREACH_KW:
            warnings = (
                f"The power limits were given up, by at most {worst_kw:,.4g} kW: no schedule was found that keeps them "
                "and meets the drivers' needs, which come first. The excess is spread as thinly as the stays allow.",
            )
        return Schedule(self.p_kw, foresight=True, warnings=warnings, solver={"passes": self.passes})


def fleet_kw(scenario: Scenario) -> float:
    """The power of the chargers that a vehicle typically finds plugged in, its own included."""
    plugged_kw = scenario.slots.by_step(scenario.max_kw)
    total = plugged_kw.sum()
    return float(plugged_kw @ plugged_kw / total) if total > 0 else 1.0


def _limits(scenario: Scenario) -> list[Layer]:
    limits, shared_kva, layers = scenario.limits, scenario.stations.shared_kva, []
    if limits.import_kw < np.inf:
        layers.append(Layer(scenario.base_kw - limits.import_kw, cheapest=0.0))
    if limits.export_kw < np.inf:
        layers.append(Layer(scenario.base_kw + limits.export_kw, dearest=0.0))
    if shared_kva is not None and scenario.by_station(scenario.max_kw).max() > shared_kva:
        rating_kw, station = (
            np.full((len(scenario.stations), scenario.timeline.steps), shared_kva),
            scenario.sessions.station,
        )
        layers += [Layer(-rating_kw, cheapest=0.0, group=station), Layer(rating_kw, dearest=0.0, group=station)]
    return layers
