"""[prices]: the price of energy, from a file or synthetic."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from v2glab.economics.prices import Prices
from v2glab.errors import InputError, listing
from v2glab.profiles.spot import spot_per_kwh
from v2glab.profiles.years import by_years
from v2glab.studies.files import SeriesFile
from v2glab.studies.inputs.setting import FileOrSource, Setting
from v2glab.studies.schema import Positive


class PricesSection(FileOrSource, SeriesFile):
    sources_by_key: ClassVar = dict.fromkeys(("mean_per_kwh", "currency"), ("spot",))

    source: Literal["spot"] | None = None
    """A generator in place of a file."""
    mean_per_kwh: Positive = 0.1
    """``spot``: the mean of each calendar year."""
    currency: Annotated[str, Field(max_length=12)] = ""
    """``spot``: the currency, such as "EUR" or "AUD"."""
    export_share: Annotated[float, Field(ge=-10, le=10)] = 1.0
    """The share of the price that exported energy earns."""

    def prices(self, setting: Setting) -> Prices:
        if self.source:
            model = setting.calendar, setting.climate, self.mean_per_kwh
            per_kwh, currency = by_years(setting.timeline, lambda year: spot_per_kwh(year, *model)), self.currency
            shape = "morning and evening peaks, a dip on sunny middays and rare spikes"
            setting.remarks.label("Prices", "synthetic", f"a spot price of {self.mean_per_kwh:g} a kWh, with {shape}.")
        else:
            profile = self.read("prices", setting.timeline)
            setting.remarks.add("Prices", profile.notes, profile.warnings)
            if len(profile.columns) > 1:
                raise InputError(f"prices.column: choose one of {listing(profile.columns)}.")
            per_kwh, currency = profile.values[:, 0], profile.currency or ""
        return Prices(per_kwh, self.export_share * per_kwh, currency)
