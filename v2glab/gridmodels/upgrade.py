"""Tables from any version of pandapower since 2.0, brought to the columns of version 3."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from v2glab.arrays import Texts
from v2glab.errors import InputError
from v2glab.gridmodels.tables import Table

_ZIP = dict.fromkeys(["const_z_p_percent", "const_i_p_percent", "const_z_q_percent", "const_i_q_percent"], 0.0)
_TAPS = {"tap_dependency_table": False, "tap_step_degree": np.nan}
_LATER_COLUMNS: dict[str, dict[str, Any]] = {
    "line": {"g_us_per_km": 0.0, "df": 1.0, "parallel": 1},
    "trafo": {"df": 1.0, "parallel": 1, **_TAPS},
    "trafo3w": {"tap_at_star_point": False, **_TAPS},
    "impedance": dict.fromkeys(["gf_pu", "bf_pu", "gt_pu", "bt_pu"], 0.0),
    "switch": {"z_ohm": 0.0, "in_ka": np.nan},
    "load": _ZIP,
    "shunt": {"step": 1, "step_dependency_table": False},
    "ext_grid": {"slack_weight": 1.0},
    "gen": {"slack": False, "slack_weight": 0.0},
    "xward": {"slack_weight": 0.0},
}
"""The columns that older versions lack, with the values that leave a network as it was."""


def current_tables(net: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Copies of the network's input tables that have rows."""
    return {
        kind: _upgraded(kind, frame.copy(), net)
        for kind, frame in net.items()
        if isinstance(frame, pd.DataFrame) and len(frame) and not kind.startswith(("res_", "_"))
    }


def _upgraded(kind: str, frame: pd.DataFrame, net: Mapping[str, Any]) -> pd.DataFrame:
    if kind not in _LATER_COLUMNS:
        return frame
    for share in ("const_z", "const_i"):
        if f"{share}_percent" in frame and f"{share}_p_percent" not in frame:
            frame[f"{share}_p_percent"] = frame[f"{share}_q_percent"] = frame.pop(f"{share}_percent")
    for tap in ("tap", "tap2"):
        if f"{tap}_pos" in frame and f"{tap}_changer_type" not in frame:
            frame[f"{tap}_changer_type"] = _changer_types(Table(kind, frame), tap)
            frame = frame.drop(columns=f"{tap}_phase_shifter", errors="ignore")
    if "tap_dependent_impedance" in frame and "tap_dependency_table" not in frame:
        frame = _at_present_taps(Table(kind, frame), net.get("characteristic"))
    return frame.assign(**{column: value for column, value in _LATER_COLUMNS[kind].items() if column not in frame})


def _changer_types(table: Table, tap: str) -> Texts:
    """Version 2 told the kinds of tap changer apart by their steps and a flag."""
    percent, degree = (table.number(f"{tap}_step_{unit}", empty=0) != 0 for unit in ("percent", "degree"))
    ideal = (degree & ~percent) | (percent & ~degree & table.flag(f"{tap}_phase_shifter", empty=False))
    return np.where(ideal, "Ideal", np.where(percent, "Ratio", np.array(None)))


def _at_present_taps(table: Table, curves: Any) -> pd.DataFrame:
    """Version 2 kept impedance against tap as curves. Read them off, into the columns that they stand for."""
    varying, tap = table.flag("tap_dependent_impedance", empty=False), table.number("tap_pos", empty=np.nan)
    pointers = [column for column in table.frame if str(column).endswith("_percent_characteristic")]
    frame = table.frame.drop(columns=["tap_dependent_impedance", *pointers])
    for pointer in pointers:
        column, curve = pointer.removesuffix("_characteristic"), table.number(pointer, empty=np.nan)
        values = table.number(column, empty=np.nan)
        for row in np.flatnonzero(varying & np.isfinite(curve)):
            try:
                values[row] = _read_off(curves["object"][int(curve[row])], tap[row])
            except (KeyError, TypeError, ValueError, NotImplementedError):
                raise InputError(
                    f"{table.describe([row])}: the curve that {pointer} names is missing or of an unknown kind. "
                    "Set tap_dependent_impedance to False, or use a trafo_characteristic_table."
                ) from None
        frame[column] = values
    return frame


def _read_off(curve: Any, x: float) -> float:
    """The value of one of pandapower's characteristics, given as its object or as the JSON that describes it."""
    from scipy.interpolate import PchipInterpolator, interp1d

    kind, data = (curve["_class"], curve["_object"]) if isinstance(curve, dict) else (type(curve).__name__, vars(curve))
    data = json.loads(data) if isinstance(data, str) else data
    xs, ys = (
        np.array(values["_object"] if isinstance(values, dict) else values, dtype=float)
        for values in (data["x_vals"], data["y_vals"])
    )
    if kind == "Characteristic":
        return float(np.interp(x, xs, ys))
    if kind != "SplineCharacteristic":
        raise ValueError(kind)
    if data.get("interpolator_kind") == "Pchip":
        return float(PchipInterpolator(xs, ys)(x))
    options = {"kind": "quadratic", "fill_value": "extrapolate", **data, **data.get("kwargs", {})}
    return float(interp1d(xs, ys, options["kind"], bounds_error=False, fill_value=options["fill_value"])(x))
