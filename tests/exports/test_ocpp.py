import json
from datetime import date, datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings

from tests.exports import cases
from tests.scheduling.cases import CLOCK_CHANGES, awkward_scenarios, commuters, days, feeder, site
from v2glab import InputError
from v2glab.exports import ocpp_profiles
from v2glab.fleet import Sessions
from v2glab.scheduling import Schedule, audit, plan

messages = pytest.importorskip("ocpp.messages", reason="needs the ocpp package")


def uncontrolled(scenario):
    return audit(scenario, plan(scenario, "uncontrolled"))


def schedule_of(entry, version):
    """An entry's charging schedule, checked against the standard's schema and for what that schema lets through."""
    request = json.loads(json.dumps(entry["request"]))
    messages.get_validator(messages.MessageType.Call, "SetChargingProfile", version).validate(request)
    profile = request["csChargingProfiles" if version == "1.6" else "chargingProfile"]
    schedule = profile["chargingSchedule"] if version == "1.6" else profile["chargingSchedule"][0]
    starts = [period["startPeriod"] for period in schedule["chargingSchedulePeriod"]]
    assert starts[0] == 0
    assert all(a < b for a, b in pairwise([*starts, schedule["duration"]]))
    assert all(period.get("limit", 0) >= 0 for period in schedule["chargingSchedulePeriod"])
    valid = datetime.fromisoformat(profile["validTo"]) - datetime.fromisoformat(profile["validFrom"])
    assert valid == timedelta(seconds=schedule["duration"])
    return schedule


def followed(entries, version, scenario, key):
    """The mean kW or kvar of (steps, stations) when every charger follows its profiles, second by second."""
    timeline = scenario.timeline
    power = np.zeros((timeline.steps * timeline.step_min * 60, len(scenario.stations)))
    for entry in entries:
        schedule = schedule_of(entry, version)
        first = int((datetime.fromisoformat(schedule["startSchedule"]) - timeline.start).total_seconds())
        periods = [*schedule["chargingSchedulePeriod"], {"startPeriod": schedule["duration"]}]
        for period, then in pairwise(periods):
            seconds = slice(first + period["startPeriod"], first + then["startPeriod"])
            power[seconds, scenario.stations.name.index(entry["station"])] += period[key] / 1e3
    return power.reshape(timeline.steps, -1, len(scenario.stations)).mean(axis=1)


@pytest.mark.parametrize("start", CLOCK_CHANGES)
@pytest.mark.parametrize(("version", "key"), [("1.6", "limit"), ("2.0.1", "limit"), ("2.1", "setpoint")])
def test_chargers_that_follow_the_profiles_draw_the_schedule_across_a_clock_change(version, key, start):
    audited = uncontrolled(site(commuters(5, stations=1, max_kw=2.0), days(2, 30, start)))
    drawn_kw = followed(ocpp_profiles(audited, version), version, audited.scenario, key)
    np.testing.assert_allclose(drawn_kw, audited.station_kw, atol=0.005)


def test_a_stay_over_the_autumn_change_is_written_in_utc_and_lasts_its_extra_hour():
    timeline = days(2, 60, date(2019, 10, 26))
    stay_h = timeline.hours_at(["2019-10-26T20:00Z", "2019-10-27T05:00Z"])  # 22:00 to 06:00 in Oslo
    (entry,) = ocpp_profiles(uncontrolled(site(Sessions.of(stay_h[:1], stay_h[1:], energy_kwh=7.4), timeline)), "1.6")
    assert schedule_of(entry, "1.6") == {
        "startSchedule": "2019-10-26T20:00:00Z",
        "duration": 9 * 3600,
        "chargingRateUnit": "W",
        "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 7400}, {"startPeriod": 3600, "limit": 0}],
    }


@pytest.mark.parametrize("max_periods", [1024, 3])
def test_version_2_1_says_the_discharge_and_q_that_were_delivered(max_periods):
    audited = cases.erratic_audit()
    entries = ocpp_profiles(audited, "2.1", max_periods=max_periods)
    assert max(len(schedule_of(entry, "2.1")["chargingSchedulePeriod"]) for entry in entries) <= max_periods
    for key, delivered in [("setpoint", audited.station_kw), ("setpointReactive", audited.station_kvar)]:
        np.testing.assert_allclose(followed(entries, "2.1", audited.scenario, key), delivered, atol=0.005)


@settings(max_examples=10)
@given(awkward_scenarios())
def test_no_charger_is_told_to_run_under_its_minimum_or_to_serve_two_vehicles(scenario):
    audited = audit(scenario, Schedule(np.random.default_rng(0).uniform(-3, 3, len(scenario.slots))))
    entries = ocpp_profiles(audited)
    np.testing.assert_allclose(followed(entries, "2.1", scenario, "setpoint"), audited.station_kw, atol=0.02)
    least_w, stays = 1e3 * scenario.sessions.min_kw.max(initial=0), []
    for entry in entries:
        assert not any(0 < abs(p["setpoint"]) < least_w for p in schedule_of(entry, "2.1")["chargingSchedulePeriod"])
        profile = entry["request"]["chargingProfile"]
        stays.append(((entry["station"], entry["request"]["evseId"]), profile["validFrom"], profile["validTo"]))
    assert all(a[0] != b[0] or a[2] <= b[1] for a, b in pairwise(sorted(stays)))


def test_a_shared_converters_q_goes_to_an_evse_of_its_own():
    scenario = feeder(commuters(2), shared_kva=100.0)
    q_kvar = np.random.default_rng(0).uniform(-50, 50, (scenario.timeline.steps, 2))
    entries = ocpp_profiles(audit(scenario, plan(scenario, "uncontrolled").with_station_q(scenario, q_kvar)))
    assert [(entry["session"], entry["request"]["evseId"]) for entry in entries[1:3]] == [("2", 1), (None, 2)]
    np.testing.assert_allclose(followed(entries, "2.1", scenario, "setpointReactive"), q_kvar, atol=0.001)


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
def test_older_versions_refuse_discharge_and_q_with_the_reason(version):
    with pytest.raises(InputError, match=r"(?s)cannot say discharge .* or reactive power .* Use OCPP 2\.1"):
        ocpp_profiles(cases.erratic_audit(), version)


def test_an_unknown_version_is_refused():
    with pytest.raises(InputError, match=r"Did you mean '2\.0\.1'"):
        ocpp_profiles(cases.erratic_audit(), "2.0.2")
