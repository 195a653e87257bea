"""What every study file is made of: strict sections, input files, and errors in a user's words."""

import glob
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, ClassVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic_core import ErrorDetails

from v2glab.errors import InputError, suggestion
from v2glab.studies.outcome import Outcome

FORMAT = 1
"""The version of study files, summary.json and run.json."""

LARGEST = 1e12
"""No quantity of a study is larger, in its own unit. Far beyond it, squares overflow and sums lose small parts."""

Positive = Annotated[float, Field(gt=0, le=LARGEST)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST)]
Fraction = Annotated[float, Field(ge=0, le=1)]

Listed = BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])
"""Lets a key that takes a list take one value too."""
Commas = BeforeValidator(lambda given: [*map(str.strip, given.split(","))] if isinstance(given, str) else given)
"""Lets a key that takes a list of names take ``a,b`` too, which is easier to write on a command line."""


@dataclass
class Locator:
    """Finds the files that a study names, relative to its folder, and remembers them by the name as written."""

    folder: Path
    found: dict[str, tuple[Path, ...]] = field(default_factory=dict)

    def locate(self, written: str) -> tuple[Path, ...]:
        if written not in self.found:
            self.found[written] = self._search(written) or self._search(written.replace("\\", "/"))
        if not self.found[written]:
            raise InputError(self._missing(written))
        return self.found[written]

    def _search(self, written: str) -> tuple[Path, ...]:
        path = self.folder / Path(written).expanduser()
        names = [str(path)] if path.is_file() else sorted(glob.glob(written, root_dir=self.folder))  # noqa: PTH207
        return tuple(file.resolve() for name in names if (file := self.folder / name).is_file())

    def _missing(self, written: str) -> str:
        path = (self.folder / written).resolve()
        if path.is_dir():
            return f"'{written}' is a folder. Name a file, or several with a pattern such as '{written}/*.csv'."
        neighbours = sorted(file.name for file in path.parent.glob("*") if file.is_file())
        hint = suggestion(path.name, neighbours) if neighbours else "Paths are relative to the study file."
        return f"there is no file '{written}' (looked for {path}). {hint}"


def locate(written: Any, info: ValidationInfo) -> tuple[Path, ...]:
    """The files behind a name, a pattern or a list of them."""
    names = written if isinstance(written, list | tuple) else [written]
    if not names or not all(isinstance(name, str | Path) and str(name) for name in names):
        raise ValueError("give a file's name in quotes, or a list of names")
    locator: Locator = info.context or Locator(Path.cwd())
    return tuple(file for name in names for file in locator.locate(str(name)))


InputFiles = Annotated[
    tuple[Path, ...], PlainValidator(locate), PlainSerializer(lambda files: [str(file) for file in files])
]
"""A key that names input files. Declaring it so gets the files checked, hashed, and sent to a cluster's workers."""


class Section(BaseModel):
    """A table of a study file. It refuses unknown keys, and inf or nan unless a key allows them.

    A string under a key documents it. A validator that raises ValueError or InputError has its message shown after
    the key's name, together with the file's other errors.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _a_switch_is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        annotation = cls.model_fields[str(info.field_name)].annotation
        if isinstance(value, bool) and {bool, Any}.isdisjoint(types_in(annotation)):
            raise ValueError(f"needs a value, not {str(value).lower()}")
        return value


class Study(Section):
    """A whole study file. Each kind subclasses it with its own sections and its `run`."""

    default_title: ClassVar[str] = "Study"
    sweep_figures: ClassVar[tuple[str, ...]] = ()
    """The figures that a sweep shows unless told otherwise, the most telling first."""

    kind: str
    """What the study does, such as "dispatch" or "map"."""
    format: Annotated[int, Field(ge=1, le=FORMAT)] = FORMAT
    """The version of the study format that the file was written for."""
    title: str | None = None
    """The report's heading."""
    seed: Annotated[int, Field(ge=0)] = 0
    """Seeds every random choice."""
    sweep: dict[str, Any] = {}
    """Keys to vary, each with a list of values or a range ``{ from, to, step }``. ``plot`` names what to draw."""

    def run(self) -> Outcome:
        raise NotImplementedError


def explain(failure: ValidationError, model: type[BaseModel]) -> list[str]:
    """One line for each faulty key: its name, the cause and the mend."""
    lines: dict[str, list[str]] = {}
    for error in failure.errors():
        key, known = _follow(error["loc"], model)
        lines.setdefault(key, []).append(_misplaced(error, model) or _cause(error, known))
    return [f"{key}: ".removeprefix(": ") + "; or ".join(dict.fromkeys(causes)) for key, causes in lines.items()]


def _follow(location: tuple[int | str, ...], model: type[BaseModel]) -> tuple[str, list[str]]:
    """The dotted key at an error's location, less pydantic's names for union members, and the keys beside it."""
    key, known, types = "", [], [model]
    for part in location:
        sections = [kind for kind in types if isinstance(kind, type) and issubclass(kind, BaseModel)]
        fields = {info.alias or name: info for section in sections for name, info in section.model_fields.items()}
        if isinstance(part, int):
            key += f"[{part + 1}]"
        elif part in fields:
            key, known, types = f"{key}.{part}", list(fields), list(types_in(fields[part].annotation))
        elif sections and part == location[-1] and part not in {section.__name__ for section in sections}:
            key, known = f"{key}.{part}", list(fields)
    return key.removeprefix("."), known


def types_in(annotation: Any) -> Iterator[Any]:
    """An annotation, and every type nested in it."""
    yield annotation
    for argument in get_args(annotation):
        if isinstance(argument, type) or get_args(argument):
            yield from types_in(argument)


def _misplaced(error: ErrorDetails, model: type[BaseModel]) -> str | None:
    """The mend for a key that is unknown where it stands, but that one or two of the study's sections take."""
    if error["type"] != "extra_forbidden":
        return None
    homes = [
        f"[{name}]"
        for name, info in model.model_fields.items()
        if any(error["loc"][-1] in getattr(kind, "model_fields", ()) for kind in types_in(info.annotation))
    ]
    return f"unknown key here. Move it under {' or '.join(homes)}." if 1 <= len(homes) <= 2 else None


def _cause(error: ErrorDetails, known: list[str]) -> str:
    given = error["input"]
    match error["type"]:
        case "extra_forbidden":
            return f"unknown key. {suggestion(str(error['loc'][-1]), known)}"
        case "missing":
            return "is missing. Add it."
        case "value_error":
            return str(error["ctx"]["error"])
        case "model_type" | "dict_type":
            return f"should be a table of keys, not {given!r:.60}"
        case "tuple_type" | "list_type":
            return f"should be a list in square brackets, not {given!r:.60}"
    wanted = error["msg"].removeprefix("Input ").partition(", unable")[0].partition(", got")[0]
    return f"{wanted[0].lower()}{wanted[1:]}, not {given!r:.60}"
