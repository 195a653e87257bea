"""Time and memory to read a million rows, beside pandas told the file's format in advance.

Run with ``python benchmarks/reading.py [ROWS]``. Each reading runs in a process of its own, and is timed by CPU.
The files are read in three rounds, for a median. A quarter of the rows is read too, to show how the cost grows.
"""

import csv
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

ZONE = "Europe/Berlin"
GERMAN = "%d.%m.%Y %H:%M"


def write_files(folder: Path, rows: int) -> None:
    """Synthetic load and sessions, in the forms that exports most often take."""
    rng = np.random.default_rng(0)
    times = pd.date_range("2015-01-01", periods=rows, freq="5min", tz=ZONE).tz_localize(None)
    load = pd.DataFrame({"time": times, "kW": rng.uniform(5, 2000, rows).round(3)})
    load.to_csv(folder / "load.csv", index=False)
    load.to_csv(folder / "german_load.csv", index=False, sep=";", decimal=",", date_format=GERMAN)
    load.to_json(folder / "load.json", orient="records", date_format="iso")
    load.to_excel(folder / "load.xlsx", index=False, engine="openpyxl")
    sessions = {
        "id": [f"session-{number}" for number in range(rows)],
        "arrival": times,
        "departure": times + pd.to_timedelta(rng.integers(7200, 60_000, rows), "s"),
        "energy_kwh": rng.uniform(1, 60, rows).round(3),
        "station": rng.integers(0, 500, rows),
        "user": rng.integers(0, 50_000, rows),
        "address": "12 Long Street, Springfield",
        "fee": rng.uniform(0, 20, rows).round(2),
    }
    pd.DataFrame(sessions).to_csv(folder / "sessions.csv", index=False)
    pd.DataFrame(sessions).to_json(folder / "sessions.json", orient="records", date_format="iso")
    pd.DataFrame(sessions).to_excel(folder / "sessions.xlsx", index=False, engine="xlsxwriter")
    remarks = {f"remark {number}": "Level 2" if number % 2 else sessions["fee"] for number in range(22)}
    wide = pd.DataFrame(sessions | remarks)
    wide.to_csv(folder / "wide_sessions.csv", index=False)
    wide.iloc[:, :12].to_json(folder / "wide_sessions.json", orient="records", date_format="iso")
    windows = {"encoding": "utf-8-sig", "lineterminator": "\r\n", "quoting": csv.QUOTE_ALL}
    wide.assign(address="12 Łąkowa, Łódź").to_csv(folder / "wide_sessions_windows.csv", index=False, **windows)
    write_meter_files(folder, load.kW.to_numpy())


def write_meter_files(folder: Path, values: np.ndarray) -> None:
    """The same number of readings in NEM12 and in Green Button XML, a day to a block."""
    days = values[: len(values) // 288 * 288].reshape(-1, 288).tolist()
    with (folder / "load.nem12").open("w") as nem12, (folder / "green_button.xml").open("w") as xml:
        nem12.write("100,NEM12,202501010000,A,B\n200,6001234567,E1,1,E1,N1,1,WH,5,\n")
        xml.write('<feed xmlns="http://www.w3.org/2005/Atom"><entry><ReadingType><uom>72</uom></ReadingType></entry>')
        for date, day in zip(pd.date_range("2015-01-01", periods=len(days)), days, strict=True):
            nem12.write(f"300,{date:%Y%m%d},{','.join(map(str, day))},A,,,,\n")
            readings = (
                f"<IntervalReading><timePeriod><duration>300</duration><start>{date.value // 10**9 + 300 * step}"
                f"</start></timePeriod><value>{value:.0f}</value></IntervalReading>\n"
                for step, value in enumerate(day)
            )
            xml.write(f"<entry><IntervalBlock>{''.join(readings)}</IntervalBlock></entry>")
        nem12.write("900\n")
        xml.write("</feed>")


def with_v2glab(file: Path) -> None:
    from v2glab.readers import read_series, read_sessions

    (read_sessions if "sessions" in file.name else read_series)(file, timezone=ZONE)


def with_pandas(file: Path) -> None:
    german = "german" in file.name
    if file.suffix == ".csv":
        frame = pd.read_csv(file, sep=";" if german else ",", decimal="," if german else ".")
    else:
        frame = (
            pd.read_json(file, convert_dates=False)
            if file.suffix == ".json"
            else pd.read_excel(file, engine="calamine")
        )
    for column in frame.columns.intersection(["time", "arrival", "departure"]):
        times = pd.to_datetime(frame[column], format=GERMAN if german else "ISO8601")
        times.dt.tz_localize(ZONE, ambiguous="NaT", nonexistent="NaT")


def measure(read, file: Path) -> tuple[float, float]:
    """CPU seconds, and the process's peak memory in MB."""
    began = time.process_time()
    read(file)
    return time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def apart(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def one_round(file: Path, quarter: Path) -> tuple[float, float, float, float]:
    """Our seconds and memory, and those seconds over ours for the quarter and over those of pandas."""
    ours, memory = apart(measure, with_v2glab, file)
    theirs = np.nan if file.suffix in (".nem12", ".xml") else apart(measure, with_pandas, file)[0]
    return ours, memory, ours / apart(measure, with_v2glab, quarter)[0], ours / theirs


def main(rows: int) -> None:
    with tempfile.TemporaryDirectory() as whole, tempfile.TemporaryDirectory() as quarter:
        apart(write_files, Path(whole), rows)
        apart(write_files, Path(quarter), rows // 4)
        files = sorted(Path(whole).iterdir())
        rounds = np.array([[one_round(file, Path(quarter, file.name)) for file in files] for _ in range(3)])
        print(f"{f'{rows:,} rows':26}MB on disk  seconds  slowest    MB  × quarter  × pandas")
        for file, median, slowest in zip(files, np.median(rounds, axis=0), rounds[..., 0].max(axis=0), strict=True):
            seconds, memory, growth, ratio = median
            print(
                f"{file.name:26}{file.stat().st_size / 1e6:10.0f}{seconds:9.1f}{slowest:9.1f}{memory:6.0f}"
                f"{growth:11.1f}{ratio:10.1f}"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
