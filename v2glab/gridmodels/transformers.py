"""Transformers as π sections. As in pandapower, each is a T circuit behind an ideal transformer with its taps."""

from typing import NamedTuple

import numpy as np

from v2glab.arrays import Bools, Complexes, Floats
from v2glab.gridmodels.branches import Sections, Wiring, sections
from v2glab.gridmodels.tables import Table, Tables

_SIDES = ("hv", "mv", "lv")


class _Windings(NamedTuple):
    """Pairs of windings, each on its own rating."""

    rating_mva: Floats
    tapped_kv: Complexes  # (pairs, 2): each winding's rated voltage, times its tap changer's complex ratio
    shift_deg: Floats
    leakage: Complexes
    magnetising: Complexes
    first_share: Complexes  # the part of the leakage that lies before the magnetising branch


def two_winding(wiring: Wiring) -> Sections:
    tables, table = wiring.tables, wiring.tables["trafo"]
    ends = wiring.ends(table, "hv_bus", "lv_bus")
    opened = wiring.opened(table, ends, "t")
    made = sections(table, wiring.attach(ends, opened), table.in_service & (wiring.bus_live[ends] | opened).all(axis=1))
    live = made["live"]
    table, node_kv = table.rows(live), wiring.bus_kv[ends[live]]
    rated_kv = np.column_stack([table.positive("vn_hv_kv"), table.positive("vn_lv_kv")])
    rating_mva, leakage = table.positive("sn_mva"), _leakage(tables, table, "")
    resistance_share, reactance_share = (
        table.number(f"leakage_{part}_ratio_hv", empty=0.5) for part in ("resistance", "reactance")
    )
    windings = _Windings(
        rating_mva * table.positive("parallel"),
        rated_kv * _tap_ratios(tables, table, "tap", ("hv", "lv")) * _tap_ratios(tables, table, "tap2", ("hv", "lv")),
        table.number("shift_degree"),
        leakage,
        _magnetising(table, rating_mva),
        np.asarray(leakage.real * resistance_share + 1j * leakage.imag * reactance_share, dtype=complex),
    )
    _fill(made, windings, node_kv)
    made["rating_mva"][live] = (windings.rating_mva * table.positive("df"))[:, None] * node_kv / rated_kv
    return made


def three_winding(wiring: Wiring) -> Sections:
    """Three sections each: from the high-voltage bus to the star point, and from there to the other two."""
    tables, whole = wiring.tables, wiring.tables["trafo3w"]
    ends = wiring.ends(whole, *(f"{side}_bus" for side in _SIDES))
    opened = wiring.opened(whole, ends, "t3")
    outer, star = wiring.attach(ends, opened), wiring.add_nodes(wiring.bus_kv[ends[:, 0]])
    live = whole.in_service
    table = whole.rows(live)
    rated_kv = np.column_stack([table.positive(f"vn_{side}_kv") for side in _SIDES])
    rating_mva = np.column_stack([table.positive(f"sn_{side}_mva") for side in _SIDES])
    leakage = _star_leakage(np.column_stack([_leakage(tables, table, f"_{side}") for side in _SIDES]), rating_mva)
    taps, at_star = _tap_ratios(tables, table, "tap", _SIDES), table.flag("tap_at_star_point", empty=False)
    loss_side = np.where(table.text("loss_side") == "", "hv", table.text("loss_side"))
    tables.note(table, ~np.isin(loss_side, _SIDES), "loss_side is not a winding, so iron losses are left out.")

    arms = []
    for arm, side in enumerate(_SIDES):
        outward = slice(None, None, -1 if side == "hv" else 1)  # puts the pair (star, outer) in the section's order
        made = sections(whole, np.column_stack([star, outer[:, arm]])[:, outward], live)
        made["name"] += f" ({side})"
        star_kv = rated_kv[:, 0] / np.where(at_star, taps[:, arm], 1)
        outer_kv = rated_kv[:, arm] * np.where(at_star, 1, taps[:, arm])
        windings = _Windings(
            rating_mva[:, arm],
            np.column_stack([star_kv, outer_kv]).astype(complex)[:, outward],
            np.zeros(len(table)) if side == "hv" else table.number(f"shift_{side}_degree"),
            leakage[:, arm],
            np.where(loss_side == side, _magnetising(table, rating_mva[:, arm]), 0),
            leakage[:, arm] / 2,
        )
        _fill(made, windings, wiring.node_kv[made["node"][live]])
        outer_mva = rating_mva[:, arm] * wiring.bus_kv[ends[live, arm]] / rated_kv[:, arm]
        made["rating_mva"][live] = np.column_stack([np.full(len(table), np.nan), outer_mva])[:, outward]
        made["live"] &= wiring.bus_live[ends[:, arm]] | opened[:, arm]
        arms.append(made)
    return np.column_stack(arms).ravel()


def _fill(made: Sections, windings: _Windings, node_kv: Floats) -> None:
    """Give the live sections the π equivalent of their T circuits, referred to the second end."""
    first, second = windings.first_share, windings.leakage - windings.first_share
    series = windings.leakage + first * second * windings.magnetising
    shunts = np.column_stack([second, first]) * (windings.magnetising / np.where(series == 0, 1, series))[:, None]
    shunts[series == 0] = windings.magnetising[series == 0, None] / 2
    turns = windings.tapped_kv / node_kv
    base = (np.abs(turns[:, 1]) ** 2 / windings.rating_mva)[:, None]
    live = made["live"]
    made["series"][live], made["shunt"][live] = series[:, None] * base, shunts / base
    made["ratio"][live] = turns[:, 0] / turns[:, 1] * np.exp(1j * np.radians(windings.shift_deg))


def _star_leakage(between: Complexes, rating_mva: Floats) -> Complexes:
    """Each winding's own leakage, from those of the pairs hv–mv, mv–lv and lv–hv on the smaller rating of each."""
    delta = between / np.minimum(rating_mva, np.roll(rating_mva, -1, axis=1))
    return (delta.sum(axis=1, keepdims=True) / 2 - np.roll(delta, -1, axis=1)) * rating_mva


def _leakage(tables: Tables, table: Table, side: str) -> Complexes:
    """The short-circuit impedance per unit of the rating, at the present tap where a table gives it."""
    columns, tabled = (f"vk{side}_percent", f"vkr{side}_percent"), _tabled(table)
    whole, resistance = (table.number(column) for column in columns)
    at_tap = tables.characteristic(table.rows(tabled), "trafo_characteristic_table", "tap_pos")
    whole[tabled], resistance[tabled] = (at_tap.number(column) for column in columns)
    table.refuse(np.abs(resistance) > np.abs(whole), f"{columns[1]} exceeds {columns[0]}, of which it is a part.")
    return (resistance + 1j * np.sign(whole) * np.sqrt(whole**2 - resistance**2)) / 100


def _magnetising(table: Table, rating_mva: Floats) -> Complexes:
    conductance = table.number("pfe_kw") / 1000 / rating_mva
    return conductance - 1j * np.sqrt(np.maximum((table.number("i0_percent") / 100) ** 2 - conductance**2, 0))


def _tabled(table: Table) -> Bools:
    return table.flag("tap_dependency_table", empty=False)


def _tap_ratios(tables: Tables, table: Table, tap: str, sides: tuple[str, ...]) -> Complexes:
    """The complex ratio by which a tap changer alters each winding's voltage: (transformers, sides)."""
    changer, side = table.text(f"{tap}_changer_type"), table.text(f"{tap}_side")
    position, neutral = (table.number(f"{tap}_{column}", empty=np.nan) for column in ("pos", "neutral"))
    steps, off_neutral = np.nan_to_num(position - neutral), np.isfinite(position) & (position != neutral)
    rise, degree = table.number(f"{tap}_step_percent", empty=0) / 100, table.number(f"{tap}_step_degree", empty=np.nan)
    tabled = _tabled(table) & (tap == "tap")
    ideal, in_line = (changer == "Ideal") & ~tabled, np.isin(changer, ["Ratio", "Symmetrical"]) & ~tabled
    no_angle = in_line & table.flag("tap_at_star_point", empty=False) & np.isnan(degree)
    degree = np.nan_to_num(degree)
    table.refuse(
        ideal & (rise != 0) & (degree != 0),
        f"an ideal phase shifter takes {tap}_step_percent or {tap}_step_degree, not both.",
    )
    for lacking, column in (
        (~(ideal | in_line | tabled), "changer_type"),
        (~np.isin(side, sides), "side"),
        (np.isnan(neutral) & ~tabled, "neutral"),
        (no_angle, "step_degree"),
    ):
        moved = lacking & off_neutral & ((rise != 0) | (degree != 0))
        tables.note(table, moved, f"{tap}_pos is ignored, as in pandapower, because {tap}_{column} is not set.")

    ratio = np.where(in_line & ~no_angle, 1 + steps * rise * np.exp(1j * np.radians(degree)), 1)
    table.refuse((ratio.real <= 0) | (ideal & (np.abs(steps * rise) > 2)), f"{tap}_pos is far beyond any tap's range.")
    ratio[ideal] = np.exp(1j * (np.radians(steps * degree)[ideal] + 2 * np.arcsin((steps * rise)[ideal] / 2)))
    at_tap = tables.characteristic(table.rows(tabled), "trafo_characteristic_table", "tap_pos")
    ratio[tabled] = at_tap.positive("voltage_ratio") * np.exp(1j * np.radians(at_tap.number("angle_deg")))
    return np.where(side[:, None] == np.array(sides), ratio[:, None], 1)
