"""Flexibility bids in Sydney: how many vehicles does the street host, with and without the end-of-day rule?"""

import v2glab

for soc_end in ("initial", "minimum"):
    result = v2glab.run("lv-bids", {"fleet.soc_end": soc_end, "hosting.placements": 3, "hosting.cases": []})
    hosted = {name: figures["vehicles"] for name, figures in result.summary["strategies"].items()}
    print(f"Ending the day at the {soc_end} charge, the feeder hosts {hosted}")
print(result.answer[-1])
