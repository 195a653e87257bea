"""The stages on awkward fleets that discharge, under limits that bind."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from tests.scheduling.cases import awkward_scenarios
from v2glab.scheduling import Limits, audit, plan


def strained(scenario):
    """Large chargers and batteries, and limits that the load alone just keeps."""
    sessions = scenario.sessions
    larger = {name: 40 * getattr(sessions, name) for name in ("capacity_kwh", "max_kw", "min_kw", "rating_kva")}
    limits = Limits(v_min_pu=0.945, v_max_pu=1.01, import_kw=2250, export_kw=0)
    return replace(scenario, sessions=replace(sessions, **larger), limits=limits)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("uncontrolled+curtail", {}),
        ("selfish+curtail", {}),
        ("min-cost+curtail", {}),
        ("max-profit+curtail", {"horizon_h": 12}),
    ],
)
@settings(max_examples=10)
@given(scenario=awkward_scenarios())
def test_curtailment_keeps_every_limit_with_commands_that_can_be_followed(name, options, scenario):
    scenario = strained(scenario)
    figures = audit(scenario, plan(scenario, name, **options)).figures()
    faults = "voltage_violations", "overloads", "power_violations", "unsolved_steps", "undelivered_kwh"
    assert {fault: figures[fault] for fault in faults} == dict.fromkeys(faults, 0)


@settings(max_examples=10)
@given(scenario=awkward_scenarios())
def test_the_curves_settle_and_never_add_discharge(scenario):
    scenario = strained(scenario)
    result = audit(scenario, plan(scenario, "selfish+volt-var+volt-watt", grid_code="as-4777-c"))
    assert result.undelivered_kwh == result.undelivered_kvarh == 0
    assert (result.commanded.p_kw >= np.minimum(plan(scenario, "selfish").p_kw, 0) - 1e-6).all()
    assert not any("no agreement" in text for text in result.warnings)
