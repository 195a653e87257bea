"""One clean series, and ways to write it."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import strategies as st

from v2glab.errors import InputError

ZONE = "Europe/Oslo"
TIMES = pd.date_range("2024-01-12", periods=72, freq="h", tz=ZONE)
KW = np.round(900 + 700 * np.sin(np.arange(72.0)), 2)


def lines(header, rows, separator=","):
    return "\n".join([header, *(separator.join(map(str, row)) for row in rows)]) + "\n"


def clean_rows(form="%Y-%m-%d %H:%M"):
    return [(f"{time:{form}}", kw) for time, kw in zip(TIMES, KW, strict=True)]


CLEAN = lines("time,load_kw", clean_rows())


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def damaged(saved, data):
    """A file's content with a few stretches cut out or overwritten."""
    splinters = [b"", b"\n", b",", b";", b'"', b"-", b"9", b"e999", b":", b"x", b"\xff", b"[", b"{}"]
    content = bytearray(saved if isinstance(saved, bytes) else saved.encode())
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(content)))
        content[at : at + data.draw(st.sampled_from([0, 1, 20, 10_000]))] = data.draw(st.sampled_from(splinters))
    return bytes(content)


def assert_reads_as(series, times=TIMES, values=KW):
    frame = series.frame
    assert list(frame.index) == list(times)
    np.testing.assert_allclose(frame.iloc[:, 0], values, rtol=1e-9)


def refused(match):
    return pytest.raises(InputError, match=match)


def said(lines, words):
    return any(words in line for line in lines)
