import json
import random
import subprocess
import sys
from datetime import date

import numpy as np
import pandapower as pp
import pytest

from tests.gridmodels.reference import assert_agrees, feeder, quietly, shipped
from v2glab.errors import InputError
from v2glab.gridmodels import from_pandapower, power_flow, read_network
from v2glab.timeline import Timeline


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_saved_network_reads_back(tmp_path, encoding):
    net = shipped("example_multivoltage")
    (tmp_path / "grid.json").write_text(pp.to_json(net), encoding)
    network = read_network(tmp_path / "grid.json")
    assert network.name == "grid"
    assert_agrees(net, network)
    assert_agrees(network.to_pandapower(), network)


def test_reading_imports_neither_pandapower_nor_a_module_that_the_file_names(tmp_path):
    (tmp_path / "named_module.py").write_text("class Thing: pass")
    content = json.loads(pp.to_json(feeder()))
    content["_object"]["extra"] = {"_module": "named_module", "_class": "Thing", "_object": "{}"}
    (tmp_path / "grid.json").write_text(json.dumps(content))
    script = (
        "import sys; from v2glab.gridmodels import read_network; "
        "print(len(read_network('grid.json').bus_index), {'named_module', 'pandapower'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "3 set()"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:500], "is not JSON"),
        (lambda text: "", "is not JSON"),
        (lambda text: "[1, 2]", "no table of buses"),
        (lambda text: text.replace('"load": {', '"load": null, "other": {'), "load must be a table"),
        (lambda text: text.replace('\\"index', '\\"rows'), "'bus' is damaged"),
        (lambda text: text.replace("length_km", "length"), "line table has no column length_km"),
        (lambda text: text.replace(f'"version": "{pp.__version__}"', '"version": "1.6.0"'), "pandapower 1.6.0"),
        (lambda text: text.replace('"f_hz": 50.0', '"f_hz": "fifty"'), "f_hz"),
    ],
)
def test_a_spoilt_file_is_named_with_the_cause(tmp_path, spoil, message):
    (tmp_path / "grid.json").write_text(spoil(pp.to_json(feeder())))
    with pytest.raises(InputError, match=rf"grid\.json.*{message}"):
        read_network(str(tmp_path / "grid.json"))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("missing.json", "missing.json cannot be read.*pandapower:FUNCTION"),
        ("pandapower:case33", "Did you mean 'case33bw'"),
        ("pandapower:create_empty_network", "no network"),
        ("pandapower:sorted_from_json", "no network"),
    ],
)
def test_an_unknown_source_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        read_network(source)


def test_a_random_network_is_the_same_each_time_and_leaves_the_callers_seed():
    voltages = []
    for seed in (1, 2):
        random.seed(seed)
        voltages.append(power_flow(read_network("pandapower:create_kerber_landnetz_kabel_1")).vm_pu)
        assert random.getstate() == random.Random(seed).getstate()
    np.testing.assert_array_equal(*voltages)


def test_simbench_without_the_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "simbench", None)
    with pytest.raises(InputError, match=r"pip install .*\[simbench\]"):
        read_network("simbench:1-LV-rural1--0-sw")


@pytest.fixture(scope="module")
def rural():
    """A SimBench grid's profiles, and the same as SimBench gives them in kW."""
    simbench = pytest.importorskip("simbench")
    net = simbench.get_simbench_net("1-LV-rural1--2-sw")
    year = {key: 1e3 * frame.to_numpy() for key, frame in simbench.get_absolute_values(net, True).items()}
    return quietly(from_pandapower, net).profiles, year


def test_the_profiles_of_2016_are_simbenchs_own(rural):
    profiles, year = rural
    values = profiles.at(Timeline.of_days(date(2016, 1, 1), 366, 15, "Europe/Berlin"))
    keys = [("load", "p_mw"), ("load", "q_mvar"), ("sgen", "p_mw"), ("storage", "p_mw")]
    for ours, key in zip(values, keys, strict=False):
        np.testing.assert_allclose(ours, year[key])
    assert "weekday" not in values.notes[0]


def test_another_year_takes_the_same_weekday_and_longer_steps_take_the_mean(rural):
    profiles, year = rural
    values = profiles.at(Timeline.of_days(date(2025, 1, 11), 1, 60, "Australia/Sydney"))
    saturday_9_january = year["load", "p_mw"][8 * 96 : 9 * 96]
    np.testing.assert_allclose(values.load_p_kw, saturday_9_january.reshape(24, 4, -1).mean(axis=1))
    assert "same weekday" in values.notes[0]
    assert np.isfinite(profiles.at(Timeline.of_days(date(2022, 12, 25), 400, 50, "America/Chicago")).sgen_p_kw).all()
