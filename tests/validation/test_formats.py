"""Each tool's file of the same known wave gives the same figures."""

import re
import struct

import numpy as np
import pandas as pd
import pytest

import v2glab
from tests.converters.cases import ngspice
from tests.validation.waves import (
    AMPS,
    HZ,
    KNOWN,
    TIME_S,
    VOLTS,
    current,
    figures,
    known,
    plain,
    refusal,
    voltage,
    write,
)

T, V, A = TIME_S, voltage(TIME_S), current(TIME_S)
COUNT = np.arange(len(T))
PROBES = ["--current-scale", 100, "--voltage-scale", 200]
LAYOUTS = {
    "plecs": ('"Time / s","Vm1:Measured voltage","Am1:Measured current"', [T, V, A], None, []),
    "prefixes": ("t [µs],U / kV,I (mA)", [1e6 * T, V / 1e3, 1e3 * A], None, []),
    "units alone": ("Time (ms),mains (V),car (A)", [1e3 * T, V, A], None, []),
    "units below": ("Time,Channel A,Channel B\n(ms),(V),(A)\n", [1e3 * T, V, A], None, []),
    "odd units": ("Time,u,i,Speed\nms,V,A,rpm", [1e3 * T, V, A, T + 1], None, []),
    "only units": ("ms,V,A", [1e3 * T, V, A], None, []),
    "counter first": ("Sample,Time (s),Current (A),Voltage (V)", [COUNT, T, A, V], None, []),
    "counter alone": ("n,Voltage,Current", [COUNT, V, A], None, ["--time-unit", "50us"]),
    "newest first": ("time,v,i", [T[::-1], V[::-1], A[::-1]], None, []),
    "no header": ("", [T, V, A], "{:.9g}\t{:.9g}\t{:.9g}", ["--voltage", 2, "--current", 3]),
    "keysight": (
        "x-axis,1,2\nsecond,Volt,Volt",
        [T, V / 200, A / 100],
        None,
        ["--voltage", 1, "--current", 2, *PROBES],
    ),
    "tektronix": (
        "Model,MSO2024\nSample Interval,5e-05\nProbe Attenuation,10,10\nVertical Units,V,V\nLabel,,\nTIME,CH1,CH2",
        [T, V / 200, A / 100],
        None,
        ["--voltage", "CH1", "--current", "ch2", *PROBES],
    ),
    "rigol": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1.4e-02,5.0e-05",
        [COUNT, V / 200, A / 100],
        "{},{:.7e},{:.7e},",
        ["--voltage", "CH1", "--current", "CH2", *PROBES],
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_table_gives_the_known_figures(layout, tmp_path, capsys):
    header, columns, row, flags = LAYOUTS[layout]
    assert known(figures(capsys, write(tmp_path / "wave.csv", header, *columns, row=row), *flags))


def test_settings_beside_the_samples_are_passed_over(tmp_path, capsys):
    settings = ["Record Length,1300,", "Sample Interval,5e-05,", "Source,CH1,", "Vertical Units,V,"]
    file = write(tmp_path / "F0000CH1.CSV", "", [*settings, *[",,"] * (len(T) - 4)], T, V, row="{},{:.9f},{:.5f},")
    assert figures(capsys, file, "--voltage", 5)["voltage_v"] == pytest.approx(VOLTS)


def test_a_european_spreadsheets_text_and_a_workbook_are_read(tmp_path, capsys):
    table = pd.DataFrame({"Zeit (ms)": 1e3 * T, "Spannung (V)": V, "Strom (A)": A})
    table.to_csv(tmp_path / "wave.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    table.to_excel(tmp_path / "wave.xlsx", index=False)
    assert known(figures(capsys, tmp_path / "wave.csv"))
    assert known(figures(capsys, tmp_path / "wave.xlsx"))


@pytest.mark.parametrize("between_lines", [False, True])
def test_three_phases_are_found_beside_a_neutral(between_lines, tmp_path, capsys):
    volts = [voltage(T, n) - between_lines * voltage(T, n + 1) for n in range(3)]
    header = f"time,{'Vab,Vbc,Vca' if between_lines else 'Va,Vb,Vc'},Ia,Ib,Ic,In"
    got = figures(capsys, write(tmp_path / "wave.csv", header, T, *volts, *(current(T, n) for n in range(3)), 0 * T))
    assert known(got, voltage_v=VOLTS * 3**0.5, p_kw=3 * KNOWN["p_kw"], q_kvar=3 * KNOWN["q_kvar"])


RL_LOAD = """An RL load on a source with a fifth harmonic
V1 a x SIN(0 325 50)
V5 x 0 SIN(0 20 250)
Vs a b 0
R1 b c 10
L1 c 0 10m
.tran 20u 0.1 0.03
.control
run
wrdata bare.txt v(a) i(Vs)
print v(a) v(b) v(c) v(x) i(Vs) > printed.txt
set wr_vecnames
wrdata named.txt v(a) i(Vs)
set wr_singlescale
wrdata single.txt v(a) i(Vs)
quit
.endc
.end
"""


def test_what_ngspice_writes_gives_the_phasor_solution(tmp_path, capsys):
    ngspice(RL_LOAD, tmp_path)
    first, fifth = (peak / 2**0.5 / (10 + 1j * np.pi * order) for peak, order in ((325, 1), (20, 5)))
    power = 0.325 / 2**0.5 * first.conjugate()
    solved = [50, 325 / 2**0.5, abs(first), power.real, power.imag, 100 * abs(fifth / first)]
    flags = {"bare": ["--voltage", 2, "--current", 4], "printed": ["--voltage", "v(a)"], "named": [], "single": []}
    for name, given in flags.items():
        assert known(figures(capsys, tmp_path / f"{name}.txt", *given), 3e-4, **dict(zip(KNOWN, solved, strict=True)))
    assert "not three phases" in refusal(capsys, tmp_path / "printed.txt", "--current", "none")
    (tmp_path / "cut.txt").write_text((tmp_path / "printed.txt").read_text().rstrip()[:-5])
    assert "cut short" in refusal(capsys, tmp_path / "cut.txt")


def pscad(folder, current_unit="kA"):
    channels = [(f"Speed{n}", "rpm") for n in range(9)] + [("Ea", "kV"), ("Iload", current_unit)]
    lines = (
        f'PGB({n})  Output  Desc="{name}"  Group="Main"  Max=2.0  Min=-2.0  Units="{unit}"'
        for n, (name, unit) in enumerate(channels, 1)
    )
    (folder / "case.inf").write_text("\n".join(lines))
    write(folder / "case_01.out", " ", T, *[T + 1] * 9, V / 1e3, row="  {:.10E}" * 11)
    return write(folder / "case_02.out", " ", T, A / 1e3, row="  {:.10E}" * 2)


def test_pscad_is_read_across_its_files_with_the_units_of_its_inf(tmp_path, capsys):
    assert known(figures(capsys, pscad(tmp_path)))
    assert known(figures(capsys, tmp_path / "case.inf"))


def test_pscad_without_units_asks_whether_they_are_kiloamperes(tmp_path, capsys):
    file = pscad(tmp_path, current_unit="")
    assert "may be in kA. Give --current-scale" in refusal(capsys, file, "--current", "Iload")
    assert known(figures(capsys, file, "--current", "Iload", "--current-scale", 1000))


def comtrade(kind, samples=None):
    """The voltage in primary kV, and the current in secondary amperes of a 100:1 transformer, sampled 20 µs late."""
    settings = (
        "station,recorder,1999\n2,2A,0D\n1,U1,A,,kV,1.1e-5,0,0,-32767,32767,1,1,P\n"
        f"2,I1,A,,A,1e-5,0,20,-32767,32767,100,1,S\n50\n1\n20000,{samples or len(T)}\n"
        f"01/01/2020,00:00:00.000000\n01/01/2020,00:00:00.000000\n{kind}\n1\n"
    )
    rows = np.round([COUNT + 1, 1e6 * T, V / 0.011, 1e3 * current(T + 20e-6)]).astype(int).T
    pack = (lambda *row: "{},{},{},{}\r\n".format(*row).encode()) if kind == "ASCII" else struct.Struct("<IIhh").pack
    return settings.encode(), b"".join(pack(*row) for row in rows)


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
def test_comtrade_gives_primary_values_without_the_skew(kind, tmp_path, capsys):
    settings, data = comtrade(kind)
    (tmp_path / "fault.cfg").write_bytes(settings)
    (tmp_path / "fault.dat").write_bytes(data)
    parts = b"--- file type: CFG ---\r\n", settings, f"--- file type: DAT {kind} ---\r\n".encode(), data
    (tmp_path / "fault.cff").write_bytes(b"".join(parts))
    for suffix in ("cfg", "dat", "cff"):
        assert known(figures(capsys, tmp_path / f"fault.{suffix}"))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (comtrade("BINARY", 2000)[0], "stop before the 2,000 samples"),
        (comtrade("BINARY", 10**11)[0], "limit of"),
        (comtrade("BINARY")[0].replace(b"2,2A", b"2,9999999999A"), "limit of"),
        (comtrade("BINARY")[0][:80], "not a whole COMTRADE record"),
        (comtrade("MORSE")[0], "not a whole COMTRADE record"),
    ],
    ids=["short", "long", "wide", "cut", "unknown"],
)
def test_a_broken_comtrade_record_is_refused(settings, words, tmp_path, capsys):
    (tmp_path / "fault.cfg").write_bytes(settings)
    (tmp_path / "fault.dat").write_bytes(comtrade("BINARY")[1])
    assert words in refusal(capsys, tmp_path / "fault.cfg")


@pytest.mark.parametrize(("study", "periods"), [("charger", [2, 3, 4]), ("onboard-charger", [4, 5, 7])])
def test_our_own_waveforms_give_each_periods_summary(study, periods, tmp_path, capsys):
    result, file = v2glab.run(study), tmp_path / "waveforms.csv"
    result.table("waveforms").to_csv(file, index=False)
    for number in periods:
        got, own = figures(capsys, file, "--stretch", number), result.summary["periods"][number - 1]
        assert got["frequency_hz"] == pytest.approx(50, abs=0.01)
        assert (got["voltage_v"], got["current_a"]) == pytest.approx((own["voltage_v"], own["current_a"]), rel=2e-4)
        assert complex(got["p_kw"], got["q_kvar"]) == pytest.approx(complex(own["p_kw"], own["q_kvar"]), rel=1e-3)
        assert got["thd50_pct"] < 1.01 * own["thd_pct"]
    last = figures(capsys, file)
    assert last["p_kw"] == got["p_kw"]
    assert "last stretch is used. --stretch picks from 1: " in last["warnings"][0]
    assert "no stretch 9" in refusal(capsys, file, "--stretch", 9)


def test_two_curves_from_a_figure_have_their_own_points(tmp_path, capsys):
    random = np.random.default_rng(1)
    first, second = random.uniform(0, 45, 60), random.uniform(0, 45, 90)
    volts, amps = voltage(first / 1e3) + random.normal(0, 1.5, 60), current(second / 1e3) + random.normal(0, 0.1, 90)
    blank = [""] * 30
    file = write(
        tmp_path / "figure.csv",
        "Voltage,,Current,\nX,Y,X,Y",
        [*first, *blank],
        [*volts, *blank],
        second,
        amps,
        row="{},{},{},{}",
    )
    assert "Give --time-unit ms" in refusal(capsys, file)
    got = figures(capsys, file, "--time-unit", "ms")
    assert (got["frequency_hz"], got["current_a"], got["p_kw"]) == pytest.approx((HZ, AMPS, KNOWN["p_kw"]), rel=5e-3)
    assert got["thd50_pct"] is None
    assert got["thd_to_highest_pct"] == pytest.approx(5, abs=0.4)
    assert 5 <= got["highest_order"] < 20


@pytest.mark.parametrize(
    ("header", "flags", "words"),
    [
        ("Time,CH1 (V),CH2 (V)", [], "Several channels could be the voltage: 'CH1 (V)', 'CH2 (V)'"),
        ("Time,CH1 (V),CH2 (V)", ["--current", "CH2"], "--current-scale the A that 1 V stands for"),
        ("Time,CH1,CH2", [], "Name them with --voltage and --current"),
        ("Time,CH1,CH2", ["--voltage", "CH3"], "choose from 'CH1', 'CH2'"),
        ("Time,CH1,CH2", ["--voltage", "CH1", "--current", "CH1"], "named twice"),
        ("Time,Voltage (pu),Current (A)", [], "--voltage-scale"),
        ("Time,V,I", ["--time-unit", "parsec"], "s, ms, us or ns"),
        ("Time,V,I", ["--current-scale", "0"], "a factor such as 100"),
        ("Time,V,I", ["--current-scale", "nan"], "a factor such as 100"),
        ("Time,V,I", ["--frequency", "-50"], "such as 50"),
        ("Time,V,I", ["--frequency", "1e6"], "too few samples in a cycle"),
        ("Time,V,I", ["--window", 1, 2], "runs from 0 to 0.06495 s"),
        ("Time,V,I", ["--window", 0, 0.015], "less than one cycle"),
        ("Time,V,I", ["--other-stretch", 1], "for a second file"),
    ],
)
def test_what_is_in_doubt_is_asked_for(header, flags, words, tmp_path, capsys):
    assert words in refusal(capsys, write(tmp_path / "wave.csv", header, T, V, A), *flags)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: "", "no table of samples"),
        (lambda text: text[:60], "no table of samples"),
        (lambda text: text + text.partition("\n")[2], "starts again after sample 1,300"),
        (lambda text: text[: text.rindex(",")], "cut short"),
        (lambda text: text.replace("\n0.05,", "\n0,05,"), "more cells than columns in row 1002"),
        (lambda text: re.sub(r"(?m)^(\d[^,]*)", r"\1 s", text), "No column of plain numbers gives the time"),
        (lambda text: "Title: x\nDate: y\nPlotname: Transient\n", "wrdata or print"),
    ],
)
def test_a_broken_table_is_refused_by_name(change, words, tmp_path, capsys):
    file = plain(tmp_path / "wave.csv")
    file.write_text(change(file.read_text()))
    said = refusal(capsys, file)
    assert words in said
    assert "wave.csv" in said


def test_samples_that_are_missing_are_counted_and_left_out(tmp_path, capsys):
    amps = A.copy()
    amps[[100, 900]] = np.nan, 9.9e37
    got = figures(capsys, write(tmp_path / "wave.csv", "time_s,v,i", T, V, amps))
    assert known(got)
    assert "2 samples" in got["warnings"][0]


@pytest.mark.parametrize("first", ["about 0,{},{}", "0,{},#N/A", ",{},{}"])
def test_a_damaged_first_row_is_no_header(first, tmp_path, capsys):
    file = write(tmp_path / "wave.csv", f"time_s,v,i\n{first.format(V[0], A[0])}\n,,", T[1:], V[1:], A[1:])
    got = figures(capsys, file)
    assert known(got)
    assert "1 sample" in got["warnings"][0]


def test_a_channel_that_nothing_marks_is_offered(tmp_path, capsys):
    got = figures(capsys, write(tmp_path / "wave.csv", "time_s,Voltage,clamp", T, V, A))
    assert got["warnings"] == ["No current is read. --current names one, from 'clamp'."]
