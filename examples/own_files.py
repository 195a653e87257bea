"""From a network file, a meter export and a charging export to a report and a map. The three here are synthetic."""

from pathlib import Path

import v2glab
from v2glab.maps import read_maps

result = v2glab.run(Path(__file__).parent / "own_files" / "study.toml", out="results/own-files")
print(result)

car_park = read_maps("results/own-files/pqv.json")["Car park"]
print(f"Holding 0.95 p.u. while drawing 50 kW takes {car_park.q_kvar(p_kw=50, v_pu=0.95, load_scale=0.8):.1f} kvar.")
