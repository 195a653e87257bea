"""Secchi, Macii, Barchi and Marinelli: what does V2G give a district in June, as more of its homes have a vehicle?"""

import v2glab

june = {"time.start": "2019-06-01", "time.days": 30, "load.houses": 60}
result = v2glab.run("district", {**june, "sweep": {"fleet.share": [0.2, 0.6, 1.0]}})
print(result)

sweep = result.table("sweep.csv")
print(sweep.pivot(index="fleet.share", columns="strategy", values="variance_reduction_pct").round(1))
