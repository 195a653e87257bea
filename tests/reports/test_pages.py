"""Each bundled study's report, shortened: its plots as matplotlib lays them out, and its page in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

import v2glab
from v2glab.reports.plots import Plot
from v2glab.studies.catalogue import bundled_studies

SHORTENED = {
    "campus-g2v": {"fleet.vehicles": 40, "time.step_min": 60, "mix.replay_days": 2},
    "campus-pv": {"fleet.bays": 40, "time.step_min": 60, "sizing.sizes": 3},
    "district": {"load.houses": 12, "time.step_min": 60, "sweep": {"pv.share": [0.2, 1.0]}},
    "lv-bids": {"hosting.placements": 2, "hosting.cases": [15]},
    "township": {"fleet.vehicles": 200, "time.days": 1},
}
HAS_A_UNIT = re.compile(r"\(.+\)")
PROBE = """<script>
onload = () => document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(
  ({contentWindow: page}) => ({
    overflow: page.document.documentElement.scrollWidth > page.innerWidth,
    images_drawn: [...page.document.images].filter(image => image.naturalWidth > 0).length,
    requests: page.performance.getEntriesByType("resource").map(entry => entry.name),
  })))</script>"""


def faults(plot):
    """Axes without a unit, and anything drawn beyond the figure's edge."""
    figure = plot.figure
    for axes in filter(lambda axes: axes.axison, plot.axes):
        column = [other for other in plot.axes if other.get_subplotspec().colspan == axes.get_subplotspec().colspan]
        row = [other for other in plot.axes if other.get_subplotspec().rowspan == axes.get_subplotspec().rowspan]
        for axis, labels in (
            (axes.xaxis, [other.get_xlabel() for other in column]),
            (axes.yaxis, [axes.get_title("left"), *(other.get_ylabel() for other in row)]),
        ):
            ticks = [tick.get_text() for tick in axis.get_ticklabels()]
            numeric = ticks and all(re.fullmatch(r"[-−\d.,e+]+", tick) for tick in ticks)
            if numeric and not any(map(HAS_A_UNIT.search, labels)):
                yield f"no unit in {labels} of: {plot.caption}"
    drawn, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    if min(drawn.x0, drawn.y0, width - drawn.x1, height - drawn.y1) < -0.02:
        yield f"clipped: {plot.caption}"


def in_browser(report, folder):
    """What the page does in frames as wide as a desktop and a phone."""
    frames = "".join(f'<iframe width={width} srcdoc="{html.escape(report)}"></iframe>' for width in (1280, 360))
    (folder / "frames.html").write_text(f'<meta charset="utf-8">{frames}{PROBE}', encoding="utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={folder / 'profile'}", "--dump-dom"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    dumped = subprocess.run(["chromium", *flags, (folder / "frames.html").as_uri()], capture_output=True, timeout=180)
    return json.loads(re.search(rb"<body>(.*)</body>", dumped.stdout, re.DOTALL)[1])


@pytest.mark.parametrize("name", bundled_studies())
def test_a_report_is_light_labelled_and_self_contained(name, tmp_path, monkeypatch):
    found, finish = [], Plot._finish
    monkeypatch.setattr(Plot, "_finish", lambda plot: (finish(plot), found.extend(faults(plot))))
    report = v2glab.run(name, SHORTENED.get(name)).report()
    assert found == []
    assert len(report) < 2_000_000
    assert not re.search(r'(src|href)="(?!data:|#)', report)
    if not shutil.which("chromium"):
        pytest.skip("the rest needs chromium")
    assert in_browser(report, tmp_path) == 2 * [
        {"overflow": False, "images_drawn": report.count("<img"), "requests": []}
    ]
