"""Draw the README's figure from a run of the township: python docs/make_figure.py"""

from pathlib import Path

import v2glab
from v2glab.reports.plots import COLOURS, Plot, plot_limit, plot_steps

result = v2glab.run("township")
scenario, audits, wave = result.details.scenario, result.details.audits, result.table("waveforms.csv")
z, friday = scenario.stations.name.index("Z"), slice(96, 192)
wave = wave[wave.time_s >= wave.time_s.max() - 0.02]

with Plot("Substation Z", columns=3, height=2.3) as plot:
    load, voltage, current = plot.axes
    for name, colour in zip(("uncontrolled", "level+regulate"), COLOURS, strict=False):
        net_kw = scenario.station_base_kw[:, z] + audits[name].station_kw[:, z]
        for axes, values in ((load, net_kw), (voltage, audits[name].grid.station_v_pu[:, z])):
            plot_steps(axes, scenario.timeline, values, friday, color=colour, label=name)
            axes.set_xticks(scenario.timeline.times[friday][::24], ["0", "6", "12", "18"])
            axes.set_xlabel("Time of day (h)")
    plot_limit(voltage, scenario.limits.v_min_pu)
    current.plot(1e3 * (wave.time_s - wave.time_s.min()), wave.current_a_a, color=COLOURS[1], linewidth=0.5)
    load.set_title("Load at Z (kW)")
    voltage.set_title("Voltage at Z (p.u.)")
    current.set(title="Its converter's current (A)", xlabel="Time (ms)")
plot.figure.savefig(Path(__file__).with_name("township.png"), dpi=160)
