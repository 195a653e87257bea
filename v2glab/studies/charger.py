"""The `charger` kind: one charger in the time domain, through a row of periods."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from v2glab.controllers.pi import PIGains
from v2glab.controllers.settings import OFF, Control, Gains
from v2glab.converters import Battery, Charger, Converter, Devices, Grid, Period, simulate
from v2glab.converters.checks import check
from v2glab.reports import charger as report
from v2glab.studies.charger_keys import BatterySection, ControlSection, ConverterSection, GridSection, PeriodSection
from v2glab.studies.outcome import Outcome
from v2glab.studies.schema import Study

MOST_PERIODS = 200


class ChargerStudy(Study):
    default_title = "Charger"
    sweep_figures = ("periods.*.thd_pct", "periods.*.q_kvar", "periods.*.p_kw")

    grid: GridSection
    converter: ConverterSection
    battery: BatterySection | None = None
    """Each vehicle's battery and buck-boost. Without it, an ideal DC load or source meets a set point of P."""
    control: ControlSection = Field(default_factory=ControlSection)
    periods: Annotated[list[PeriodSection], Field(min_length=1, max_length=MOST_PERIODS)]
    measure_cycles: Annotated[int, Field(ge=1, le=1000)] | None = None
    """How many of each period's last cycles are measured. By default two to six, to fit the carrier."""

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        check(self.charger(), self.schedule())
        return self

    def charger(self) -> Charger:
        battery = Battery(**_with_devices(self.battery)) if self.battery else None
        converter = Converter(**_with_devices(self.converter))
        return Charger(Grid(**dict(self.grid)), converter, Control(**dict(self.control)), battery)

    def schedule(self) -> list[Period]:
        numbered = enumerate(self.periods, 1)
        return [Period(**{**dict(period), "name": period.name or f"period {number}"}) for number, period in numbered]

    def run(self) -> Outcome:
        simulation = simulate(self.charger(), self.schedule(), cycles=self.measure_cycles)
        periods = [
            {"name": run.period.name, "start_s": run.start_s, **vars(run.measures)} for run in simulation.periods
        ]
        return Outcome(
            summary={"periods": periods, "gains": _gains_in_use(simulation.tuning.gains)},
            answer=report.answer(simulation),
            warnings=[warning for run in simulation.periods for warning in run.warnings],
            assumptions=list(report.assumptions(simulation)),
            files={
                "waveforms.csv": lambda: simulation.waveforms.table(),
                "trace.csv": lambda: simulation.trace.table(),
                "loops.csv": lambda: report.margins(simulation.tuning),
            },
            chapters=lambda: report.chapters(simulation),
            details=simulation,
        )


def _with_devices(section: BatterySection | ConverterSection) -> dict[str, Any]:
    return {**dict(section), "devices": Devices(**dict(section.devices)) if section.devices else None}


def _gains_in_use(gains: Gains) -> dict[str, Any]:
    loops = {name: pair._asdict() for name, pair in vars(gains).items() if isinstance(pair, PIGains) and pair != OFF}
    return loops | ({"damping_ohm": gains.damping_ohm} if "angle" in loops else {})
