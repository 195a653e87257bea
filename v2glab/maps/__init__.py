"""P–Q–V maps: the reactive power that holds a bus at a voltage, fitted to the power flow or to converter runs."""

from v2glab.maps.build import make_maps
from v2glab.maps.file import read_maps
from v2glab.maps.pqv import BusMap, Maps

__all__ = ["BusMap", "Maps", "make_maps", "read_maps"]
