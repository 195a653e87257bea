"""pqv.json, the file of maps. docs/maps.md describes it, and every released version stays readable."""

import json
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from v2glab.errors import InputError
from v2glab.maps.pqv import BusMap, Coupling, Maps
from v2glab.maps.records import Record

CONTENT = "v2glab P-Q-V maps"
FORMAT = 1
MAX_BYTES = 100_000_000
CONVENTIONS = {
    "signs": "Consumer signs: p_kw > 0 is drawn from the grid, and q_kvar > 0 is absorbed.",
    "units": "A key ends in its unit. v_pu is per unit of the bus's kv. load_scale multiplies every nominal load.",
    "plane": "q_kvar = x_kvar_per_kw * p_kw + y_kvar_per_pu * v_pu + z_kvar",
    "surface": "q_kvar = sum(c_kvar * t) + sqrt(sum(d_kvar2 * t)), where t = p^i * v^j * s^k for each [i, j, k] of "
    "powers, and p, v and s are p_kw, v_pu and load_scale scaled to run from -1 to 1 over the range.",
    "checks_kvar": "One value for each point of the range's grid: p_kw varies fastest, then v_pu, then load_scale.",
    "loading": "highest_pct is in the same order, with loading.q_kvar in the place of v_pu.",
}


class _File(Record):
    format: Literal[1]
    maps: Annotated[dict[str, BusMap], Field(fail_fast=True)]
    coupling: Coupling
    unmapped: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _coupled(self) -> Self:
        if not set(self.maps) <= set(self.coupling.buses):
            raise ValueError("coupling.buses must list every bus of maps")
        return self


def maps_document(maps: Maps) -> dict[str, Any]:
    """The content of pqv.json, in JSON's own types."""
    file = _File(format=FORMAT, maps=dict(maps), coupling=maps.coupling, unmapped=dict(maps.unmapped))
    return {"content": CONTENT, "format": FORMAT, "conventions": CONVENTIONS} | file.model_dump(mode="json")


def read_maps(path: str | PathLike[str]) -> Maps:
    """The maps of a pqv.json, or of the one in a run's folder. The file is read as data, up to 100 MB."""
    path = Path(path)
    try:
        path = path / "pqv.json" if path.is_dir() else path
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
        return _checked(_parsed(content))
    except OSError as failure:
        raise InputError(f"{path} cannot be read: {failure.strerror}. `v2glab map` writes a pqv.json.") from None
    except InputError as failure:
        raise InputError(f"{path}: {failure}") from None


def _parsed(content: bytes) -> Any:
    if len(content) > MAX_BYTES:
        raise InputError(f"It is larger than the limit of {MAX_BYTES // 10**6} MB. Map fewer buses at a time.")
    try:
        return json.loads(content)
    except UnicodeError:
        raise InputError("It is not Unicode text. Give the pqv.json of a run, saved as UTF-8.") from None
    except RecursionError:
        raise InputError("It nests its values too deeply to be a pqv.json.") from None
    except ValueError as failure:
        raise InputError(f"It is not valid JSON: {failure}. Give the pqv.json of a run.") from None


def _checked(document: Any) -> Maps:
    if not isinstance(document, dict) or document.get("content") != CONTENT:
        raise InputError(f'It is not a file of maps, which has "content": "{CONTENT}". Give the pqv.json of a run.')
    if isinstance(version := document.get("format"), int) and version > FORMAT:
        raise InputError(f"It has format {version}, and this release reads up to {FORMAT}. Upgrade v2glab.")
    try:
        file = _File.model_validate(document)
    except ValidationError as failure:
        error = failure.errors(include_input=False)[0]
        key, cause = ".".join(map(str, error["loc"])), error["msg"].removeprefix("Value error, ")
        raise InputError(f"{key}: {cause}. The file is damaged: make the maps again.".removeprefix(": ")) from None
    return Maps(file.maps, file.coupling, file.unmapped)
