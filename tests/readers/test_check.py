"""`v2glab check`, and the keys of a study file that mirror its flags."""

import inspect
import json
import os
import tomllib
from datetime import date

import numpy as np
import pytest

from tests.readers.samples import CLEAN, KW, ZONE, refused
from v2glab.cli import main
from v2glab.cli.check import check
from v2glab.studies import files
from v2glab.studies.files import SeriesFile, SessionsFile
from v2glab.timeline import Timeline

DAYS = Timeline.of_days(date(2024, 1, 12), 3, 60, ZONE)
SESSIONS = "station,start,end,kWh\nA,2024-01-12 18:30,2024-01-13 07:00,5\nB,2024-01-12 18:30,,5\n"


@pytest.fixture
def run(capsys):
    def run_check(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(["check", *map(str, arguments)])
        return ended.value.code, *capsys.readouterr()

    return run_check


@pytest.mark.parametrize("number", range(12))
def test_the_real_files_give_their_figures(shared, run, number):
    case = json.loads((shared / "data" / "expected.json").read_text())[number]
    flags = [f"--{key}={value}" for key, value in case["options"].items()]
    status, out, _ = run(shared / "data" / case["file"], "--as", case["as"], "--json", *flags)
    figures = json.loads(out)
    assert status == 0
    for key, expected in case["expect"].items():
        assert figures[key] == pytest.approx(expected, abs=5e-8 if key == "mean_per_kwh" else 0.005), key
    assert all(warning.startswith("Skipped") for warning in figures["warnings"])


def test_check_prints_findings_and_skipped_rows(save, run):
    _, out, _ = run(save(SESSIONS), "--as", "sessions")
    for part in ("1 of 2 rows, with 5.0 kWh", "arrival from 'start'", "UTC is assumed", "(row 3)", "[fleet]"):
        assert part in out
    figures = json.loads(run(save(SESSIONS), "--as", "sessions", "--json")[1])
    assert figures["skipped"] == {"no departure that can be read": 1}


def test_the_lines_to_paste_read_the_same_series_and_keep_text_as_text(save, run):
    name = '[bold]"P"\\ \x1b[31m \u202e😀'
    path = save(CLEAN.replace("load_kw", '"' + name.replace('"', '""') + '"'), "it's [1].csv")
    status, out, _ = run(path, "--as", "load", "--column", name, "--unit", "kW", "--timezone", ZONE, "--no-cumulative")
    assert status == 0
    assert "[bold]" in out
    assert not {"\x1b", "\u202e"} & set(out)
    keys = tomllib.loads(out[out.index("[load]") :])["load"]
    assert keys["column"] == name
    np.testing.assert_array_equal(SeriesFile(**keys).read("load", DAYS).values[:, 0], KW)


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        ("", [], "is empty"),
        (CLEAN[:-20], [], "cut short"),
        (bytes(range(256)), [], "binary"),
        ("time,kW\n01/02/2024 00:00,1\n01/02/2024 01:00,2\n", [], "ambiguous"),
        (CLEAN, ["--arrival-column", "time"], "cannot be used with --as load"),
        (CLEAN, ["--column", "a", "--columns", "b"], "not both"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_bad_file_exits_with_2_and_its_cause(save, run, content, flags, cause):
    status, out, error = run(save(content), "--as", "load", *flags)
    assert (status, out) == (2, "")
    assert cause in error


def test_every_flag_is_a_key_of_a_study_file():
    keys = SeriesFile.model_fields.keys() | SessionsFile.model_fields.keys()
    flags = inspect.signature(check).parameters.keys() - {"files", "kind", "as_json"}
    assert keys - {"file", "align", "max_gap_h", "station_buses"} == flags


def test_a_file_is_read_once_until_it_changes(save, monkeypatch):
    reads, read_series = [], files.read_series
    monkeypatch.setattr(files, "read_series", lambda *given, **keys: reads.append(1) or read_series(*given, **keys))
    section = SeriesFile(file=save(CLEAN))
    section.read("load", DAYS).values[:] = 0
    np.testing.assert_array_equal(section.read("load", DAYS).values[:, 0], KW)
    assert len(reads) == 1
    os.utime(save(CLEAN.replace("_kw", "_mw")), (1, 1))
    np.testing.assert_allclose(section.read("load", DAYS).values[:, 0], 1000 * KW)


def test_stations_are_given_their_buses(save):
    path = save(SESSIONS)
    assert list(SessionsFile(file=path, station_buses={"A": 7}).read(DAYS).frame.bus) == ["7"]
    assert list(SessionsFile(file=path).read(DAYS).frame.bus) == [None]
    with refused("names 'Z', but the file's stations are 'A'"):
        SessionsFile(file=path, station_buses={"Z": 7}).read(DAYS)
