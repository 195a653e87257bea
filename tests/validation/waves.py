"""A voltage and a current whose figures are known, and the means to write and measure them."""

import json

import numpy as np
import pytest

from v2glab.cli import main

HZ, VOLTS, AMPS, LAG_RAD = 49.8, 230.0, 16.0, 0.3
HARMONICS = {3: 0.04, 5: 0.03}
KNOWN = {
    "frequency_hz": HZ,
    "voltage_v": VOLTS,
    "current_a": AMPS,
    "p_kw": VOLTS * AMPS * np.cos(LAG_RAD) / 1e3,
    "q_kvar": VOLTS * AMPS * np.sin(LAG_RAD) / 1e3,
    "thd50_pct": 5.0,
}
TIME_S = np.arange(1300) / 20_000


def voltage(time_s, phase=0, hz=HZ):
    angle = 2 * np.pi * (hz * time_s - phase / 3) + 0.7
    return 2**0.5 * VOLTS * (np.cos(angle) + 0.02 * np.cos(5 * angle + 1))


def current(time_s, phase=0, hz=HZ, harmonics=HARMONICS):
    angle = 2 * np.pi * (hz * time_s - phase / 3) + 0.7 - LAG_RAD
    return 2**0.5 * AMPS * (np.cos(angle) + sum(share * np.cos(k * angle + k) for k, share in harmonics.items()))


def write(path, header, *columns, row=None):
    row = row or ",".join(["{:.9g}"] * len(columns))
    lines = [header] * bool(header) + [row.format(*values) for values in zip(*columns, strict=True)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def plain(path, time_s=TIME_S, **wave):
    return write(
        path, "time_s,voltage_v,current_a", time_s, voltage(time_s, hz=wave.get("hz", HZ)), current(time_s, **wave)
    )


def known(figures, rel=1e-4, **changes):
    expected = {key: value and pytest.approx(value, rel=rel) for key, value in (KNOWN | changes).items()}
    return {key: figures[key] for key in KNOWN} == expected


def command(capsys, *words):
    """The exit status, and what was printed and warned."""
    with pytest.raises(SystemExit) as ending:
        main([str(word) for word in words])
    return ending.value.code, *capsys.readouterr()


def figures(capsys, *words):
    status, printed, warned = command(capsys, "compare", *words, "--json")
    assert status == 0, warned
    return json.loads(printed)


def refusal(capsys, *words):
    status, printed, warned = command(capsys, "compare", *words)
    assert (status, printed) == (2, "")
    return warned
