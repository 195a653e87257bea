"""From a name, a file or a dict, and any overrides, to a checked study."""

import copy
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from v2glab.errors import InputError, suggestion
from v2glab.readers import read_text
from v2glab.studies.catalogue import bundled_file, bundled_studies
from v2glab.studies.kinds import find_kind
from v2glab.studies.schema import Locator, Study, explain

MAX_STUDY_BYTES = 10_000_000

StudyLike = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Source:
    """A study's keys as written, with the means to find the files that they name."""

    name: str
    keys: dict[str, Any]
    locator: Locator

    @classmethod
    def of(cls, study: StudyLike) -> Self:
        """Open a TOML file or a bundled study, or take a dict of keys. The last two find files from here."""
        if isinstance(study, Mapping):
            return cls("study", copy.deepcopy(dict(study)), Locator(Path.cwd()))
        path, known = Path(study).expanduser(), bundled_studies()
        if path.is_file():
            return cls(path.name, _read_toml(path), Locator(path.resolve().parent))
        if str(study) in known:
            return cls(str(study), _read_toml(bundled_file(str(study))), Locator(Path.cwd()))
        nearby = [str(file) for file in sorted(path.parent.glob("*.toml"))]
        raise InputError(
            f"'{study}' is neither a study file nor a bundled study. {suggestion(str(study), [*nearby, *known])}"
        )

    def with_overrides(self, overrides: Mapping[str, Any]) -> Self:
        """A copy with dotted keys set. An entry of a list is named by its number, from 1: ``periods.2.battery_a``."""
        keys = copy.deepcopy(self.keys)
        for key, value in overrides.items():
            _assign(keys, key, value)
        return replace(self, keys=keys)

    def parse(self) -> Study:
        """Check every key, and raise one error that lists all the faults."""
        try:
            model = find_kind(self.keys.get("kind"))
            return model.model_validate(self.keys, context=self.locator)
        except ValidationError as failure:
            faults = explain(failure, model)
        except InputError as failure:
            faults = [str(failure)]
        if len(faults) == 1:
            raise InputError(f"{self.name}: {faults[0]}")
        raise InputError("\n  ".join([f"{self.name} has {len(faults)} errors:", *faults]))


def parse_override(text: str) -> tuple[str, Any]:
    """Split ``KEY=VALUE``, where the value is TOML or else a bare string."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise InputError(f"--set {text}: write it as KEY=VALUE, such as fleet.vehicles=900.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        if value.startswith("[") and value.endswith("]"):  # a list whose quotes the shell has taken
            return key, [word.strip() for word in value[1:-1].split(",")]
        return key, value


def _read_toml(path: Path) -> dict[str, Any]:
    if path.stat().st_size > MAX_STUDY_BYTES:
        raise InputError(f"{path.name} is larger than the {MAX_STUDY_BYTES // 10**6} MB allowed for a study file.")
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path.name} nests its values too deeply to be a study file.") from None
    except ValueError as failure:
        hint = " Write paths with / or in 'single quotes'." if "\\" in text else ""
        raise InputError(f"{path.name} is not valid TOML: {failure}.{hint}") from None


def _assign(keys: dict[str, Any], dotted: str, value: Any) -> None:
    *path, last = dotted.replace("[", ".").replace("]", "").split(".")
    holder: Any = keys
    for part in path:
        slot = _slot(holder, part, dotted)
        holder = holder.setdefault(slot, {}) if isinstance(holder, dict) else holder[slot]
    slot = _slot(holder, last, dotted)
    if value is None and isinstance(holder, dict):
        holder.pop(slot, None)
    else:
        holder[slot] = value


def _slot(holder: Any, part: str, dotted: str) -> Any:
    """The key or index by which `part` names an entry of a table or a list."""
    if isinstance(holder, dict):
        return part
    if not isinstance(holder, list):
        raise InputError(f"{dotted}: cannot be set, because what stands before '{part}' is a value, not a table.")
    names = [entry.get("name") if isinstance(entry, dict) else None for entry in holder]
    if part in names:
        return names.index(part)
    if part.isdecimal() and 1 <= int(part) <= len(holder):
        return int(part) - 1
    raise InputError(
        f"{dotted}: '{part}' is no entry of that list. Give its name, or a number from 1 to {len(holder)}."
    )
