"""The quick ways through long files find what the libraries find, wherever a block happens to end."""

import csv
import io
import json
import re
from datetime import date, datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.readers.samples import KW, ZONE, assert_reads_as, clean_rows, damaged, refused, workbook
from tests.readers.test_meters import green_button
from tests.readers.test_tables import FAULTY, FORMS, SHEET_PART, with_part
from v2glab.errors import InputError
from v2glab.readers import delimited, json_parsing, plain_sheets, read_series, read_sessions, sources, text, workbooks
from v2glab.readers.json_tables import json_tables
from v2glab.readers.numbers import Marks, read_numbers
from v2glab.readers.options import Findings
from v2glab.readers.sources import unpack


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", (70, 70))
    monkeypatch.setattr(json_parsing, "_STRETCH", 90)
    monkeypatch.setattr(plain_sheets, "_PIECE", 800)
    monkeypatch.setattr(workbooks, "LONG_BYTES", 0)
    monkeypatch.setattr(text, "_PIECE", 101)
    monkeypatch.setattr(sources, "_PIECE", 30)


def by_column(blocks, width):
    blocks = list(blocks)
    columns = ([cell for block in blocks for cell in unpack(block.column(at))] for at in range(width))
    return [list(row) for row in zip(*columns, strict=True)]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike_in_small_blocks(save, small_blocks, form):
    assert_reads_as(read_series(save(FORMS[form]), timezone=ZONE))


@pytest.mark.parametrize("fault", FAULTY)
def test_every_fault_is_named_alike_in_small_blocks(save, small_blocks, fault):
    with refused(FAULTY[fault][1]):
        read_series(save(FAULTY[fault][0]))


CELLS = st.sampled_from(
    ["", "a", "1.5", " é ", '"x;y"', '""', '"say ""so"""', '"two\nlines"', '12" rim', ' "b"', '="07"']
)


@settings(max_examples=300)
@given(rows=st.lists(st.lists(CELLS, max_size=4), min_size=1, max_size=12), size=st.integers(1, 60), ends=st.booleans())
def test_text_is_cut_as_the_csv_module_cuts_it(rows, size, ends):
    written = "\n".join(map(";".join, rows)) + "\n" * ends
    theirs = list(csv.reader(io.StringIO(written), delimiter=";", skipinitialspace=True))
    blocks = list(delimited.blocks(written.encode(), ";", size))
    assert [row for block in blocks for row in block.rows(range(len(block.widths)))] == theirs
    ours = [[cell.lstrip(" ") for cell in row] for row in by_column(blocks, 5)]
    assert ours == [[*row, *[""] * (5 - len(row))] for row in theirs]


VALUES = st.one_of(st.none(), st.booleans(), st.integers(), st.floats(), st.text('a"\\,]}[{é🚗\n', max_size=40))
RECORDS = st.lists(st.dictionaries(st.sampled_from(["id", 'k"W', "},{"]), VALUES, min_size=1), min_size=2, max_size=8)
LAYOUTS = {
    "array": json.dumps,
    "indented": lambda records: json.dumps(records, indent=2, ensure_ascii=False),
    "lines": lambda records: "\n".join(map(json.dumps, records)),
    "joined": lambda records: "".join(map(json.dumps, records)),
    "wrapped": lambda records: json.dumps({"next": None, "page": {"items": records, "of": 1}}),
    "in pages": lambda records: json.dumps([{"items": records[:1]}, {"items": []}, {"items": records[1:]}]),
}


@settings(max_examples=300)
@given(records=RECORDS, layout=st.sampled_from(sorted(LAYOUTS)), stretch=st.integers(1, 300))
def test_json_gives_back_the_records_that_were_written(monkeypatch, records, layout, stretch):
    monkeypatch.setattr(json_parsing, "_STRETCH", stretch)
    table = json_tables(LAYOUTS[layout](records).encode())[0]

    def cell(value):
        return "" if value is None else json.dumps(value) if isinstance(value, float) else str(value)

    assert set(table.header) == {key for record in records for key in record}
    expected = [[cell(record.get(key)) for key in table.header] for record in records]
    assert by_column(table.blocks(), len(table.header)) == expected


@settings(max_examples=400)
@given(records=RECORDS, layout=st.sampled_from(["array", "wrapped"]), stretch=st.integers(1, 300), data=st.data())
def test_json_is_refused_where_the_json_module_refuses_it(monkeypatch, records, layout, stretch, data):
    monkeypatch.setattr(json_parsing, "_STRETCH", stretch)
    content = b"[%b, 1]" % damaged(LAYOUTS[layout](records), data).decode(errors="ignore").encode()
    try:
        json.loads(content, strict=False)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            with pytest.raises(InputError, match="cut short or damaged"):
                json_parsing.parse(content)
    else:
        assert json_parsing.parse(content).size == len(json.loads(content, strict=False))


def test_damage_in_json_is_placed_by_line_and_column(small_blocks):
    lines = [json.dumps({"time": stamp, "kW": kw}) for stamp, kw in clean_rows()]
    lines[40] = '{"time": oops}'
    for written in ("\n".join(lines), "[" + ",\n".join(lines) + "]"):
        with refused("line 41, column 10"):
            json_tables(written.encode())


@pytest.mark.parametrize("key", ["Station {}", "{}"])
@pytest.mark.parametrize("wrap", [list, lambda stays: {"sessions": stays}])
def test_json_with_a_list_for_each_station_is_read_whole(save, key, wrap):
    stay = {"arrival": "2024-01-15 08:00", "departure": "2024-01-15 17:00", "kWh": 10}
    stations = {key.format(at): wrap([stay | {"id": f"{at}-{visit}"} for visit in range(2)]) for at in range(130)}
    assert read_sessions(save(json.dumps(stations))).energy_kwh == 2600


def test_json_columns_are_matched_by_their_keys(save):
    frame = json.loads(FORMS["json columns"])
    backwards = dict(reversed(frame["load_kw"].items()))
    assert_reads_as(read_series(save(json.dumps({"volts": dict.fromkeys(list(backwards)[9:], 230), "kW": backwards}))))


def test_json_beyond_the_limits_is_refused(monkeypatch):
    with refused("limit is .* 5,000 fields"):
        json_tables(json.dumps([{f"k{at}": 1} for at in range(6000)]).encode())
    with refused("limit of 1,000 tables"):
        json_tables(json.dumps({f"k{at}": [{"a": 1}] for at in range(1001)}).encode())
    monkeypatch.setattr(json_parsing, "MAX_ROWS", 50)
    with refused("limit is 50 items"):
        json_tables(FORMS["json records"].encode())
    monkeypatch.setattr(json_parsing, "MAX_CONTAINERS", 60)
    with refused("limit of 60 objects and arrays"):
        json_tables(FORMS["json records"].encode())


def test_half_an_emoji_in_json_becomes_a_character_that_can_be_written():
    names = ["Bay \ud83d", "\ude97\ud83d", "🚗", r"C:\ud83d"]
    (table,) = json_tables(json.dumps([{"station": name} for name in names]).encode())
    assert by_column(table.blocks(), 1) == [["Bay \ufffd"], ["\ufffd\ufffd"], ["🚗"], [r"C:\ud83d"]]


VARIED = [
    ["id", "a & b <c>", "Süd 🚗", " padded ", "x_x000D_y"],
    [12345678, 0.1 + 0.2, -1e-7, 1e22, 5.256],
    [],
    [datetime(2024, 3, 31, 2, 15), datetime(2024, 1, 1, 7, 0, 1, 500_000), time(7, 30), None, date(2024, 2, 29)],
    [None, True, False, timedelta(hours=26, minutes=30), "=1+1"],
]


def by_openpyxl(from_1904):
    book = openpyxl.Workbook()
    book.epoch = datetime(1904, 1, 1) if from_1904 else book.epoch
    for row in [[], *VARIED * 30]:
        book.active.append([None, *row])
    book.active["H200"].number_format = "0.00"
    book.create_sheet("empty")
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def by_xlsxwriter(from_1904):
    saved = io.BytesIO()
    with xlsxwriter.Workbook(saved, {"date_1904": from_1904, "default_date_format": "dd/mm/yyyy hh:mm"}) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(VARIED * 30):
            sheet.write_row(at, 0, row)
        sheet.write_rich_string(200, 0, "k", book.add_format({"bold": True}), "W & h")
        sheet.write_formula(200, 1, "=2*3", value=6)
        sheet.write_formula(200, 2, "=1/0", value="#DIV/0!")
        sheet.write_formula(200, 3, '="a"&"b"', value="ab")
        sheet.write(200, 4, 12.5, book.add_format({"num_format": '0.0 "kWh"'}))
        sheet.set_row(202, 30)
    return saved.getvalue()


def prefixed(xml):
    return re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x=")


STYLES_OF_XML = {
    "as written": bytes,
    "prefixed": prefixed,
    "no places": lambda xml: re.sub(rb' r="\w+"', b"", xml),
    "only rows placed": lambda xml: re.sub(rb'<c r="\w+"', b"<c", xml),
    "some cells placed": lambda xml: re.sub(rb'<c r="[CD]\d*[05]"', b"<c", xml),
    "empty values": lambda xml: re.sub(rb'(<c r="C\d*2"[^>]*>).*?</c>', rb"\1<v /></c>", xml),
}


@pytest.mark.parametrize("style", STYLES_OF_XML)
@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize("writer", [by_openpyxl, by_xlsxwriter])
def test_a_plain_sheet_has_the_cells_that_calamine_finds(small_blocks, monkeypatch, writer, from_1904, style):
    def meaning(cell):
        return pd.Timestamp(cell) if cell.startswith("2024") else cell

    content, by_calamine = with_part(writer(from_1904), SHEET_PART, STYLES_OF_XML[style]), workbooks._by_calamine
    monkeypatch.delattr(workbooks, "_by_calamine")
    (ours,), theirs = workbooks.sheets(content, None), by_calamine(content, None)[0]
    ours, theirs = ([list(map(meaning, row)) for row in by_column(sheet.blocks(), 6)] for sheet in (ours, theirs))
    assert ours[: len(theirs)] == theirs
    assert not any(map(any, ours[len(theirs) :]))


STAMPS = st.datetimes(datetime(1905, 1, 1), datetime(2200, 1, 1)).map(lambda stamp: stamp.replace(microsecond=0))
SHEET_CELLS = st.one_of(st.none(), st.integers(-99, 10**9), st.floats(-1e6, 1e6), st.sampled_from("a<é"), STAMPS)


@settings(max_examples=60)
@given(runs=st.lists(st.tuples(st.lists(SHEET_CELLS, max_size=3), st.integers(1, 25)), min_size=1, max_size=5))
def test_runs_of_like_rows_have_the_cells_that_calamine_finds(small_blocks, runs):
    def meaning(cell):
        return pd.Timestamp(cell) if re.match(r"\d{4}-", cell) else float(cell) if re.match(r"-?\d", cell) else cell

    content = workbook(data=[["first", *row] for row, count in runs for _ in range(count)])
    (ours,), (theirs,) = workbooks.sheets(content, None), workbooks._by_calamine(content, None)
    ours, theirs = ([list(map(meaning, row)) for row in by_column(sheet.blocks(), 4)] for sheet in (ours, theirs))
    assert ours == theirs


def test_shared_texts_with_a_prefix_are_those_without(small_blocks, monkeypatch):
    monkeypatch.delattr(workbooks, "_by_calamine")
    content = by_xlsxwriter(False)
    books = content, with_part(content, "xl/sharedStrings.xml", prefixed)
    without, with_prefix = (by_column(workbooks.sheets(book, None)[0].blocks(), 5) for book in books)
    assert with_prefix == without
    assert without[200][0] == "kW & h"


@pytest.mark.parametrize(
    ("plain", "odd"),
    [
        (b'<c r="B50"', b'<c cm="1" r="B50"'),
        (b'<row r="60"', b"<row"),
        (b'<row r="60"', b"<!-- --><row r='60'"),
        (b"<v>900</v>", b'<v kind="x">900</v>'),
    ],
)
def test_a_sheet_that_is_not_plain_is_left_to_calamine(save, small_blocks, plain, odd):
    content = with_part(FORMS["xlsx"], SHEET_PART, lambda xml: xml.replace(plain, odd))
    assert content != with_part(FORMS["xlsx"], SHEET_PART, bytes)
    assert_reads_as(read_series(save(content), timezone=ZONE))


def test_a_workbook_s_24_00_closes_its_day(save):
    rows = [(date(2024, 1, 12), time(hour) if hour < 24 else datetime(1900, 1, 1), KW[0]) for hour in range(1, 25)]
    series = read_series(save(workbook(data=[("date", "time", "kW"), *rows])), timezone="UTC")
    assert (series.points, series.start) == (24, pd.Timestamp("2024-01-12 00:00Z"))


@pytest.mark.parametrize(
    ("plain", "odd"),
    [
        ("><", ">\n  <"),
        ("<e:timePeriod>", "<e:cost>7</e:cost><e:timePeriod>"),
        ("1720139400</e:start>", "1720139400</e:start><e:timezone>-0500</e:timezone>"),
        ("<e:value>", "<e:value><!-- 3 -->"),
    ],
)
def test_green_button_readings_are_the_same_plain_or_not(save, plain, odd):
    series = read_series(save(green_button((1, 0, 500)).replace(plain, odd)))
    np.testing.assert_array_equal(series.frame.delivered, np.full(8, 2.0))


def test_a_feed_of_too_many_entries_is_refused(save, monkeypatch):
    monkeypatch.setattr("v2glab.readers.green_button.MAX_ENTRIES", 3)
    with refused("limit of 3 entries"):
        read_series(save("<feed>" + "<entry/>" * 4 + "</feed>"))


def test_green_button_readings_in_a_comment_do_not_count(save):
    feed = green_button((1, 0, 500)).replace("<e:IntervalBlock>", "<e:IntervalBlock><!--")
    assert read_series(save(feed.replace("</e:IntervalReading>", "</e:IntervalReading>-->", 1))).points == 7


@given(st.lists(st.tuples(st.floats(-1e12, 1e12), st.sampled_from([".0f", ".3f", ",.2f", ".9f", ".4e"])), min_size=1))
def test_numbers_are_read_to_the_last_bit(numbers):
    cells = np.array([format(*number) for number in numbers], dtype=object)
    assert read_numbers(cells, Marks(given="."), Findings())[0].tolist() == [float(c.replace(",", "")) for c in cells]
