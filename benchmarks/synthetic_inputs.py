"""Set the generators, at their defaults, beside real data: python benchmarks/synthetic_inputs.py DATA_FOLDER

The files and their credits are listed in docs/synthetic-inputs.md. A generator is told the place, the holidays and the
yearly total of its real counterpart, and nothing else.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import v2glab
from v2glab.arrays import Floats
from v2glab.scheduling import Scenario

QUANTILES = (np.arange(2000) + 0.5) / 2000
Sample = dict[str, Floats]


def scenario(timezone: str, start: str = "2019-01-01", days: int = 365, **sections: Any) -> Scenario:
    time = {"start": start, "days": days, "step_min": 30, "timezone": timezone}
    return v2glab.run({"kind": "dispatch", "time": time, **sections}).details.scenario


def sample(timezone: str, start: str = "2019-01-01", **fleet: Any) -> Sample:
    case = scenario(timezone, start, fleet=fleet)
    sessions, step_h = case.sessions, case.timeline.step_h
    step, rest_h = np.divmod(sessions.arrival_h, step_h)
    arrival_h = case.timeline.clock_h[step.astype(int)] + rest_h
    return {"arrival_h": arrival_h, "stay_h": sessions.stay_h, "energy_kwh": sessions.requested_kwh}


def elaad(data: Path, place: str) -> Sample:
    """Arrivals are given as shares of each quarter of an hour, and the rest as the value that a percentage passes."""
    arrival, stay, energy = (
        pd.read_csv(data / f"sessions/elaad_dist_{name}.csv") for name in ("arrival", "connection_time", "energy")
    )
    arrived = np.append(0, arrival[place].cumsum() / arrival[place].sum())
    found = {"arrival_h": np.interp(QUANTILES, arrived, np.linspace(0, 24, len(arrived)))}
    for name, table in {"stay_h": stay, "energy_kwh": energy}.items():
        found[name] = np.interp(100 * QUANTILES, table.iloc[:, 0], table[place])
    return found


def sessions_table(data: Path) -> pd.DataFrame:
    samples = {
        "home (synthetic)": sample("Europe/Oslo", source="home", vehicles=200),
        "home, plug_share = 0.3 (synthetic)": sample("Europe/Oslo", source="home", vehicles=200, plug_share=0.3),
        "Norway, flats": sample("Europe/Oslo", file=str(data / "sessions/norway_sorensen.csv")),
        "ElaadNL, private": elaad(data, "private"),
        "workplace (synthetic)": sample("Europe/Oslo", source="workplace", vehicles=200),
        "campus (synthetic)": sample("Europe/Oslo", source="campus", vehicles=200),
        "ACN, office": sample("America/Los_Angeles", "2019-03-25", file=str(data / "sessions/acn_office001.json")),
        "ElaadNL, workplace": elaad(data, "workplace"),
        "US workplaces": sample("America/New_York", "2014-11-01", file=str(data / "sessions/gatech_workplace.csv")),
    }
    rows = {
        name: {(figure, pct): np.percentile(values, pct) for figure, values in own.items() for pct in (10, 50, 90)}
        for name, own in samples.items()
    }
    return pd.DataFrame(rows).T


def traits(case: Scenario, values: Floats, real: Floats) -> dict[str, float]:
    """A series in multiples of its mean, and how its mean day follows the real one's."""
    times, values = case.timeline.times, values / values.mean()
    day, real_day = (pd.Series(series).groupby(case.timeline.clock_h).mean() for series in (values, real))
    months = pd.Series(values).groupby(times.month).mean()
    return {
        "p1": np.percentile(values, 1),
        "median": np.median(values),
        "p99": np.percentile(values, 99),
        "peak": values.max(),
        "weekend": values[times.dayofweek >= 5].mean(),
        "month_ratio": months.max() / months.min(),
        "peak_hour": day.idxmax(),
        "day_correlation": day.corr(real_day),
    }


def series_table(data: Path) -> pd.DataFrame:
    san_diego = {"climate": {"latitude": 32.88, "longitude": -117.23}, "calendar": {"holidays": "US"}}
    victoria = {"calendar": {"holidays": "AU-VIC"}}
    pairs: dict[str, tuple[str, str, dict[str, Any], dict[str, Any]]] = {
        "house": ("load", "Australia/Melbourne", victoria, {"source": "houses", "houses": 1}),
        "campus": ("load", "America/Los_Angeles", san_diego, {"source": "campus", "annual_kwh": 1e6}),
        "PV": ("pv", "America/Los_Angeles", san_diego, {"source": "array", "capacity_kw": 1}),
        "spot": ("prices", "Australia/Melbourne", victoria, {"source": "spot"}),
    }
    files = {
        "house": {"file": str(data / "load/nem12_ausnet_year.csv"), "align": True},
        "campus": {"file": str(data / "load/ucsd_east_campus_load.csv"), "column": "RealPower", "unit": "kW"},
        "PV": {"file": str(data / "load/ucsd_hopkins_parking_pv.csv"), "unit": "kW"},
        "spot": {"file": str(data / "prices/aemo_vic1_2019/*.csv")},
    }
    rows = {}
    for name, (section, zone, place, source) in pairs.items():
        cases = [scenario(zone, "2019-01-02", 363, **place, **{section: keys}) for keys in (source, files[name])]
        ours, real = (case.prices.import_per_kwh if case.prices else case.load_kw + case.pv_kw for case in cases)
        rows[f"{name} (synthetic)"], rows[f"{name} (real)"] = traits(cases[0], ours, real), traits(cases[1], real, real)
    return pd.DataFrame(rows).T


def lodwar_kwh_per_kw(data: Path) -> tuple[float, float]:
    """The yearly yield of a kW of panels at Lodwar, Kenya: ours, and that of PVWatts on its own weather."""
    climate = {"latitude": 3.12, "longitude": 35.62}
    ours = {"source": "array", "capacity_kw": 1 / 1.2, "tilt_deg": 10, "azimuth_deg": 180}
    theirs = {"file": str(data / "load/pvwatts_lodwar_modelled.csv"), "column": "AC System Output (W)", "align": True}
    first, second = (scenario("Africa/Nairobi", climate=climate, pv=pv).pv_kw.mean() * 8760 for pv in (ours, theirs))
    return first, second


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1]).is_dir():
        sys.exit(__doc__)
    folder = Path(sys.argv[1])
    print(sessions_table(folder).round(1).to_string(), series_table(folder).round(2).to_string(), sep="\n\n")
    print(
        "\nLodwar, kWh a year for a kW of panels: {:,.0f} synthetic, {:,.0f} PVWatts".format(*lodwar_kwh_per_kw(folder))
    )
