"""Tan, Ramachandaramurthy and Yong: how much smaller is substation Z's converter when the vehicles are coordinated?"""

import v2glab

print("vehicles  strategy                 kVA     µF")
for vehicles in (900, 1800):
    result = v2glab.run("township", {"fleet.vehicles": vehicles})
    for strategy in ("uncontrolled+regulate", "level+regulate"):
        z = result.summary["strategies"][strategy]["stations"]["Z"]
        print(f"{vehicles:8}  {strategy:22} {z['rating_kva']:5.0f} {z['capacitor_uf']:6.0f}")
print(result.answer[-1])
