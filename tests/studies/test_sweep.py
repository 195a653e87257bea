import os
import shutil
import socket
import sys
from concurrent.futures import BrokenExecutor
from importlib import import_module

import numpy as np
import pandas as pd
import pytest

import v2glab
from v2glab.errors import InputError, V2GLabError
from v2glab.scheduling import plan, register_strategy
from v2glab.scheduling.registry import STRATEGIES
from v2glab.studies import sweep
from v2glab.studies.sweep import workers
from v2glab.studies.sweep.cargo import code_digest
from v2glab.studies.sweep.case import Finding
from v2glab.studies.sweep.grid import MAX_CASES, Grid
from v2glab.studies.sweep.plots import plot_figure

STUDY = """
kind = "dispatch"
time = { start = 2021-06-01, days = 1, step_min = 60 }
load = { file = "load.csv", unit = "kW" }
fleet = { file = "sessions.csv" }
dispatch.strategies = ["uncontrolled", "smooth"]
tariff.charges = [{ name = "Energy", per = "kWh", rate = 0.2 }, { name = "Demand", per = "kW-day", rate = 1 }]

[sweep]
"load.peak_kw" = [10, 20, 30]
"""
SESSIONS = "id,arrival,departure,energy_kwh\na,2021-06-01 08:00,2021-06-01 12:00,20\n"
OWN = {"dispatch.strategies": ["own"]}


@pytest.fixture
def study(tmp_path):
    folder = tmp_path / "inputs"
    folder.mkdir()
    hours = pd.date_range("2021-06-01", periods=24, freq="h", name="time")
    pd.DataFrame({"load_kw": 5 + np.sin(np.arange(24))}, hours).to_csv(folder / "load.csv")
    (folder / "sessions.csv").write_text(SESSIONS)
    (folder / "study.toml").write_text(STUDY)
    yield folder / "study.toml"
    STRATEGIES.pop("own", None)


def own_strategy(at_peak_kw, action):
    """Register uncontrolled charging that first calls `action` in the case with that peak."""

    def own(scenario):
        if round(scenario.load_kw.max()) == at_peak_kw:
            action()
        return plan(scenario, "uncontrolled")

    register_strategy("own", own)


def once(marker, action):
    def act():
        if not marker.exists():
            marker.touch()
            action()

    return act


def interrupt():
    raise KeyboardInterrupt


def table_text(study, keys, **where):
    return v2glab.run(study, keys, **where).table("sweep").to_csv()


def test_each_row_is_the_study_run_with_its_keys(study):
    result = v2glab.run(study, {"sweep.tariff.charges.Energy.rate": [0.2, 0.5]})
    table = result.table("sweep")
    assert [*table.columns[:3], table.columns[-1]] == [
        "load.peak_kw",
        "tariff.charges.Energy.rate",
        "strategy",
        "error",
    ]
    assert len(table) == 12
    alone = v2glab.run(study, {"sweep": None, "load.peak_kw": 30, "tariff.charges.1.rate": 0.5}).summary
    assert table.iloc[-1]["bill.items.Energy"] == alone["strategies"]["smooth"]["bill"]["items"]["Energy"]
    assert result.summary["strategies"] == v2glab.run(study, {"sweep": None}).summary["strategies"]
    assert result.summary["sweep"]["cases"] == 6


def test_values_may_be_ranges_dates_and_lists():
    grid = Grid.of({"a.b": [1], "a": {"b": {"from": 0, "to": 0.3, "step": 0.1}}, '"c': {'d"': [[1], [1], [2]]}})
    assert grid.values == {"a.b": [0, 0.1, 0.2, 0.3], "c.d": [[1], [2]]}
    assert list(grid)[1] == {"a.b": 0, "c.d": [2]}


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"load.peak_kv": [1]}, "'load.peak_kv' cannot be swept.*Did you mean 'peak_kw'"),
        ({"laod.peak_kw": [1]}, "Did you mean 'load'"),
        ({"tariff.charges.Enrgy.rate": [1]}, "'Enrgy' is no entry"),
        ({"seed.a": [1]}, "No case of the sweep can run.*seed"),
        ({"seed": 1}, "needs a list"),
        ({"seed": []}, "needs a list"),
        ({"seed": {"from": 1, "to": 2}}, "three numbers"),
        ({"seed": {"from": 1, "to": 2, "step": -1}}, "must go from 1 to 2"),
        ({"kind": ["charger"]}, "cannot be swept"),
        ({"plot": "peak_kw"}, "no key to vary"),
        ({"seed": [1], "plot": 3}, "sweep.plot"),
        ({"seed": range(1000), "load.peak_kw": range(1000)}, f"the limit is {MAX_CASES:,}"),
    ],
)
def test_a_faulty_sweep_is_refused_before_any_work(study, table, words):
    register_strategy("own", lambda scenario: pytest.fail("work began"))
    with pytest.raises(InputError, match=words):
        v2glab.run(study, OWN | {"sweep": table})


def test_a_failed_case_is_a_row_with_its_error(study):
    own_strategy(20, lambda: 1 / 0)
    result = v2glab.run(
        study, OWN | {"sweep": {"load.peak_kw": [-1, 10, 20], "fleet.file": ["sessions.csv", "no.csv"]}}
    )
    errors = result.table("sweep").error.tolist()
    assert [bool(error) for error in errors] == [True, True, False, True, True, True]
    assert "greater than or equal to 0" in errors[0]
    assert "no file 'no.csv'" in errors[3]
    assert errors[4] == "ZeroDivisionError: division by zero"
    assert any("5 of 6 cases failed" in warning for warning in result.warnings)
    assert "ZeroDivisionError" in result.report()


def test_a_cases_shortfall_and_violations_are_shown(study):
    result = v2glab.run(study, {"sweep.charger.max_kw": [2, 7], "limits.import_kw": 35})
    warnings = " ".join(result.warnings)
    assert "3 of 6 cases leave drivers short: shortfall_kwh reaches 12" in warnings
    assert "1 of 6 cases pass the site's power limit" in warnings
    assert (result.table("sweep").warnings != "").tolist() == [True, True, False, False] * 2 + [True, True, True, False]


@pytest.mark.parametrize(
    ("keys", "caption"),
    [
        ({}, "peak_kw against load.peak_kw."),
        ({"sweep.fleet.capacity_kwh": [60, [60, 60]]}, "peak_kw over load.peak_kw and fleet.capacity_kwh."),
        ({"sweep.fleet.v2g": [False, True]}, "peak_kw over load.peak_kw and fleet.v2g."),
        ({"sweep.fleet.v2g": [False, True], "sweep.seed": [1, 2]}, "means over the other keys"),
    ],
)
def test_the_chosen_figure_is_plotted_to_suit_the_number_of_keys(study, keys, caption):
    result = v2glab.run(study, keys | {"sweep.plot": ["pea*_kw", "bill.totl"]})
    assert caption in result.report()
    assert any("no figure 'bill.totl' to plot. Did you mean 'bill.total'" in warning for warning in result.warnings)


def test_each_row_of_panels_is_labelled_at_its_left():
    keys = {key: [0, 1] for key in "abcd"}
    table = pd.DataFrame({**keys, "strategy": "smooth", "peak_kw": [3.0, 4.0]})
    assert [axes.get_ylabel() for axes in plot_figure(table, keys, "peak_kw").axes] == ["peak_kw (kW)", ""] * 2


def test_a_sweep_that_changes_nothing_says_so(study):
    assert "no effect" in v2glab.run(study, {"sweep": {"seed": [1, 2]}}).warnings[0]


def test_an_interrupted_sweep_resumes_and_leaves_nothing_behind(study, tmp_path):
    own_strategy(30, once(tmp_path / "stopped", interrupt))
    out = tmp_path / "results/out"
    with pytest.raises(KeyboardInterrupt):
        v2glab.run(study, OWN, out)
    assert not out.exists()
    with (out.parent / ".out.sweep").open("a") as journal:
        journal.write('\n{"torn": {"summ')
    result = v2glab.run(study, OWN, out)
    assert "(2 kept from an interrupted run)" in result.answer[-1]
    assert result.table("sweep").to_csv() == table_text(study, OWN)
    assert list(out.parent.iterdir()) == [out]


@pytest.mark.parametrize("changed", ["file", "key", "strategy", "package"])
def test_a_case_whose_inputs_or_code_changed_is_run_again(study, tmp_path, monkeypatch, changed):
    own_strategy(30, once(tmp_path / "stopped", interrupt))
    monkeypatch.setattr("v2glab.Result.save", lambda *_: None)
    with pytest.raises(KeyboardInterrupt):
        v2glab.run(study, OWN, tmp_path / "out")
    if changed == "file":
        study.with_name("sessions.csv").write_text(SESSIONS.replace(",20\n", ",21\n"))
    elif changed == "strategy":
        own_strategy(31, once(tmp_path / "stopped", interrupt))
    elif changed == "package":
        monkeypatch.setattr(sweep.case, "code_digest", lambda: "edited")
    result = v2glab.run(study, OWN | ({"seed": 1} if changed == "key" else {}), tmp_path / "out")
    assert "kept" not in result.answer[-1]


def test_only_a_case_that_always_kills_its_worker_is_given_up():
    class Case:
        def __init__(self, deaths):
            self.deaths = deaths

        def run(self):
            self.deaths -= 1
            if self.deaths >= 0:
                raise BrokenExecutor
            return Finding()

    found = []
    cases = dict(enumerate(map(Case, [0, 99, 2, 0])))
    workers.run_cases(cases, {"n_jobs": 1}, lambda number, finding: found.append((number, finding.error)))
    assert sorted(found) == [(0, ""), (1, workers.DEADLY), (2, ""), (3, "")]


def test_two_processes_give_the_same_table_though_one_is_lost(study, tmp_path):
    own_strategy(20, once(tmp_path / "died", lambda: os._exit(1)))
    on_two = table_text(study, OWN, jobs=2)
    assert (tmp_path / "died").exists()
    assert on_two == table_text(study, OWN)


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")
    code_digest.cache_clear()  # in case a source was edited while earlier tests ran
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, scheduler_port=0, **loopback) as running:
        yield running.scheduler_address


def test_a_cluster_gives_the_same_table_though_a_worker_is_lost(study, tmp_path, cluster):
    own_strategy(20, once(tmp_path / "died", lambda: os._exit(1)))
    keys = {"dispatch.strategies": ["own", "smooth"], "sweep.charger.max_kw": [2, 7]}
    on_cluster = table_text(study, keys, cluster=cluster)
    assert (tmp_path / "died").exists()
    assert on_cluster == table_text(study, keys)


def test_workers_need_neither_the_users_files_nor_their_modules(study, tmp_path, cluster, monkeypatch):
    study.with_name("broken.csv").write_text("nothing,of\nany,use\n")
    study.with_name("my_rules.py").write_text("NAME = 'smooth'\n")
    study.with_name("my_strategy.py").write_text(
        "import my_rules\nfrom v2glab.scheduling import plan\ndef own(scenario): return plan(scenario, my_rules.NAME)\n"
    )
    monkeypatch.syspath_prepend(study.parent)
    register_strategy("own", import_module("my_strategy").own)
    keys = OWN | {"sweep.fleet.file": ["sessions.csv", "broken.csv"]}
    here = table_text(study, keys)
    monkeypatch.setattr(sweep, "run_cases", lambda *job: (shutil.rmtree(study.parent), workers.run_cases(*job)))
    assert table_text(study, keys, cluster=cluster) == here
    assert "broken.csv" in here
    del sys.modules["my_strategy"], sys.modules["my_rules"]


def test_a_worker_with_other_code_is_refused(study, cluster, monkeypatch):
    monkeypatch.setattr("v2glab.studies.sweep.cluster.code_digest", lambda: "newer")
    with pytest.raises(InputError, match="other v2glab code"):
        v2glab.run(study, cluster=cluster)


def test_a_scheduler_that_does_not_answer_is_a_clear_error(study, monkeypatch):
    pytest.importorskip("distributed", reason="needs the extra `cluster`")
    monkeypatch.setattr("v2glab.studies.sweep.cluster.CONNECT_S", 0.3)
    register_strategy("own", lambda scenario: pytest.fail("work began"))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        own = f"127.0.0.1:{deaf.getsockname()[1]}"
        for address in (own, f"tls://{own}", f"tpc://{own}", f"{own}x", ""):
            with pytest.raises(V2GLabError, match="No Dask scheduler answers"):
                v2glab.run(study, OWN, cluster=address)


def test_a_cluster_for_a_study_without_a_sweep_is_refused(study):
    with pytest.raises(InputError, match=r"has no \[sweep\]"):
        v2glab.run(study, {"sweep": {}}, cluster="")
