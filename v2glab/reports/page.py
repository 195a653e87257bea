"""A report: one self-contained page, with the answer first, then plots and tables, then assumptions."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import pandas as pd

from v2glab import __version__
from v2glab.reports.plots import Plot

MAX_TABLE_ROWS = 300


@dataclass(frozen=True)
class Table:
    """A table whose column names are its headings, units included. `formats` holds format specs by column."""

    caption: str
    frame: pd.DataFrame
    formats: Mapping[str, str] = field(default_factory=dict)

    def cells(self) -> list[list[str]]:
        specs = [self.formats.get(name) for name in self.frame.columns]
        rows = self.frame.head(MAX_TABLE_ROWS).itertuples(index=False)
        return [[show(value, spec) for value, spec in zip(row, specs, strict=True)] for row in rows]

    def numeric(self) -> list[bool]:
        """For each column, whether it is set flush right."""
        return [pd.api.types.is_any_real_numeric_dtype(dtype) for dtype in self.frame.infer_objects().dtypes]


Block = str | Table | Plot
"""A paragraph, a table or a plot. All text is plain, and is escaped when the page is made."""


@dataclass(frozen=True)
class Chapter:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    answer: Sequence[str]
    warnings: Sequence[str] = ()
    chapters: Sequence[Chapter] = ()
    assumptions: Sequence[str] = ()

    def html(self) -> str:
        import jinja2

        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        environment.tests["plot"] = lambda block: isinstance(block, Plot)
        template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
        return environment.from_string(template).render(page=self, version=__version__, most_rows=MAX_TABLE_ROWS)


def show(value: Any, spec: str | None = None) -> str:
    """A value as a reader wants it: by its format spec, or else with about four significant digits."""
    if value is None or value is pd.NA or (isinstance(value, Real) and math.isnan(value)):
        return "–"
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if not isinstance(value, Real):
        return str(value)
    if spec is None:
        spec = ",.0f" if isinstance(value, Integral) or abs(float(value)) >= 1000 else ".4g"
    return format(float(value), spec if spec[0] in "+-z" else f"z{spec}")
