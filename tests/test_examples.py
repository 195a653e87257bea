import re
import runpy
import shlex
import shutil
from pathlib import Path

import pandapower as pp
import pytest

from v2glab.cli import main

ROOT = Path(__file__).parents[1]
PRINTS = {
    "campus_g2v.py": "turned_away_pct",
    "campus_pv.py": "The net annual cost is least with",
    "district.py": "min-variance-v1g",
    "lv_bids.py": "Ending the day at the minimum charge",
    "own_files.py": "while drawing 50 kW takes",
    "own_strategy.py": "night-first+regulate keeps every limit",
    "township.py": "1800  level+regulate",
}


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.name)
def test_an_example_runs_to_its_finding(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert PRINTS[script.name] in capsys.readouterr().out


def test_the_first_page_leads_from_three_files_to_a_report_and_an_exported_map(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "first-study.md").read_text(encoding="utf-8")
    monkeypatch.chdir(shutil.copytree(ROOT / "examples" / "own_files", tmp_path / "mine"))
    assert f"```toml\n{Path('study.toml').read_text()}```" in page
    for command in re.findall(r"^v2glab (.*)", page, re.MULTILINE):
        with pytest.raises(SystemExit, match=r"^0$"):
            main(shlex.split(command))
    assert "uncontrolled breaks the voltage band" in Path("results/first/report.html").read_text(encoding="utf-8")
    assert len(pp.from_json("results/map/pqv.pandapower.json").pqv_stations) == 1
