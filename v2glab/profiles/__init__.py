"""Synthetic series: weather, PV output, the load of houses and campuses, and spot prices."""
