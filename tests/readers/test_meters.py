import pandas as pd
import pytest

from tests.readers.samples import refused, said
from v2glab.readers import read_series


def nem12(*channels):
    records = ["100,NEM12,202407060000,MDP,RETAIL"]
    for suffix, unit, value, quality in channels:
        records.append(f"200,6001234567,E1B1Q1,1,{suffix},N1,123,{unit},30,")
        records += [f"300,2024070{day},{f'{value},' * 48}{quality},,,20240706000000," for day in (2, 1)]
    return "\n".join([*records, "900\n"])


def green_button(*channels):
    """The types come first and the blocks after, so that only their links can pair them."""
    entries = []
    for number, (flow, power, _) in enumerate(channels):
        entries.append(
            f'<link rel="self" href="/type/{number}"/><content><e:ReadingType><e:flowDirection>{flow}</e:flowDirection>'
            f"<e:powerOfTenMultiplier>{power}</e:powerOfTenMultiplier><e:uom>72</e:uom></e:ReadingType></content>"
        )
        entries.append(f'<link rel="related" href="/type/{number}"/><link rel="related" href="/blocks/{number}"/>')
    for number, (_, _, value) in enumerate(channels):
        readings = "".join(
            f"<e:IntervalReading><e:timePeriod><e:duration>900</e:duration><e:start>{1720137600 + 900 * step}</e:start>"
            f"</e:timePeriod><e:value>{value}</e:value></e:IntervalReading>"
            for step in range(8)
        )
        entries.append(
            f'<link rel="up" href="/blocks/{number}"/><content><e:IntervalBlock>{readings}</e:IntervalBlock></content>'
        )
    feed = "".join(f"<entry>{entry}</entry>" for entry in entries)
    return (
        f'<?xml version="1.0"?><feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{feed}</feed>'
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_nem12_keeps_the_market_s_clock(save, encoding):
    path = save(nem12(("E1", "WH", 500, "A"), ("Q1", "KVARH", 9, "A")), encoding=encoding)
    series = read_series(path, default_timezone="Europe/Oslo")
    assert (series.points, series.step_min, series.energy_kwh) == (96, 30, pytest.approx(48))
    assert series.start == pd.Timestamp("2024-06-30 14:00Z")


def test_a_nem12_channel_is_asked_for_and_estimates_are_reported(save):
    path = save(nem12(("E1", "KWH", 0.5, "A"), ("B1", "KWH", 0.25, "S14"), ("Q1", "KVARH", 9, "A")))
    with refused("'E1', 'B1'.*--column"):
        read_series(path)
    assert not read_series(path, column="E1").warnings
    series = read_series(path, column="b1")
    assert series.energy_kwh == pytest.approx(24)
    assert said(series.warnings, "96 readings")


def test_green_button_pairs_blocks_with_their_type(save):
    series = read_series(save(green_button((1, 0, 500))))
    assert (series.start, series.step_min, series.mean) == (pd.Timestamp("2024-07-05 00:00Z"), 15, 2)
    both = save(green_button((1, -3, 500_000), (19, 3, 1)))
    assert [read_series(both, column=flow).mean for flow in ("delivered", "received")] == pytest.approx([2, 4])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (nem12(("E1", "KWH", 1, "A"))[:-60], "cut short"),
        (nem12(("E1", "KWH", 1, "A")).replace(",30,", ",half,"), "damaged"),
        (nem12(), "no readings"),
        (green_button((1, 0, 500))[:-30], "cut short"),
        (green_button((1, 0, "many")), "lacks a numeric"),
        ('<?xml version="1.0"?><!DOCTYPE f [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><f>&b;</f>', "never expanded"),
        ('<?xml version="1.0"?>' + "<a>" * 10_000, "nested deeper"),
        ('<?xml version="1.0"?><prices/>', "no Green Button readings"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_faulty_meter_file_is_refused(save, text, cause):
    with refused(cause):
        read_series(save(text))
