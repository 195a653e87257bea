"""Maps as tables: the check points of pqv.csv, a row of figures for each bus, and the Excel workbook."""

import io
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from v2glab.maps import BusMap, Maps
from v2glab.maps.build import refusals
from v2glab.maps.file import CONVENTIONS

if TYPE_CHECKING:
    from openpyxl import Workbook

POINT_COLUMNS = ["bus", "load_scale", "p_kw", "v_pu", "q_kvar", "q_fit_kvar", "feasible"]


def map_points(maps: Maps) -> pd.DataFrame:
    """The check points, with the source's Q beside the surface's. Both are NaN where the voltage cannot be reached."""
    parts = []
    for bus, found in maps.items():
        p_kw, v_pu, load_scale = found.range.grid()
        fitted = found.evaluate(p_kw, v_pu, load_scale).round(6), found.feasible(p_kw, v_pu, load_scale)
        columns = bus, load_scale, p_kw, v_pu, found.checks_kvar, *fitted
        parts.append(pd.DataFrame(dict(zip(POINT_COLUMNS, columns, strict=True))))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=POINT_COLUMNS)


def maps_workbook(maps: Maps) -> bytes:
    """An .xlsx file with the sheets Maps, Points, Surfaces, Coupling and Notes."""
    from openpyxl import Workbook

    coupling, book = maps.coupling, Workbook(write_only=True)
    _add_sheet(book, "Maps", pd.json_normalize([_figures(bus, found) for bus, found in maps.items()]))
    _add_sheet(book, "Points", map_points(maps))
    terms = [
        (bus, *powers, c, d)
        for bus, found in maps.items()
        for powers, c, d in zip(found.surface.powers, found.surface.c_kvar, found.surface.d_kvar2, strict=True)
    ]
    _add_sheet(book, "Surfaces", pd.DataFrame(terms, columns=["bus", "i", "j", "k", "c_kvar", "d_kvar2"]))
    pairs = pd.MultiIndex.from_product([coupling.buses] * 2, names=["voltage_at", "station_at"]).to_frame(index=False)
    slopes = {name: np.ravel(getattr(coupling, name)) for name in ("dv_dp_pu_per_kw", "dv_dq_pu_per_kvar")}
    _add_sheet(book, "Coupling", pairs.assign(**slopes))
    notes = [*CONVENTIONS.items(), *(("unmapped", sentence) for sentence in refusals(maps))]
    _add_sheet(book, "Notes", pd.DataFrame(notes, columns=["topic", "note"]))
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _figures(bus: str, found: BusMap) -> dict[str, Any]:
    return {
        "bus": bus,
        **found.model_dump(exclude={"surface": True, "checks_kvar": True, "loading": {"q_kvar", "highest_pct"}}),
    }


def _add_sheet(book: "Workbook", title: str, table: pd.DataFrame) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet(title)
    sheet.freeze_panes = "B2"
    for column, name in enumerate(table.columns, 1):
        sheet.column_dimensions[get_column_letter(column)].width = max(len(name) + 3, 14)

    def text(value: str, *, bold: bool = False) -> Any:
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        cell.data_type = "s"  # or a name that begins with "=" would be a formula
        if bold:
            cell.font = Font(bold=True)
        return cell

    sheet.append([text(name, bold=True) for name in table.columns])
    for row in table.astype(object).where(table.notna(), None).itertuples(index=False):
        sheet.append([text(value) if isinstance(value, str) else value for value in row])
