import json
import re

import pandas as pd
import pytest
from pydantic import ValidationError

from tests.validation.waves import TIME_S, command, plain, voltage, write
from v2glab.validation import checks
from v2glab.validation.checks import Subject, read_subjects
from v2glab.validation.verdicts import Verdict, compute, judge, validate

SUBJECTS = {subject.title: subject for subject in read_subjects()}
TOWNSHIP_Z = {"probe": "networks:at_nominal_load", "arguments": {"network": "township", "bus": "Z"}}


def subject(run=TOWNSHIP_Z, **check):
    remarks = {check[key]: f"Because of {check[key]}." for key in ("reason", "calibrated") if key in check}
    rows = [{"claim": "A claim", "ours": "run.v_pu", **check}]
    return Subject(title="Trial", about=[], runs={"run": run}, checks=rows, remarks=remarks)


@pytest.mark.parametrize(
    ("check", "ours", "verdict", "error"),
    [
        ({"reference": 10, "within": 1}, 11, Verdict.REPRODUCED, 1),
        ({"reference": -10, "within_pct": 5, "reason": "x"}, -10.4, Verdict.REPRODUCED, -0.4),
        ({"reference": 10, "within": 1, "calibrated": "x"}, 10, Verdict.CALIBRATED, 0),
        ({"reference": 10, "within": 1, "calibrated": "x"}, 12, Verdict.FAILED, 2),
        ({"reference": 10, "within": 1, "no_effect": 0}, 5, Verdict.FAILED, -5),
        ({"reference": 10, "within": 1, "reason": "x"}, 5, Verdict.DIFFERENT, -5),
        ({"reference": 10, "within": 1, "reason": "x", "no_effect": 0}, 5, Verdict.ALIKE, -5),
        ({"reference": 10, "within": 1, "reason": "x", "no_effect": 0}, -5, Verdict.DIFFERENT, -15),
        ({"at_least": 50, "at_most": 60, "reason": "x", "no_effect": 100}, 70, Verdict.ALIKE, 10),
        ({"at_least": 50}, 70, Verdict.REPRODUCED, 0),
        ({"at_least": 50, "reason": "x"}, None, Verdict.FAILED, None),
        ({"at_least": 50, "reason": "x"}, float("nan"), Verdict.FAILED, None),
        ({"at_least": 0, "over": "run.v_pu"}, 0, Verdict.FAILED, None),
    ],
)
def test_the_verdict_follows_from_the_numbers(check, ours, verdict, error):
    trial = subject(**check)
    row = judge(trial, trial.checks[0], {"run": {"v_pu": ours}})
    assert (row.verdict, row.error) == (verdict, pytest.approx(error))
    assert bool(row.reason) == (verdict is not Verdict.REPRODUCED)


def test_paths_reach_into_lists_and_combine():
    trial = subject(ours="run.periods.*.x", take="min", less="run.periods.2.x", over="run.size", times=100, at_most=0)
    assert judge(trial, trial.checks[0], {"run": {"periods": [{"x": 1}, {"x": 3}], "size": 8}}).ours == -25


@pytest.mark.parametrize(
    "check", [{}, {"reference": 1}, {"reference": 1, "within": 1, "at_most": 2}, {"ours": "y.z", "at_most": 1}]
)
def test_a_case_that_is_not_whole_is_refused(check):
    with pytest.raises(ValidationError):
        subject(**check)


def test_a_slow_row_has_no_value_until_it_is_run():
    slow = [subject(TOWNSHIP_Z | {"slow": True}, reference=0.945, within=0.001)]
    assert [(row.verdict, row.ours) for row in validate(slow)] == [(Verdict.NOT_RUN, None)]
    assert [(row.verdict, row.ours) for row in validate(slow, full=True)] == [
        (Verdict.REPRODUCED, pytest.approx(0.945, abs=1e-3))
    ]


@pytest.mark.parametrize("title", SUBJECTS)
def test_no_quick_row_fails(title):
    rows = validate([SUBJECTS[title]])
    assert [(row.check.claim, row.ours, row.reason) for row in rows if row.verdict is Verdict.FAILED] == []


SHRUNK = {
    "campus-g2v": {"time.start": "2019-03-12", "time.days": 1},
    "campus-pv": {"time.start": "2021-03-01", "time.days": 3},
    "district": {"time.days": 2},
    "lv-bids": {"hosting.placements": 1, "hosting.most_vehicles": 1},
}


def shrunk(run):
    if not run.study:
        overrides = run.arguments["overrides"] | SHRUNK[run.arguments["study"]]
        return run.model_copy(update={"arguments": run.arguments | {"overrides": overrides, "most": 100}})
    return run.model_copy(update={"set": run.set | SHRUNK[run.study]})


@pytest.mark.parametrize(
    "title", [title for title, own in SUBJECTS.items() if any(run.slow for run in own.runs.values())]
)
def test_every_slow_row_finds_its_figure_in_a_shrunk_run(title):
    own = SUBJECTS[title]
    figures = {name: compute(shrunk(run)) for name, run in own.runs.items() if run.slow}
    rows = [judge(own, check, figures) for check in own.checks if check.runs <= set(figures)]
    assert [(row.check.claim, row.reason) for row in rows if row.ours is None] == []


@pytest.fixture
def cases(monkeypatch, tmp_path):
    """Puts a test's own subjects in place of the bundled ones."""
    monkeypatch.chdir(tmp_path)
    return lambda *subjects: monkeypatch.setattr(checks, "read_subjects", lambda: subjects)


def test_the_command_prints_a_table_and_writes_its_files(cases, capsys, tmp_path):
    cases(subject(reference=0.9, within=0.001, reason="the cables"))
    status, printed, _ = command(capsys, "validate")
    assert status == 0
    assert re.search(r"A claim +0.9 +0.945\d+ +\+0.045 +±0.001 +different \[1\]", printed)
    out = tmp_path / "results/validate"
    assert "Because of the cables." in (out / "report.html").read_text(encoding="utf-8")
    assert pd.read_csv(out / "validation.csv").error[0] == pytest.approx(0.0451, abs=1e-4)
    assert json.loads((out / "summary.json").read_text(encoding="utf-8"))["verdicts"]["different"] == 1


@pytest.mark.parametrize("run", [TOWNSHIP_Z, {"study": "charger", "set": {"no_such_key": 1}}])
def test_a_row_that_should_agree_and_does_not_is_loud(run, cases, capsys, tmp_path):
    cases(subject(run, reference=0.9, within=0.001))
    status, printed, warned = command(capsys, "validate", "--out", "out")
    assert status == 1
    assert "1 of the checks FAILED" in printed
    assert "FAILED, Trial: A claim" in warned
    assert "FAILED" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_users_waveform_gets_the_model_laid_over_it(cases, capsys, tmp_path):
    cases(subject(reference=0.945, within=0.001))
    assert command(capsys, "validate", "--waveform", plain(tmp_path / "car.csv"), "--out", "out")[0] == 0
    (found,) = json.loads((tmp_path / "out/summary.json").read_text(encoding="utf-8"))["waveforms"].values()
    assert found["other"]["p_kw"] == pytest.approx(found["reference"]["p_kw"], rel=2e-3)
    assert found["errors"]["current"]["harmonics"][0]["lead_deg"] == pytest.approx(17.2, abs=0.2)
    assert "The model over car.csv" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    status, _, warned = command(
        capsys, "validate", "--waveform", write(tmp_path / "v.csv", "t,v", TIME_S, voltage(TIME_S))
    )
    assert status == 2
    assert "one voltage and one current" in warned
