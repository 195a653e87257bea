"""A whole fleet's schedule, by letting each vehicle answer the others until no price moves.

That is block coordinate descent, with multipliers for the limits. A pass costs in proportion to the slots of the
vehicles whose prices have moved, so a quiet day costs nothing while a congested one is still being worked out.

What cannot all be had is given up in this order: the objective, then the limits, and never a need that can be reached.
"""

from typing import NamedTuple

import numpy as np

from v2glab.arrays import Bools, Floats, Ints
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule
from v2glab.scheduling.solvers.network import GRID_KNOTS, Grid
from v2glab.scheduling.solvers.storage import Records
from v2glab.scheduling.solvers.sweep import Board, sweep
from v2glab.scheduling.solvers.switching import Lattice, lattice_for
from v2glab.scheduling.solvers.terms import Layer, breaches, lay_out, learn, stiffen
from v2glab.scheduling.solvers.vehicle import desk_for, vehicles_of

MOST_PASSES = 150  # in each phase
TOLERANCE = 1e-4  # of the price scale: a smaller move calls no vehicle back
TIE_BREAK = 1e-7  # of the price scale: the wear that keeps a battery still when moving gains nothing
STIFFNESS = 2.0  # at first, in price scales for an excess of the fleet's whole power
STIFFENING = 1.03  # at each pass
EASING = 0.5 ** np.arange(1, 17)  # the wear in each pass of easing, in price scales
BREACH_KW = 2e-5  # a limit is kept if it is passed by less


class Objective(NamedTuple):
    """What a fleet minimises."""

    layer: Layer
    price_scale: float
    """A typical difference between marginal prices."""
    soc_most: Floats
    """The most that each vehicle may leave with."""
    worth: Floats | float = 0.0
    """Of each unit that a battery gains."""
    day_start: Ints = np.empty(0, np.int64)
    """As in `Board`."""
    notes: tuple[str, ...] = ()


class Fleet:
    """The vehicles of a scenario, minimising an objective within the site's and the stations' power limits."""

    def __init__(self, scenario: Scenario, objective: Objective) -> None:
        slots, tie_break = scenario.slots, TIE_BREAK * objective.price_scale
        layers = [objective.layer, *_limits(scenario)]
        self.scenario, self.objective, self.tolerance = scenario, objective, TOLERANCE * objective.price_scale
        self.vehicles = vehicles_of(scenario.sessions, slots, scenario.timeline.step_h, objective.soc_most)
        self.vehicles["wear"], self.vehicles["worth"] = tie_break, objective.worth - tie_break / 10
        self.stiffness = self.first_stiffness = STIFFNESS * objective.price_scale / _plugged_kw(scenario)
        self.terms, first_term = lay_out(layers, self.vehicles["first_step"], self.stiffness)
        self.p_kw = np.zeros(len(slots))
        self.board = Board(self.vehicles, self.terms, first_term, slots.share, self.p_kw, objective.day_start)
        self.desk = desk_for(self.vehicles, 3 + 2 * len(layers) + GRID_KNOTS)
        self.lattice: Lattice | None = None
        self.grid: Grid | None = None
        self.clock, self.passes, self.exact, self.whole, self.eased = 0, 0, False, False, False

    def solve(self) -> Schedule:
        """The convex optimum, and then the nearest schedule that keeps the chargers' minimum power."""
        self.lattice, self.exact = None, False
        self.agree()
        if not self.eased and self.vehicles["v2g"].any() and (suspects := self._idle_traders()).any():
            self.ease_into_discharge(suspects)
            self.agree()
        if self.scenario.sessions.min_kw.any():
            self.keep_minimum()
            self.sweep()
            self.sweep()
        self.enforce()
        return self.schedule()

    def sweep(self) -> bool:
        """One pass. False if no vehicle had cause to move."""
        began = self.clock + 1
        self.clock = sweep(
            self.board, self.desk, self.lattice, self.grid, began, self.tolerance, self.exact, self.whole
        )
        self.whole = self.lattice is not None
        self.passes += self.clock > began
        return self.clock > began

    def keep_minimum(self, exact: bool = False) -> None:
        """From now on keep the chargers' minimum power. `exact` is as in `choose_modes`."""
        self.lattice, self.exact = lattice_for(self.desk), exact
        self.vehicles["visited"] = 0

    def agree(self) -> None:
        """Learn the price of each limit."""
        for _ in range(MOST_PASSES):
            if not self.sweep() or self.is_near_enough():
                break
            self._learn(self.stiffness * STIFFENING)

    def ease_into_discharge(self, which: Bools) -> None:
        """Make some vehicles' discharge dear and then ever cheaper, to reach a frugal one among equal schedules."""
        self.eased, scale = True, self.objective.price_scale
        self._stiffen(self.first_stiffness)
        for wear in EASING if which.any() else ():
            self.vehicles["wear"][which], self.vehicles["visited"][which] = wear * scale, 0
            self.sweep()
            self._learn(self.stiffness)
        self.vehicles["wear"], self.vehicles["visited"][which] = TIE_BREAK * scale, 0

    def _idle_traders(self) -> Bools:
        """The V2G vehicles present while one with energy to spare discharges and another charges, maybe for nothing."""
        slots, vehicles = self.scenario.slots, self.vehicles
        charge_kw, discharge_kw, eta = self.p_kw.clip(0), -self.p_kw.clip(max=0), vehicles["efficiency"]
        spare = slots.by_session(charge_kw) * eta - slots.by_session(discharge_kw) / eta > vehicles["need"] + 1e-6
        traded = (slots.by_step(charge_kw) > 0) & (slots.by_step(discharge_kw * spare[slots.session]) > 0)
        return vehicles["v2g"] & (slots.by_session(traded[slots.step].astype(float)) > 0)

    def is_near_enough(self) -> bool:
        """Whether learning may stop although prices still move."""
        return False

    def enforce(self) -> None:
        """Stiffen the limits until they hold, or until the squares of their breaches stop falling."""
        before, rigid = np.inf, 100 * self.objective.price_scale / BREACH_KW
        for _ in range(MOST_PASSES):
            worst_kw, squares = np.transpose([breaches(terms) for terms in self.all_terms()])
            if worst_kw.max() < BREACH_KW or (self.stiffness >= rigid and squares.sum() > 0.999 * before):
                break
            before = squares.sum()
            self._stiffen(min(4 * self.stiffness, rigid))
            self.sweep()

    def all_terms(self) -> list[Records]:
        return [self.terms]

    def _learn(self, stiffness: float) -> None:
        for terms in self.all_terms():
            learn(terms)
        self._stiffen(stiffness)

    def _stiffen(self, stiffness: float) -> None:
        self.stiffness = stiffness
        for terms in self.all_terms():
            stiffen(terms, stiffness, self.tolerance, self.clock + 1)

    def breach_kw(self) -> float:
        """The most by which a power limit is passed, or zero."""
        worst_kw = breaches(self.terms)[0]
        return worst_kw if worst_kw > 5 * BREACH_KW else 0.0

    def schedule(self) -> Schedule:
        warnings = []
        if worst_kw := self.breach_kw():
            warnings.append(
                f"The power limits were given up, by at most {worst_kw:,.4g} kW: no schedule was found that keeps them "
                "and meets the drivers' needs, which come first. The excess is spread as thinly as the stays allow."
            )
        solver = {"passes": self.passes}
        return Schedule(self.p_kw, foresight=True, notes=self.objective.notes, warnings=(*warnings,), solver=solver)


def _plugged_kw(scenario: Scenario) -> float:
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
        rating_kw = np.full((len(scenario.stations), scenario.timeline.steps), shared_kva)
        station = scenario.sessions.station
        layers += [Layer(-rating_kw, cheapest=0.0, group=station), Layer(rating_kw, dearest=0.0, group=station)]
    return layers
