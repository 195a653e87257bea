import numpy as np
import pytest

from tests.scheduling.cases import commuters, feeder, site
from v2glab.fleet import Sessions
from v2glab.scheduling import audit, plan
from v2glab.scheduling.hosting import Binding, Placement, binding, capacity

BROKEN = Binding("power", "the import limit", 0)


@pytest.mark.parametrize("guess", [0, 1, 30, 150, 999])
def test_the_search_finds_every_threshold_from_any_guess_in_few_trials(guess):
    for hosted in range(151):
        tried = []

        def trial(count, hosted=hosted, tried=tried):
            tried.append(count)
            return BROKEN if count > hosted else None

        assert capacity(trial, 150, guess) == (hosted, BROKEN if hosted < 150 else None)
        assert len(set(tried)) == len(tried) <= 15
        assert 1 <= min(tried) <= max(tried) <= 150


def test_a_large_count_is_found_to_a_percent_from_below():
    assert 0.99 * 54_321 <= capacity(lambda count: BROKEN if count > 54_321 else None, 200_000).vehicles <= 54_321


def test_a_vehicle_brings_all_its_sessions_to_one_bus_and_each_count_adds_to_the_last():
    fleet = Sessions.of([1, 2, 20, 30], [5, 6, 25, 35], energy_kwh=[1, 2, 3, 4], vehicle=[0, 2, 0, 2])
    placement = Placement.drawn(feeder(fleet), np.array([5, 9, 17]), 6, np.random.default_rng(0))
    all_six, first_four = placement.first(6).sessions, placement.first(4).sessions
    assert all_six.requested_kwh.sum() == pytest.approx(20)
    assert (all_six.station == placement.station[all_six.vehicle]).all()
    assert np.bincount(placement.station).tolist() == [2, 2, 2]
    assert first_four.id.tolist() == all_six.id[all_six.vehicle < 4].tolist()


@pytest.mark.parametrize(
    ("scenario", "name", "expected"),
    [
        (lambda: feeder(commuters(80, stations=1), peak_kw=2000), "uncontrolled", ("voltage", "17")),
        (
            lambda: feeder(commuters(9, stations=1), peak_kw=900, shared_kva=9),
            "smooth",
            ("loading", "the converter of 17"),
        ),
        (lambda: site(commuters(20, stations=1), import_kw=45), "uncontrolled", ("power", "the import limit")),
        (lambda: site(commuters(40, stations=1), import_kw=45), "uncontrolled+curtail", ("drivers", "site")),
    ],
)
def test_it_names_the_limit_and_its_place(scenario, name, expected):
    built = scenario()
    assert binding(audit(built, plan(built, name)))[:2] == expected


def test_a_need_that_no_schedule_could_meet_does_not_bind():
    scenario = site(Sessions.of([0], [1], energy_kwh=30), import_kw=100)
    assert binding(audit(scenario, plan(scenario, "uncontrolled"))) is None
