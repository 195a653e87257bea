import json
from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.scheduling_problems import one_vehicle, scip_variance
from tests.scheduling.cases import commuters, days, site
from v2glab.errors import InputError
from v2glab.fleet import Sessions
from v2glab.scheduling import Scenario, audit, plan


def run(scenario, strategy="min-variance", **options):
    return audit(scenario, plan(scenario, strategy, **options))


def assert_loses_under_a_thousandth_of_the_gain(scenario, optimum, bound):
    result = run(scenario)
    assert not result.part_steps
    assert not result.warnings
    assert result.soc_departure == pytest.approx(scenario.sessions.soc_target)
    gain = run(scenario, "uncontrolled").net_kw.var() - optimum
    assert bound - 1e-4 <= result.net_kw.var() <= optimum + 1e-3 * gain


@pytest.mark.parametrize("number", range(12))
def test_cases_solved_by_scip(shared, number):
    case = json.loads((shared / "reference/min_variance_cases.json").read_text())[number]
    sessions = Sessions.of(
        [case["start"] * case["dt_h"]],
        [(case["start"] + case["slots"]) * case["dt_h"]],
        capacity_kwh=case["cap_kwh"],
        soc_arrival=case["soc0"],
        soc_target=case["soc_end"],
        min_kw=case["pmin_kw"],
        max_kw=case["pmax_kw"],
        efficiency=case["eta"],
        v2g=case["v2g"],
    )
    scenario = Scenario(days(1, 15), sessions, np.array(case["base_kw"]), np.zeros(96))
    assert_loses_under_a_thousandth_of_the_gain(scenario, case["optimum"], case["bound"])


@pytest.mark.parametrize("seed", range(4))
def test_random_vehicles_beside_scip(seed):
    pytest.importorskip("pyscipopt")
    scenario = one_vehicle(seed)
    assert_loses_under_a_thousandth_of_the_gain(scenario, *scip_variance(scenario, seconds=1.0))


@pytest.mark.parametrize("seed", range(4))
def test_a_short_stay_beside_every_choice_of_modes(seed):
    random = np.random.default_rng(seed)
    load_kw = np.concatenate([random.normal(random.choice([-20, 0, 20]), 6, 4), np.zeros(20)])
    sessions = Sessions.of([0], [4], soc_arrival=0.85, min_kw=2, max_kw=7, efficiency=0.8, v2g=True)

    def variance(p_kw):
        return np.var(load_kw + np.append(p_kw, np.zeros(20)))

    least = np.inf
    for modes in product([(-7, -2), (0, 0), (2, 7)], repeat=4):
        gains = np.tril([[0.8 if low > 0 else 1.25 for low, _ in modes]] * 4)
        bounds = [
            {"type": "eq", "fun": lambda p, gains=gains: gains[-1] @ p - 3},
            {"type": "ineq", "fun": lambda p, gains=gains: 3 - gains[:-1] @ p},
        ]
        low, high = gains[-1] @ modes
        if not low <= 3 <= high:
            continue
        found = minimize(variance, np.mean(modes, 1), bounds=modes, constraints=bounds, options={"maxiter": 15})
        least = min(least, found.fun if found.success else np.inf)
    assert run(Scenario(days(1, 60), sessions, load_kw, np.zeros(24))).net_kw.var() == pytest.approx(least, rel=1e-3)


def test_each_day_has_its_own_mean_and_a_stay_across_midnight_is_solved_whole():
    load_kw = np.repeat([10.0, 50.0], 24)
    load_kw[[23, 24]] -= 6
    sessions = Sessions.of([20], [28], energy_kwh=8)
    assert run(Scenario(days(2, 60), sessions, load_kw, np.zeros(48)), passes=9).ev_kw[23:25] == pytest.approx(
        4, abs=0.2
    )


def test_further_passes_lower_the_variance_and_the_discharge():
    scenario = site(commuters(30, stations=1, v2g=True, min_kw=1.38, efficiency=0.82), peak_kw=150)
    once, thrice = run(scenario, passes=1), run(scenario, passes=3)
    assert thrice.net_kw.reshape(2, -1).var(axis=1).sum() < once.net_kw.reshape(2, -1).var(axis=1).sum()
    assert thrice.discharged_kwh.sum() < once.discharged_kwh.sum()


@pytest.mark.parametrize(("step_min", "min_kw"), [(1, 0.0), (5, 1.38), (15, 0.0)])
def test_a_full_battery_in_a_valley_does_not_chatter(step_min, min_kw):
    sessions = Sessions.of([0], [10], soc_arrival=0.88, min_kw=min_kw, v2g=True)
    p_kw = run(site(sessions, days(1, step_min), peak_kw=100)).delivered.p_kw
    assert np.count_nonzero(np.diff(np.sign(p_kw[p_kw != 0]))) <= 2


def test_no_passes_are_refused():
    with pytest.raises(InputError, match="passes"):
        plan(site(commuters(1, stations=1)), "min-variance", passes=0)
