"""Yoon and Dargaville: which mix of chargers pays best on a campus, and how many drivers does it turn away?"""

import v2glab

result = v2glab.run("campus-g2v", {"fleet.vehicles": 100, "mix.replay_days": 3})
print(result)

mixes = result.table("mixes.csv").query("contract == 'spot' and strategy != 'uncontrolled'")
best_of_each_size = mixes.loc[mixes.groupby("chargers").npv.idxmax()]
print(best_of_each_size[["2 kW", "7 kW", "npv", "turned_away_pct"]].round().to_string(index=False))
