"""Write study-keys.md from the schema: python docs/make_study_keys.py"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from v2glab.studies.kinds import KINDS, find_kind
from v2glab.studies.schema import Study, types_in
from v2glab.studies.site import SiteStudy

PAGE = Path(__file__).with_name("study-keys.md")
OPENING = """\
# Study keys

A study is a TOML file. `v2glab new NAME` writes one to start from, and `--set KEY=VALUE` changes a key for one run.
An entry of a list goes by its name or its number from 1: `--set periods.charging.battery_a=5`. Paths are relative to
the study file, and may be patterns or lists. An unknown key is an error, and all of a file's errors come together.

`python docs/make_study_keys.py` writes this page from the schema.
"""


def page() -> str:
    sites = ", ".join(f"`{kind}`" for kind in KINDS if issubclass(find_kind(kind), SiteStudy))
    groups = [("Every study", Study, BaseModel), (f"Sites and feeders: {sites}", SiteStudy, Study)]
    for kind in sorted(KINDS):
        model = find_kind(kind)
        groups.append((f'`kind = "{kind}"`', model, SiteStudy if issubclass(model, SiteStudy) else Study))
    parts = [OPENING]
    for title, model, base in groups:
        inherited = {name: field.annotation for name, field in base.model_fields.items()}
        own = {name: field for name, field in model.model_fields.items() if inherited.get(name) != field.annotation}
        parts += [f"## {title}\n", *tables(own, "")]
    return "\n".join(parts)


def tables(fields: dict[str, FieldInfo], path: str) -> Iterator[str]:
    """The table of a section's own keys, and then its subsections'."""
    sections = {name: section for name, field in fields.items() if (section := section_of(field))}
    rows = [row(field.alias or name, field) for name, field in fields.items() if name not in sections]
    if rows:
        yield "\n".join(["| Key | Default | Meaning |", "| --- | --- | --- |", *rows, ""])
    for name, section in sections.items():
        field, key = fields[name], path + (fields[name].alias or name)
        repeated = any(get_origin(kind) in (list, tuple) for kind in types_in(field.annotation))
        yield f"### `{f'[[{key}]]' if repeated else f'[{key}]'}`{' (required)' * field.is_required()}\n"
        if about := field.description or section.__doc__:
            yield f"{prose(about)}\n"
        yield from tables(section.model_fields, f"{key}.")


def section_of(field: FieldInfo) -> type[BaseModel] | None:
    classes = (kind for kind in types_in(field.annotation) if isinstance(kind, type))
    return next((kind for kind in classes if issubclass(kind, BaseModel)), None)


def row(key: str, field: FieldInfo) -> str:
    meaning = prose(field.description or "")
    choices = [
        choice for kind in types_in(field.annotation) if get_origin(kind) is Literal for choice in get_args(kind)
    ]
    if not all(str(choice) in meaning for choice in choices):
        meaning += f" One of {', '.join(f'`{choice}`' for choice in choices)}."
    default = "required" if field.is_required() else value(field.get_default(call_default_factory=True))
    return f"| `{key}` | {default} | {meaning.strip()} |"


def value(default: Any) -> str:
    return "" if default in (None, (), [], {}) else f"`{json.dumps(default, default=str).replace('Infinity', 'inf')}`"


def prose(text: str) -> str:
    return " ".join(text.split()).replace("``", "`").replace("|", "\\|")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
