"""Figures of the papers' claims that take more than a study's summary."""

import tomllib
from typing import Any

import numpy as np
import pandas as pd

from v2glab.studies import runner
from v2glab.studies.catalogue import bundled_file
from v2glab.studies.inputs.tariff import tariff_of
from v2glab.studies.site import SiteStudy
from v2glab.studies.source import Source


def substation_loads(result: runner.Result, bus: str) -> dict[str, Any]:
    """Under each strategy, a substation's load with its vehicles; and the total's spread within a day."""
    network = result.details.scenario.feeder.network
    position = network.find_bus(bus)
    share = network.load_p_kw[network.load_bus == position].sum() / network.load_p_kw.sum()
    figures = {}
    for name in result.summary["strategies"]:
        totals, buses = result.table(f"{name}/totals"), result.table(f"{name}/buses")
        load_kw = share * totals.base_kw.to_numpy() + buses.ev_kw[buses.bus == network.bus_index[position]].to_numpy()
        by_day = totals.net_kw.groupby(totals.time.dt.date)
        figures[name] = {
            "peak_kw": load_kw.max(),
            "mean_kw": load_kw.mean(),
            "total_swing_pct": 100 * (totals.net_kw / by_day.transform("mean") - 1).abs().max(),
            "lowest_station_pu": buses.v_pu.min(),
        }
    return {"substation": figures}


def nights(result: runner.Result, from_h: int, to_h: int) -> dict[str, Any]:
    """Under each strategy, the share of the steps with an under-voltage that fall in the night."""
    figures = {}
    for name in result.summary["strategies"]:
        totals = result.table(f"{name}/totals")
        hours = totals.time[totals.v_min_pu < result.details.scenario.limits.v_min_pu].dt.hour
        figures[name] = 100 * np.count_nonzero((hours >= from_h) | (hours < to_h)) / max(len(hours), 1)
    return {"night_pct": figures}


def mixes(result: runner.Result) -> dict[str, Any]:
    """A charger-mix study's table, by strategy, contract, number of chargers and percentage of the fastest kind."""
    figures: dict[str, Any] = {}
    for row in result.table("mixes").to_dict("records"):
        holder = figures
        for key in (row["strategy"], row["contract"], str(row["chargers"])):
            holder = holder.setdefault(key, {})
        holder[f"{row['fastest_pct']:.0f}"] = row
    return {"mixes": figures}


def users_hosted(study: str, overrides: dict[str, Any], step: int, most: int) -> dict[str, Any]:
    """The most users, with a charger each and counted in steps, before each limit is first broken."""
    hosted: dict[str, int] = {}
    for users in range(step, most + 1, step):
        result = runner.run(bundled_file(study), {**overrides, "fleet.vehicles": users, "mix.chargers": [users]})
        (figures,) = result.summary["replay"]["strategies"].values()
        hosted = {limit: users - step for limit in ("power", "voltage") if figures[f"{limit}_violations"]} | hosted
        if len(hosted) == 2:
            break
    return {"power": most, "voltage": most} | hosted


def campus_bill(
    retail_kwh: float, peak_kwh: float, off_peak_kwh: float, summer_kva: float, anytime_kva: float
) -> dict[str, Any]:
    """March's items, to the cent, under the tariff of campus-pv, for meters that register these quantities.

    The bill's retail and network energies disagree, so they are two meters. The demands are set in other months.
    """
    keys = tomllib.loads(bundled_file("campus-pv").read_text(encoding="utf-8"))
    study = Source.of({"kind": "dispatch"} | {key: keys[key] for key in ("time", "calendar", "tariff")}).parse()
    assert isinstance(study, SiteStudy)
    tariff = tariff_of(study.inputs().scenario)
    times, per_h = tariff.timeline.times, 1 / tariff.timeline.step_h
    march = times.month == 3
    peak = march & (times.dayofweek < 5) & (times.day != 8) & (times.hour >= 7) & (times.hour < 17)  # Adelaide Cup Day
    meters_kw = pd.DataFrame(0.0, times, ["retail", "network"])
    for meter, steps, kwh in (
        ("retail", march, retail_kwh),
        ("network", peak, peak_kwh),
        ("network", march & ~peak, off_peak_kwh),
    ):
        meters_kw.loc[steps, meter] = per_h * kwh / steps.sum()
    meters_kw.loc[["2021-11-15 18:00+10:30", "2021-02-15 12:00+10:30"], "network"] = summer_kva, anytime_kva
    retail, network = tariff.bill(meters_kw).amounts[:, 2].T
    on_network = [bool(charge.is_demand or charge.window.hours) for charge in tariff.charges]
    return {"items": np.where(on_network, network, retail).round(2).tolist()}
