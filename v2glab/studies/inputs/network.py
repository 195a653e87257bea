"""[network]: the feeder, and the naming of its buses."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import StrictInt, StrictStr, ValidationInfo, field_validator

from v2glab.arrays import Ints
from v2glab.errors import InputError, V2GLabWarning
from v2glab.gridmodels import Network, read_network
from v2glab.studies.inputs.remarks import Origin, Remarks
from v2glab.studies.schema import Listed, Section, locate

BUNDLED: dict[str, tuple[Origin, str]] = {
    "township": (
        "calibrated",
        "the township's cable sections and transformer impedances are ours, and its source voltage is set so that Z "
        "reads the printed 0.945 p.u. with 130 kW at every substation.",
    ),
    "sydney": (
        "calibrated",
        "the Sydney feeder's layout and cable ratings are ours, and its sections are as long as puts bus 22 at "
        "0.95 p.u. when the houses share 100 kW.",
    ),
    "microgrid": ("synthetic", "six nodes of a campus, with a 14 MVA transformer and 11 kV cables of our choosing."),
}

Buses = Annotated[tuple[StrictInt | StrictStr, ...], Listed]
"""A bus or a list of them, each by its index or its name."""


class NetworkSection(Section):
    source: str
    """``township``, ``sydney``, ``microgrid``, ``pandapower:FUNCTION``, ``simbench:CODE`` or a pandapower JSON file."""

    @field_validator("source", mode="before")
    @classmethod
    def _located(cls, source: object, info: ValidationInfo) -> object:
        in_a_library = str(source).startswith(("pandapower:", "simbench:"))
        if not isinstance(source, str | Path) or source in BUNDLED or in_a_library:
            return source
        try:
            file, *others = locate(source, info)
        except InputError as failure:
            kinds = f"{', '.join(BUNDLED)}, pandapower:FUNCTION and simbench:CODE"
            raise InputError(f"{failure} Sources other than a file are {kinds}.") from None
        if others:
            raise InputError(f"'{source}' matches {1 + len(others)} files. Name one.")
        return str(file)

    def read(self, remarks: Remarks) -> Network:
        with warnings.catch_warnings(action="ignore", category=V2GLabWarning):  # they come again as its notes
            network = read_network(self.source)
        if self.source in BUNDLED:
            remarks.label("Network", *BUNDLED[self.source])
        remarks.add("Network", warnings=[*network.notes, *_numbers_as_names(network)])
        return network


def _numbers_as_names(network: Network) -> list[str]:
    """A warning if a number could mean one bus as a name and another as an index, as in the MATPOWER cases."""
    indices = network.bus_index.astype(str)
    unclear = np.flatnonzero(np.isin(network.bus_name, indices) & (network.bus_name != indices))
    return [
        f"some buses are named by another's index: bus {indices[bus]} has the name '{network.bus_name[bus]}'. A bare "
        "number in a study, an input file or buses.csv is an index. Reports call buses by their names."
        for bus in unclear[:1]
    ]


def bus_in_file(network: Network, text: str) -> int | str:
    """A file has no quotes to tell an index from a name, so a number is an index wherever there is such a bus."""
    return int(text) if text.isdecimal() and text == str(int(text)) and int(text) in network.bus_index else text


def find_buses(network: Network, buses: Iterable[int | str], key: str) -> Ints:
    """The positions of supplied buses. An error names the `key` under which they were given."""
    try:
        positions = np.array([network.find_bus(bus) for bus in buses], np.int64)
    except InputError as failure:
        raise InputError(f"{key}: {failure}") from None
    for dead in positions[~network.supplied[positions]]:
        raise InputError(f"{key}: bus {network.bus_name[dead]} is out of service or cut off from every source.")
    return positions


def load_buses(network: Network) -> Ints:
    """The positions of the buses that have a load in service."""
    return np.unique(network.load_bus[network.load_scaling != 0])
