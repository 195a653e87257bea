"""Wu, Aziz and Haque: how much PV should a campus build, if a kWh of it costs a third more than they assume?"""

import v2glab

result = v2glab.run("campus-pv", {"sizing.pv_cost_per_kwh": 0.08, "time.step_min": 60, "sensitivity": None})
print(result)

cost_by_size = result.table("sizes.csv").pivot(index="pv_kw", columns="strategy", values="net_annual_cost")
print(cost_by_size.dropna().round())
