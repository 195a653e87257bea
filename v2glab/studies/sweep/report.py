"""What a sweep adds to a study's findings: sweep.csv, a sentence, its warnings and a chapter."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

import pandas as pd

from v2glab.errors import counted, suggestion
from v2glab.reports.page import Block, Chapter, Table, show
from v2glab.reports.words import joined
from v2glab.studies.outcome import Outcome
from v2glab.studies.sweep.case import Finding
from v2glab.studies.sweep.grid import MAX_PLOTTED, Grid, cell, describe
from v2glab.studies.sweep.plots import plot_figure
from v2glab.studies.sweep.table import OWN_COLUMNS, tabulate

DEFAULT_PLOTS = 3
BREACHES = {
    "shortfall_kwh": "leave drivers short",
    "voltage_violations": "break the voltage band",
    "overloads": "overload the network",
    "power_violations": "pass the site's power limit",
    "unsolved_steps": "have steps that the power flow could not solve",
}


def sweep_outcome(grid: Grid, findings: Sequence[Finding], preferred: Sequence[str], resumed: int) -> Outcome:
    """`preferred` names the figures to show if the sweep does not, and `resumed` counts an earlier run's cases."""
    table = tabulate(grid, findings)
    solved = table[table.error == ""]
    numbers = solved.drop(columns=[*grid.values, *OWN_COLUMNS]).infer_objects().select_dtypes("number")
    known = list(numbers.dropna(axis=1, how="all"))
    moved = [name for name in known if solved.groupby("strategy")[name].nunique().max() > 1]
    telling = _matching(preferred, moved) or moved or _matching(preferred, known) or known
    figures = _matching(grid.plot, known)[:MAX_PLOTTED] or telling[:DEFAULT_PLOTS]
    unknown = [name for name in grid.plot if known and not _matching([name], known)]
    failed = sum(bool(finding.error) for finding in findings)
    return Outcome(
        summary={"sweep": {"keys": list(grid.values), "cases": len(findings), "failed": failed}},
        answer=[_sentence(grid, len(findings), solved, figures, resumed)],
        warnings=[
            *_case_warnings(grid, findings, solved),
            *(f"Sweep: there is no figure '{name}' to plot. {suggestion(name, known)}" for name in unknown),
        ],
        files={"sweep.csv": table.copy},
        chapters=lambda: [_chapter(grid, table, figures)],
    )


def _matching(patterns: Sequence[str], names: list[str]) -> list[str]:
    """The names that some patterns give, in the patterns' order. A ``*`` stands for anything."""
    found = (name for pattern in patterns for name in names if name == pattern or fnmatchcase(name, pattern))
    return list(dict.fromkeys(found))


def _sentence(grid: Grid, cases: int, solved: pd.DataFrame, figures: list[str], resumed: int) -> str:
    kept = f" ({resumed:,} kept from an interrupted run)" if resumed else ""
    opening = f"The sweep of {joined(grid.values)} has {counted(cases, 'case')}{kept}"
    if not figures:
        return f"{opening}, and no figures."
    values = solved[figures[0]].astype(float)
    if values.min() == values.max():
        return f"{opening}, and {figures[0]} is {show(values.min())} throughout."
    low, high = (f"{show(values[row])} ({_place(grid, solved.loc[row])})" for row in (values.idxmin(), values.idxmax()))
    return f"{opening}, in which {figures[0]} runs from {low} to {high}."


def _place(grid: Grid, row: pd.Series) -> str:
    return f"{row.strategy}, " * bool(row.strategy) + describe({key: row[key] for key in grid.values})


def _case_warnings(grid: Grid, findings: Sequence[Finding], solved: pd.DataFrame) -> list[str]:
    """Counts of the cases that fail, break a limit or carry any warning."""
    cases, texts = list(zip(grid, findings, strict=True)), []
    if failed := [(settings, finding.error) for settings, finding in cases if finding.error]:
        settings, error = failed[0]
        texts.append(f"{len(failed):,} of {len(cases):,} cases failed. The first, {describe(settings)}, says: {error}")
    if len(findings) > 1 and not failed and all(finding.summary == findings[0].summary for finding in findings):
        texts.append("every case gives the same figures, so the swept keys have no effect on this study.")
    for figure, breach in BREACHES.items():
        if figure in solved and len(rows := solved[solved[figure].astype(float) > 0]):
            count, worst = len(rows.drop_duplicates(list(grid.values))), rows.loc[rows[figure].astype(float).idxmax()]
            at_worst = f"{figure} reaches {show(worst[figure])} ({_place(grid, worst)})"
            texts.append(f"{count:,} of {len(cases):,} cases {breach}: {at_worst}.")
    if warned := sum(bool(finding.warnings) for finding in findings):
        texts.append(f"{warned:,} of {len(cases):,} cases have warnings, which sweep.csv gives in full.")
    return [f"Sweep: {text}" for text in texts]


def _chapter(grid: Grid, table: pd.DataFrame, figures: list[str]) -> Chapter:
    cells = {key: [cell(value) for value in values] for key, values in grid.values.items()}
    varied = {key: values for key, values in cells.items() if len(values) > 1} or cells
    solved = table[table.error == ""].astype(dict.fromkeys(figures, float))
    blocks: list[Block] = [plot_figure(solved, varied, figure) for figure in figures]

    def filled(*names: str) -> list[str]:
        return [name for name in names if name in table and table[name].any()]

    columns = dict.fromkeys([*grid.values, *filled("strategy"), *figures, *filled(*BREACHES, "error")])
    caption = "The cases. sweep.csv has every figure, and the key `plot` of [sweep] chooses those shown here."
    return Chapter("Sweep", [*blocks, Table(caption, table[list(columns)], dict.fromkeys(grid.values, ".10g"))])
