import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from v2glab.fleet import Sessions
from v2glab.fleet.pool import NO_CHARGER, Arrivals, Mode, Pool

POOL = Pool(np.array([2.0, 7.0]), np.array([0.2, 0.25]))


def modes(arrival_h, departure_h, energy_kwh, count):
    arrivals = Arrivals(Sessions.of(arrival_h, departure_h, energy_kwh=energy_kwh), POOL.max_kw)
    return [Mode(mode) for mode in arrivals.modes(arrivals.served_by(np.array(count)))]


def test_a_driver_gets_the_charger_needed_or_a_faster_one_or_none():
    assert modes([0, 1, 2], [8, 9, 10], 16, [1, 1]) == [Mode.AS_NEEDED, Mode.FASTER, Mode.TURNED_AWAY]


def test_a_driver_who_needs_a_fast_charger_falls_back_on_a_slow_one():
    assert modes([0, 1], [8, 9], 16.1, [1, 1]) == [Mode.AS_NEEDED, Mode.SLOWER]


def test_a_charger_passes_to_a_driver_who_arrives_as_another_leaves():
    assert modes([4, 0, 3.99], [8, 4, 5], 1, [1, 0]) == [Mode.AS_NEEDED, Mode.AS_NEEDED, Mode.TURNED_AWAY]


def test_a_session_takes_its_chargers_fee_and_the_lower_of_the_two_powers():
    sessions = Sessions.of([0, 0, 0], 5, energy_kwh=9, max_kw=[11, 3.7, 11], min_kw=3, rating_kva=[12.1, 3.7, 11])
    equipped = POOL.equip(sessions, np.array([0, 1, NO_CHARGER]))
    assert equipped.max_kw.tolist() == [2, 3.7, 0]
    assert equipped.min_kw.tolist() == [2, 3, 0]
    np.testing.assert_allclose(equipped.rating_kva, [2.2, 3.7, 0])
    assert equipped.fee_per_kwh[:2].tolist() == [0.2, 0.25]
    np.testing.assert_allclose(equipped.unreachable_kwh, [0, 0, 9])


@given(st.integers(0, 1000), st.lists(st.integers(0, 6), min_size=3, max_size=3))
def test_no_charger_serves_two_and_nobody_is_turned_from_a_free_one(seed, count):
    random = np.random.default_rng(seed)
    arrival_h = random.integers(0, 24, 60)
    sessions = Sessions.of(arrival_h, arrival_h + random.integers(1, 9, 60), energy_kwh=random.uniform(1, 40, 60))
    kind = Arrivals(sessions, np.array([2.0, 4.0, 7.0])).served_by(np.array(count))
    for session, hour in enumerate(arrival_h):
        in_use = np.bincount(kind[(arrival_h <= hour) & (hour < sessions.departure_h)] + 1, minlength=4)[1:]
        assert (in_use <= count).all()
        assert kind[session] != NO_CHARGER or in_use.tolist() == count


def test_the_share_turned_away_is_erlangs_loss_formula():
    random, offered, blocked = np.random.default_rng(0), 8.0, 1.0
    arrival_h = random.exponential(1, 100_000).cumsum()
    sessions = Sessions.of(arrival_h, arrival_h + random.uniform(4, 12, len(arrival_h)), energy_kwh=16)
    for chargers in range(1, 11):
        blocked = offered * blocked / (chargers + offered * blocked)
    kind = Arrivals(sessions, POOL.max_kw).served_by(np.array([4, 6]))
    assert abs((kind == NO_CHARGER).mean() - blocked) < 0.005
