import json
import subprocess
import sys

import pytest

from v2glab.cli import main
from v2glab.studies.catalogue import bundled_studies
from v2glab.studies.source import Source, parse_override

SMALL = ["--set", "fleet.vehicles=30", "--set", "time.days=1", "--set", "dispatch.strategies=uncontrolled"]


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as exited:
            main(list(arguments))
        return exited.value.code, "".join(capsys.readouterr())

    return call


def test_help_loads_no_numerical_library():
    script = "import sys, v2glab.cli; print({'numpy', 'pandas', 'pydantic', 'numba'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize("name", bundled_studies())
def test_each_bundled_study_is_listed_and_its_copy_is_the_same_study(command, name):
    assert f"{name} " in command("list")[1]
    assert command("new", name, "mine.toml")[0] == 0
    assert Source.of("mine.toml").parse() == Source.of(name).parse()


def test_a_copy_never_overwrites_a_file(command, tmp_path):
    (tmp_path / "township.toml").write_text("mine")
    assert command("new", "township")[0] == 2
    assert (tmp_path / "township.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("fleet.vehicels=9", "fleet.vehicels: unknown key. Did you mean 'vehicles'?"),
        ("fleet.vehicles=1000000000000", "fleet.vehicles: should be less than or equal to 200000"),
        ("charger.v2g=true", "charger.v2g: unknown key here. Move it under [fleet]."),
        ("import_kw=5", "import_kw: unknown key here. Move it under [limits]."),
        ("charger.station_kva=1e300", "charger.station_kva: should be less than"),
        ("dispatch.target_kw=1e300", "dispatch.target_kw: should be less than"),
        ("time.step_min=7.5", "should be a valid integer, not 7.5"),
        ("fleet.vehicles=true", "fleet.vehicles: needs a value, not true"),
        ("fleet.vehicles", "write it as KEY=VALUE"),
        ("fleet.vehicles.more=1", "is a value, not a table"),
        ("fleet.bus=ZZ", "fleet.bus:"),
        ("load.file=absent.csv", "load.file: there is no file 'absent.csv'"),
        ("network.source=grid.json", "network.source: there is no file 'grid.json'"),
        ("charger.max_kw=nan", "charger.max_kw: should be a finite number"),
        ("dispatch.strategies=[levle]", "Did you mean 'level'?"),
        ("dispatch.strategies=min-cost", "needs prices"),
        ("time.start=2019", "time.start: should be a date"),
        ("time.timezone=Europe/Olso", "Did you mean 'Europe/Oslo'?"),
        ("limits.v_min_pu=1.2", "must be under v_max_pu"),
        ("kind=dispach", "Did you mean 'dispatch'?"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(command, tmp_path, setting, cause):
    status, printed = command("run", "township", "--set", setting)
    assert status == 2
    assert cause in printed
    assert list(tmp_path.iterdir()) == []


def test_all_of_a_files_errors_come_together(command, tmp_path):
    text = 'kind = "dispatch"\r\n[tme]\r\n[charger]\r\nmax_kw = "fast"\r\n'
    (tmp_path / "windows.toml").write_text(text, encoding="utf-16", newline="")
    assert command("run", "windows.toml")[1].splitlines() == [
        "Error: windows.toml has 3 errors:",
        "  time: is missing. Add it.",
        "  charger.max_kw: should be a valid number, not 'fast'",
        "  tme: unknown key. Did you mean 'time'?",
    ]


def test_a_run_prints_its_answer_and_a_failed_one_leaves_it_whole(command, tmp_path):
    status, printed = command("run", "township", *SMALL)
    summary = (tmp_path / "results" / "township" / "summary.json").read_text()
    assert (status, json.loads(summary)["steps"]) == (0, 96)
    assert "uncontrolled breaks the voltage band" in printed
    assert command("run", "township", *SMALL, "--set", "sizing.station=nowhere")[0] == 2
    assert (tmp_path / "results" / "township" / "summary.json").read_text() == summary


@pytest.mark.parametrize(
    ("text", "value"), [("a=1.5", 1.5), ("a=Bus C13", "Bus C13"), ("a=[1, 2]", [1, 2]), ("a=[x,y+z]", ["x", "y+z"])]
)
def test_a_setting_is_toml_or_a_bare_word(text, value):
    assert parse_override(text) == ("a", value)


@pytest.mark.parametrize("arguments", [("run", "x" * 300), ("new", "township", "x" * 300)])
def test_a_name_that_the_system_refuses_is_one_message(command, arguments):
    status, printed = command(*arguments)
    assert (status, printed.count("\n")) == (2, 1)


def test_a_study_in_a_legacy_code_page_opens_with_a_warning(tmp_path):
    text = 'kind = "dispatch"\ntitle = "Ladesäulen für die Straße"\ntime.start = 2024-05-06\n'
    (tmp_path / "old.toml").write_text(text, encoding="cp1252")
    with pytest.warns(UserWarning, match="code page was guessed"):
        assert Source.of(tmp_path / "old.toml").parse().title == "Ladesäulen für die Straße"
