"""[ageing]: what each strategy does to the batteries."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from v2glab.fleet.ageing import CALENDAR_FACTOR, YEAR_H, wear
from v2glab.profiles.years import by_years
from v2glab.reports import owners as report
from v2glab.scheduling import Audit
from v2glab.studies.outcome import Outcome
from v2glab.studies.schema import Fraction, Section
from v2glab.studies.site import Dispatched

CalendarPoint = tuple[Fraction, Annotated[float, Field(gt=0, le=1e6)]]
AVERAGED = ["calendar_pct_per_year", "cycle_pct_per_year", "pct_per_year", "extra_pct_per_year"]
AVERAGED += ["cycles_per_year", "life_years"]


class AgeingSection(Section):
    years: Annotated[float, Field(ge=1, le=100)] = 10.0
    """A vehicle's life, over which the yearly loss is averaged."""
    end_of_life_pct: Annotated[float, Field(gt=0, le=100)] = 20.0
    """The loss of capacity at which a battery is replaced."""
    throughput: Literal["one-way", "both-ways"] = "one-way"
    """Count the energy that enters the battery, or also what leaves it, which about doubles cycle ageing."""
    battery_c: Annotated[float, Field(ge=-20, le=60)] | None = None
    """A constant temperature of the batteries. By default that of the air in [climate], plus `above_air_c`."""
    above_air_c: Annotated[float, Field(ge=0, le=30)] = 3.5
    """How much warmer than the air a battery is."""
    calendar_factor: Annotated[tuple[CalendarPoint, ...], Field(min_length=1, max_length=200)] = CALENDAR_FACTOR
    """Pairs of a state of charge and the factor of calendar ageing there, per √h, joined by straight lines."""

    @field_validator("calendar_factor")
    @classmethod
    def _rising(cls, points: tuple[CalendarPoint, ...]) -> tuple[CalendarPoint, ...]:
        if any(later[0] <= earlier[0] for earlier, later in pairwise(points)):
            raise ValueError("list the pairs from the lowest state of charge to the highest, each once.")
        return points

    def by_vehicle(self, run: Dispatched) -> dict[str, pd.DataFrame]:
        """For each strategy, a row for each vehicle. The extra loss is against the first strategy."""
        timeline, climate = run.scenario.timeline, run.study.climate.climate(run.study.time.timezone, run.study.seed)
        if self.battery_c is None:
            battery_c = by_years(timeline, climate.temperature_c) + self.above_air_c
        else:
            battery_c = np.full(timeline.steps, self.battery_c)
        tables = {name: self._table(audit, battery_c) for name, audit in run.audits.items()}
        baseline = next(iter(tables.values())).pct_per_year
        return {name: table.assign(extra_pct_per_year=table.pct_per_year - baseline) for name, table in tables.items()}

    def _table(self, audit: Audit, battery_c: np.ndarray) -> pd.DataFrame:
        scenario, sessions = audit.scenario, audit.scenario.sessions
        options = self.throughput == "both-ways", self.calendar_factor
        worn = wear(sessions, scenario.slots, audit.soc, battery_c, scenario.timeline.step_h, *options)
        rows = pd.DataFrame({"first_session": sessions.id, "capacity_kwh": sessions.capacity_kwh, "v2g": sessions.v2g})
        table = rows.groupby(sessions.vehicle + 1).agg({"first_session": "first", "capacity_kwh": "max", "v2g": "max"})
        calendar = worn.calendar_pct_per_year(self.years)
        return table.reset_index(names="vehicle").assign(
            soc_mean=worn.soc_mean,
            cycles_per_year=worn.cycles_per_year,
            calendar_pct_per_year=calendar,
            cycle_pct_per_year=worn.cycle_pct_per_year,
            pct_per_year=calendar + worn.cycle_pct_per_year,
            life_years=worn.life_years(self.end_of_life_pct),
        )

    def assess(self, run: Dispatched) -> Outcome:
        if not len(run.scenario.sessions):
            return Outcome()
        tables = self.by_vehicle(run)
        figures = {
            name: {"ageing": {**table[AVERAGED].mean(), "v2g": dict(table[table.v2g][AVERAGED].mean())}}
            for name, table in tables.items()
        }
        return Outcome(
            summary={"strategies": figures},
            answer=[report.ageing_sentence(tables)],
            assumptions=[f"Ageing: {text}" for text in self.assumptions(run)],
            files={f"{name}/ageing.csv": partial(pd.DataFrame, table) for name, table in tables.items()},
            chapters=lambda: [report.ageing_chapter(tables)],
        )

    def assumptions(self, run: Dispatched) -> Iterator[str]:
        sessions, hours = run.scenario.sessions, run.scenario.timeline.hours
        warmth = f"{self.above_air_c:g} °C over synthetic air" if self.battery_c is None else f"{self.battery_c:g} °C"
        counted = "goes in" if self.throughput == "one-way" else "goes in and out"
        yield (
            f"an empirical model of NMC-LMO cells at {warmth}, counting the energy that {counted}. Yearly losses are "
            f"means over {self.years:g} years, and a battery's life ends at a loss of {self.end_of_life_pct:g} %. "
            "Charging elsewhere is not seen."
        )
        if self.calendar_factor == CALENDAR_FACTOR:
            yield "how calendar ageing rises from an empty battery to a full one is assumed between its printed ends."
        if len(np.unique(sessions.vehicle)) == len(sessions):
            yield "no vehicle comes twice, so each session stands for a vehicle that does the same every day."
        elif hours < 0.99 * YEAR_H:
            yield f"the period's {hours / 24:.4g} days, with their temperatures, stand for the whole year."
