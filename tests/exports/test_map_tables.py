import io

import numpy as np
import openpyxl
import pytest

from tests.exports import cases
from v2glab.exports import maps_workbook


@pytest.fixture(scope="module")
def book():
    return openpyxl.load_workbook(io.BytesIO(maps_workbook(cases.maps())))


def rows(sheet):
    header, *body = sheet.values
    return [dict(zip(header, row, strict=True)) for row in body]


def test_names_stay_text_and_no_cell_is_a_formula(book):
    assert [row["bus"] for row in rows(book["Maps"])] == [cases.END, cases.MIDDLE]
    assert not any(cell.data_type == "f" for sheet in book for row in sheet.rows for cell in row)


def test_the_workbooks_coefficients_and_ranges_give_its_points(book):
    limits = rows(book["Maps"])[0]
    terms = [row for row in rows(book["Surfaces"]) if row["bus"] == cases.END]
    point = rows(book["Points"])[17]
    p, v, s = (
        np.interp(point[key], [limits[f"range.{key}.low"], limits[f"range.{key}.high"]], [-1, 1])
        for key in ("p_kw", "v_pu", "load_scale")
    )
    c, d = (sum(t[key] * p ** t["i"] * v ** t["j"] * s ** t["k"] for t in terms) for key in ("c_kvar", "d_kvar2"))
    assert c + d**0.5 == pytest.approx(point["q_kvar"], abs=0.01)
