"""A station's capacitor in words and plots."""

from v2glab.converters import Confirmation, StationDesign
from v2glab.reports.page import Chapter
from v2glab.reports.plots import COLOURS, GREY, Plot
from v2glab.reports.waveforms import confirmation_blocks


def answer(design: StationDesign, confirmation: Confirmation) -> list[str]:
    if design.binding_rule is None:
        return []
    others = " and ".join(f"{rule} {uf:,.0f} µF" for rule, uf in design.rules_uf.items() if rule != design.binding_rule)
    by_rules, link = f"{design.capacitor_uf:,.0f} µF", f"on its {design.dc_link_v:g} V link"
    if confirmation.holding_uf is None:
        need = f"{by_rules} {link} by the rules, but the switched model does not confirm it"
    elif not confirmation.holds and confirmation.holding_uf > design.capacitor_uf:
        need = f"{confirmation.holding_uf:,.0f} µF {link} in the switched model, more than the rules' {by_rules}"
    else:
        need = f"at least {by_rules} {link}"
    return [
        f"A converter of {design.rating_kva:,.1f} kVA needs {need}. The rule that binds is the "
        f"{design.binding_rule}; the others ask for less: {others}.",
        "Taking the capacitor as proportional to peak Q, C = Q/(ωV²), would give "
        f"{design.capacitor_proportional_uf:,.0f} µF.",
    ]


def assumptions(design: StationDesign) -> list[str]:
    """What a design and its confirmation rest on, for any report that shows one."""
    assumed = design.assumptions
    return [
        f"The link may ripple by {assumed.ripple_pct:g} % from peak to peak, and its capacitor bears "
        f"{assumed.amps_per_uf:g} A rms for each µF. It may dip by {assumed.dip_pct:g} % when the load steps, "
        f"unannounced, by {assumed.step_pct:g} % of the peak |P|, under an energy loop with a double pole at "
        f"{design.link_bandwidth_hz:.3g} Hz. Each rule has a margin of {assumed.margin_pct:g} %. [sizing] sets these.",
        f"The switched model runs dq current control at {design.switching_hz / 1e3:g} kHz behind an L filter of "
        f"{assumed.filter_pct:g} %, at the point that strains the capacitor most. The vehicles are one smooth DC load, "
        "the grid is balanced and clean, and the capacitor has no resistance, tolerance or ageing.",
    ]


def chapters(design: StationDesign, confirmation: Confirmation) -> list[Chapter]:
    if design.binding_rule is None:
        return []
    sizes_uf = {**design.rules_uf, "proportional to Q": design.capacitor_proportional_uf}
    colours = [COLOURS[0] if rule == design.binding_rule else COLOURS[1] for rule in design.rules_uf]
    with Plot(
        "The least capacitance by each rule. The proportional figure is shown only for comparison.", height=1.6
    ) as plot:
        axes = plot.axes[0]
        bars = axes.barh(list(sizes_uf), list(sizes_uf.values()), color=[*colours, GREY])
        axes.bar_label(bars, fmt="{:,.0f}", padding=3)
        axes.set(xlabel="Capacitance (µF)", xmargin=0.1)
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
    return [Chapter("The rules", [plot]), Chapter("The switched model", confirmation_blocks(confirmation))]
