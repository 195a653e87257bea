"""sweep.csv: a row for each case and strategy."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from v2glab.studies.sweep.case import Finding
from v2glab.studies.sweep.grid import Grid, cell

OWN_COLUMNS = ("strategy", "warnings", "error")


def tabulate(grid: Grid, findings: Sequence[Finding]) -> pd.DataFrame:
    """The swept keys, the strategy, the summary's figures by their dotted names, the warnings and the error."""
    rows = [
        {key: cell(value) for key, value in settings.items()} | row
        for settings, finding in zip(grid, findings, strict=True)
        for row in _rows(finding, {*grid.values, *OWN_COLUMNS})
    ]
    table = pd.DataFrame(rows)
    figures = [name for name in table if name not in grid.values and name not in OWN_COLUMNS]
    return table[[*grid.values, "strategy", *figures, "warnings", "error"]]


def _rows(finding: Finding, taken: set[str]) -> Iterator[dict[str, Any]]:
    """The strategy's figures, then those of the whole study. One whose name is taken gets ``summary.`` before it."""
    whole = dict(finding.summary)
    strategies = whole.pop("strategies", None) or {"": {}}
    for strategy, own in strategies.items():
        row: dict[str, Any] = {}
        for name, value in [*_flat(own), *_flat(whole)]:
            row[f"summary.{name}" if name in taken or name in row else name] = value
        others = strategies.keys() - {strategy}  # a warning that is only theirs begins with their names
        warnings = " ".join(text for text in finding.warnings if set(text.partition(": ")[0].split(", ")) - others)
        yield row | {"strategy": strategy, "warnings": warnings, "error": " ".join(finding.error.split())}


def _flat(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Each figure by its dotted name. An entry of a list goes by its own name, or else by its number from 1."""
    if isinstance(value, list):
        names = [entry.get("name") if isinstance(entry, Mapping) else None for entry in value]
        named = all(names) and len(set(names)) == len(names)
        value = dict(zip(names if named else range(1, len(value) + 1), value, strict=True))
    if isinstance(value, Mapping):
        for key, entry in value.items():
            yield from _flat(entry, f"{name}.{key}" if name else str(key))
    else:
        yield name, value
