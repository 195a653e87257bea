"""One table saved in many forms reads as the clean one."""

import io
import json
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.readers.samples import (
    CLEAN,
    KW,
    TIMES,
    ZONE,
    assert_reads_as,
    clean_rows,
    damaged,
    lines,
    refused,
    said,
    workbook,
)
from v2glab.errors import InputError
from v2glab.readers import archives, delimited, read_series, tables

ROWS = clean_rows()
BODY = CLEAN.partition("\n")[2]
FRAME = pd.DataFrame({"load_kw": KW}, TIMES.rename("time"))
SHEET = [("time", "load_kw"), *zip(TIMES.tz_localize(None).to_pydatetime(), KW, strict=True)]


def number(value, decimal=".", thousands=""):
    return f"{value:,.2f}".translate(str.maketrans({".": decimal, ",": thousands}))


def marked(separator, decimal, thousands, quote=""):
    rows = [(time, quote + number(kw, decimal, thousands) + quote) for time, kw in ROWS]
    return lines(f"time{separator}load_kw", rows, separator)


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


FORMS = {
    "clean": CLEAN,
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": lines("time load_kw", clean_rows("%Y-%m-%dT%H:%M"), "   "),
    "sep line": "sep=^\n" + CLEAN.replace(",", "^"),
    "quoted": lines('"time","load_kw"', [(f'"{time}"', f'"{kw}"') for time, kw in ROWS]),
    "padded": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "trailing separator": "time,load_kw\n" + BODY.replace("\n", ",\n"),
    "leading empty column": "," + CLEAN.replace("\n", "\n,"),
    "decimal comma": marked(";", ",", ""),
    "quoted decimal comma": marked(",", ",", "", '"'),
    "thousands point": marked(";", ",", "."),
    "thousands comma": marked(",", ".", ",", '"'),
    "thousands space": marked("\t", ",", "\u202f"),
    "thousands apostrophe": marked(";", ".", "'"),
    "exponents": lines("time,load_kw", [(time, f"{kw:.6E}") for time, kw in ROWS]),
    "unit in the cells": lines("time,load", [(time, f"{kw} kW") for time, kw in ROWS]),
    "unit in a column": lines("time,value,unit", [(*row, "kW") for row in ROWS]),
    "unit in a row": "time,load\n,[kW]\n" + BODY,
    "unit in the title": "Meter,17\nUnit,kW\ntime,value\n" + BODY,
    "title lines": 'Site report\nSite,North\nFrom,2024-01-12\nTo,2024-01-14\n"Made by; for, all"\n\n' + CLEAN,
    "comments": "# made by a logger, v2\n# time,load_kw\n" + BODY,
    "empty rows": "\n,\n" + CLEAN.replace("\n", "\n\n,\n"),
    "footer": CLEAN + "\nTotal,64000.5\nGenerated on 2024-02-01 by the portal",
    "repeated header": lines("time,load_kw", ROWS[:30]) + lines("time,load_kw", ROWS[30:]),
    "upper case": CLEAN.upper(),
    "row numbers": FRAME.tz_localize(None).reset_index().to_csv(),
    "other columns": lines("Meter ID,time,Voltage,load_kw,kvar,Status", [(7, t, 230, kw, 3, "ok") for t, kw in ROWS]),
    "legacy code page": ("Zähler Süd\n" + CLEAN).encode("cp1252"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "zip": zipped(load=CLEAN),
    "xlsx": workbook(data=SHEET),
    "xlsx with titles": workbook(about=[["Read me"]], data=[[], [None, "Report"], *((None, *row) for row in SHEET)]),
    "xlsx of texts": workbook(data=[SHEET[0], *((time, number(kw, ",")) for time, kw in ROWS)]),
    "xlsx date and time": workbook(data=[("date", "time", "kW"), *((t.date(), t.time(), kw) for t, kw in SHEET[1:])]),
    "xlsx over two sheets": workbook(first=SHEET[:30], second=[SHEET[0], *SHEET[30:]]),
    "json records": FRAME.reset_index().to_json(orient="records", date_format="iso"),
    "json lines": FRAME.reset_index().to_json(orient="records", lines=True),
    **{f"json {orient}": FRAME.to_json(orient=orient) for orient in ("split", "index", "columns", "table")},
    "json arrays": json.dumps({"unit": "kW", "data": {"time": [t for t, _ in ROWS], "load": KW.tolist()}}),
    "json by day": json.dumps([{"day": d, "kW": [{"time": t, "kW": kw} for t, kw in ROWS[d::3]]} for d in range(3)]),
    "json arrays by day": json.dumps([{"time": [t for t, _ in ROWS[d::3]], "kW": KW[d::3].tolist()} for d in range(3)]),
    "json rows": json.dumps([["time", "kW"], *ROWS]),
    "json nested": json.dumps({"result": [{"items": [{"at": {"time": t}, "power": {"kw": kw}} for t, kw in ROWS]}]}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_table(save, form):
    series = read_series(save(FORMS[form]), timezone=ZONE)
    assert_reads_as(series)
    assert not series.warnings


def test_a_table_with_no_header_needs_only_its_unit(save):
    assert_reads_as(read_series(save(BODY), unit="kW", timezone=ZONE))


@settings(max_examples=120)
@given(
    marks=st.sampled_from([(".", ""), (",", ""), (",", "."), (".", ","), (",", " ")]),
    separator=st.sampled_from(",;\t|"),
    form=st.sampled_from(["%Y-%m-%dT%H:%M:%S%z", "%d.%m.%Y %H:%M", "%m/%d/%y %I:%M %p", "%d %b %Y %H:%M %Z"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n"]),
    title=st.sampled_from(["", "Größe\n", "Export\nSite;A,B\n\n"]),
    footer=st.sampled_from(["", "\n\n", "End of report\n"]),
    unit=st.sampled_from([("kW", 1), ("W", 1000), ("kWh", 1), ("Wh", 1000)]),
    case=st.sampled_from([str, str.upper, str.lower]),
    order=st.permutations(range(len(KW))),
)
def test_a_table_in_a_random_form_reads_back(
    tmp_path, marks, separator, form, encoding, ending, title, footer, unit, case, order
):
    frame = pd.DataFrame(
        {"Time": TIMES.strftime(form), f"Load ({unit[0]})": [number(kw * unit[1], *marks) for kw in KW]}
    )
    text = case(title + frame.iloc[order].to_csv(sep=separator, index=False, lineterminator="\n") + footer)
    (tmp_path / "load").write_bytes(text.replace("\n", ending).encode(encoding))
    assert_reads_as(read_series(tmp_path / "load", timezone=ZONE))


def test_several_files_are_one_series_and_settle_each_other_s_dates(save, tmp_path):
    rows = clean_rows("%d/%m/%Y %H:%M")
    save(lines("time,kW", rows[:24]), "a.csv")
    save(lines("kW;time", [row[::-1] for row in rows[24:]], ";"), "b.csv")
    assert_reads_as(read_series(tmp_path / "*.csv", timezone=ZONE))
    with refused("no file matches"):
        read_series(tmp_path / "*.tsv")


def test_a_sheet_can_be_named(save):
    path = save(workbook(north=SHEET, south=[("time", "PV (kW)"), *((time, 2 * kw) for time, kw in SHEET[1:40])]))
    assert said(read_series(path, timezone=ZONE).notes, "other sheets are left out")
    assert_reads_as(read_series(path, timezone=ZONE, sheet="South"), TIMES[:39], 2 * KW[:39])


@pytest.mark.parametrize(("separator", "cell"), [(",", '"1,250"'), (";", "1.250"), ("\t", "1,250")])
def test_a_mark_that_may_be_decimal_or_thousands_is_asked_about(save, separator, cell):
    path = save(lines(f"time{separator}kW", [(ROWS[0][0], cell), (ROWS[1][0], 980)], separator))
    with refused("decimal or a thousands mark.*--decimal"):
        read_series(path)
    read = {read_series(path, decimal=mark).frame.iloc[0, 0] for mark in ("point", "comma")}
    assert read == {1.25, 1250}


def test_another_column_settles_the_mark(save):
    path = save(lines("time;kW;Voltage", [(ROWS[0][0], "1.250", "229,5"), (ROWS[1][0], 980, "231")], ";"))
    np.testing.assert_array_equal(read_series(path).frame.kW, [1250, 980])


def with_part(content, name, change):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {part: archive.read(part) for part in archive.namelist()}
    return zipped(**parts | {name: change(parts[name])})


SHEET_PART = "xl/worksheets/sheet1.xml"
SPRAWL = b"<sheetData>%b<row>%b</row></sheetData>" % (b"<row><c><v>1</v></c></row>" * 2000, b"<c/>" * 16_000)
FAULTY = {
    "empty": ("", "is empty"),
    "blank": (" \n\n", "is empty"),
    "header only": ("time,load_kw\n", "No row holds a date or a number"),
    "one row": (lines("time,kW", ROWS[:1]), "two times or more"),
    "prose": ("Dear customer,\nyour export is being prepared.\n", "No row holds"),
    "no times": ("a,kW\n1,2\n3,4\n", "No column holds dates"),
    "no values": (lines("time,kW", [(time, "high") for time, _ in ROWS]), "holds numbers"),
    "cut in a stamp": (CLEAN + "2024-01-1", "cut short in the middle of row 74"),
    "cut after a stamp": (CLEAN + "2024-01-15 00:00", "cut short"),
    "cut in a number": (marked(";", ",", "")[:-2], "cut short"),
    "cut in a quote": (FORMS["quoted"][:-4], "never closed"),
    "unquoted decimal comma": (marked(",", ",", ""), "more cells than column names"),
    "stray quotes": (
        CLEAN.replace("\n2024-01-12 03", '\n"2024-01-12 03').replace("13 03", '13" 03'),
        "line 5.*swallows",
    ),
    "cut json": (FORMS["json records"][:-40], "cut short"),
    "json without a table": ('{"error": "no data"}', "no table"),
    "empty json": ("[]", "no table"),
    "deep json": ("[" * 100_000, "nested deeper"),
    "deep closed json": ('{"a":' * 50 + "1" + "}" * 50, "nested deeper"),
    "cut xlsx": (FORMS["xlsx"][:2000], "cut short"),
    "damaged sheet": (with_part(FORMS["xlsx"], SHEET_PART, lambda xml: xml[:900]), "cannot be opened"),
    "empty xlsx": (workbook(data=[]), "is empty"),
    "stray cell": (with_part(FORMS["xlsx"], SHEET_PART, lambda xml: xml.replace(b'"B9"', b'"XFD999999"')), "limit is"),
    "stray cells without places": (with_part(FORMS["xlsx"], SHEET_PART, lambda _: SPRAWL), "2,001 rows and 16,000"),
    "entities": (with_part(FORMS["xlsx"], SHEET_PART, lambda xml: b'<!DOCTYPE x [<!ENTITY a "b">]>' + xml), "entities"),
    "other archive": (zipped(a="1", b="2"), "neither an xlsx"),
    "web page": ("<!DOCTYPE html><html><body><p>Sign in<br></body></html>", "HTML"),
    "too wide": ("a," * 6000 + "\n" + "1," * 6000, "limit is 5,000"),
}


@pytest.mark.parametrize("fault", FAULTY)
def test_a_faulty_file_is_refused_by_name_and_cause(save, fault):
    content, cause = FAULTY[fault]
    with refused(f"export.dat: .*{cause}"):
        read_series(save(content))


@pytest.mark.parametrize(
    "rows",
    [
        b'<row><c r="AA1"/></row><row><c r="XFD999999"/></row>',
        b'<row r="1">%b</row><row r="999999"><c/></row>' % (b"<c/>" * 16_384),
    ],
    ids=["all beyond column Z", "only rows placed"],
)
def test_a_sprawling_sheet_is_refused_however_its_cells_are_placed(save, rows):
    with refused("999,999 rows and 16,384 columns"):
        read_series(save(with_part(FORMS["xlsx"], SHEET_PART, lambda _: b"<sheetData>%b</sheetData>" % rows)))


def test_a_missing_file_is_named_once(tmp_path):
    with refused("no such file") as refusal:
        read_series(tmp_path / "absent.csv")
    assert str(refusal.value).count("absent.csv") == 1


def test_the_limits_of_size_hold_for_rows_and_for_what_is_unpacked(save, monkeypatch):
    monkeypatch.setattr(tables, "MAX_ROWS", 50)
    with refused("limit is 50 rows"):
        read_series(save(CLEAN))
    with refused("line is longer"):
        read_series(save("1," * delimited.MAX_LINE))
    monkeypatch.setattr(archives, "MAX_BYTES", len(FORMS["xlsx"]) + 1)
    with refused("unpacks to more"):
        read_series(save(FORMS["xlsx"]))


@settings(max_examples=250)
@given(form=st.sampled_from(sorted(FORMS)), data=st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(save, form, data):
    with suppress(InputError):
        assert np.isfinite(read_series(save(damaged(FORMS[form], data)), timezone=ZONE).energy_kwh)
