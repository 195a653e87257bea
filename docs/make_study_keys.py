"""Write study-keys.md from the schema: python docs/make_study_keys.py"""

import json
import re
from collections import Counter
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from v2glab.chance import Spread
from v2glab.studies.files import SeriesFile, SessionsFile
from v2glab.studies.kinds import KINDS, find_kind
from v2glab.studies.schema import Study, types_in
from v2glab.studies.site import SiteStudy

PAGE = Path(__file__).with_name("study-keys.md")
OPENING = """\
# Study keys

A study is a TOML file, and its `kind` decides which sections it takes. `v2glab new NAME` writes one to start from.

- `--set KEY=VALUE` changes a key for one run. An entry of a list goes by its name or its number from 1:
  `--set periods.charging.battery_a=5`.
- Paths are relative to the study file. A key's ending gives its [unit](signs-and-units.md#units).
- A key that *may vary* takes a number, an even spread `[low, high]`, or `{ mean, sd, min, max }`, which is the beta
  distribution with those figures.
- Where no default is shown, the meaning gives it, or the key is not used. The generators of `[fleet]` have
  [defaults of their own](synthetic-inputs.md#the-fleets-defaults).
- An unknown key is an error, and all of a file's errors come together.

<!-- python docs/make_study_keys.py writes this page from the schema. -->
"""
PURPOSES = {
    "capacitor": "Sizes a station's DC-link capacitor. See [The converter](converter.md#sizing-the-capacitor).",
    "charger": "Runs one charger in the time domain. See [The converter](converter.md).",
    "charger-mix": "Finds how many chargers of which kind pay best. See [Charger mix](charger-mix.md).",
    "dispatch": "Plans a fleet under each strategy, and audits the plans. See [Dispatch](dispatch.md).",
    "hosting": "Finds how many vehicles a feeder or a site takes. See [Hosting capacity](hosting.md).",
    "map": "Maps the Q that holds a network's buses at a voltage. See [P–Q–V maps](maps.md).",
    "pv-sizing": "Finds the amount of PV with the least yearly cost. See [How much PV](money.md#how-much-pv).",
}

Fields = dict[str, FieldInfo]


@dataclass
class Reference:
    """The page as it grows. Keys that several sections take are listed at the first, to which the others link."""

    parts: list[str] = field(default_factory=list)
    index: dict[str, list[str]] = field(default_factory=dict)
    listed: dict[type[BaseModel], str] = field(default_factory=dict)
    anchors: Counter[str] = field(default_factory=Counter)

    def chapter(self, title: str, about: str) -> None:
        self.index[self.heading("##", title)] = []
        self.parts.append(about)

    def section(self, title: str, model: type[BaseModel], about: str, path: str = "") -> None:
        link = self.heading("###", title)
        next(reversed(self.index.values())).append(link)
        base = next((kind for kind in model.__mro__ if kind in self.listed), None)
        fields = {name: info for name, info in model.model_fields.items() if not base or name not in base.model_fields}
        if base:
            about += f" It takes the keys listed above under {self.listed[base]}{', and these:' if fields else '.'}"
        self.listed.setdefault(model, link)
        self.parts.append(about.strip())
        self.keys(fields, path)

    def keys(self, fields: Fields, path: str = "") -> None:
        """The table of a section's own keys, and then its subsections."""
        named = {info.alias or name: info for name, info in fields.items()}
        if rows := [row(key, info) for key, info in named.items() if not section_of(info)]:
            self.parts.append("\n".join(["| Key | Default | Meaning |", "| --- | --- | --- |", *rows]))
        for key, info in named.items():
            if model := section_of(info):
                repeated = any(get_origin(kind) in (list, tuple) for kind in types_in(info.annotation))
                about = "Required. " * info.is_required() + prose(info.description or model.__doc__ or "")
                title = f"`[[{path}{key}]]`" if repeated else f"`[{path}{key}]`"
                self.section(title, model, about.strip(), f"{path}{key}.")

    def heading(self, level: str, title: str) -> str:
        """Add a heading, and give a link to it. GitHub numbers the anchors that repeat."""
        self.parts.append(f"{level} {title}")
        anchor = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
        earlier = self.anchors[anchor]
        self.anchors[anchor] += 1
        return f"[{title}](#{anchor}{f'-{earlier}' if earlier else ''})"

    def text(self) -> str:
        rows = [f"| {chapter} | {', '.join(sections)} |" for chapter, sections in self.index.items()]
        index = "\n".join([OPENING, "| Keys of | Sections |", "| --- | --- |", *rows])
        return "\n\n".join(filter(None, [index, *self.parts])) + "\n"


def page() -> str:
    reference = Reference()
    reference.chapter("Every study", "These stand at the top of the file, before any section.")
    reference.keys(Study.model_fields)
    reference.chapter("Input files", "How a section's `file` is read. [Your files](your-files.md) has the rules.")
    reference.section("A series file", SeriesFile, "For `[load]`, `[pv]` and `[prices]`.")
    reference.section("A sessions file", SessionsFile, "For `[fleet]`.")
    sites = [kind for kind in KINDS if issubclass(find_kind(kind), SiteStudy)]
    reference.chapter("Sites and feeders", f"These serve the kinds {', '.join(f'`{kind}`' for kind in sites)}.")
    reference.keys(own_fields(SiteStudy, Study))
    for kind in KINDS:
        shared = " It also takes the sections of [sites and feeders](#sites-and-feeders)." * (kind in sites)
        reference.chapter(f'`kind = "{kind}"`', PURPOSES[kind] + shared)
        reference.keys(own_fields(find_kind(kind), SiteStudy if kind in sites else Study))
    return reference.text()


def own_fields(model: type[BaseModel], base: type[BaseModel]) -> Fields:
    inherited = {name: info.annotation for name, info in base.model_fields.items()}
    return {name: info for name, info in model.model_fields.items() if inherited.get(name) != info.annotation}


def section_of(info: FieldInfo) -> type[BaseModel] | None:
    classes = (kind for kind in types_in(info.annotation) if isinstance(kind, type))
    return next((kind for kind in classes if issubclass(kind, BaseModel)), None)


def row(key: str, info: FieldInfo) -> str:
    if not info.description:
        raise ValueError(f"The key '{key}' has no meaning. Write one in a string under its field.")
    meaning = prose(info.description)
    choices = [choice for kind in types_in(info.annotation) if get_origin(kind) is Literal for choice in get_args(kind)]
    if not all(str(choice) in meaning for choice in choices):
        lead = "Any of" if get_origin(info.annotation) is tuple else "One of"
        meaning += f" {lead} {', '.join(f'`{choice}`' for choice in choices)}."
    default = "required" if info.is_required() else value(info.get_default(call_default_factory=True))
    return f"| `{key}` | {default} | {meaning} |"


def value(default: Any) -> str:
    """A default as a study file would have it."""
    if isinstance(default, Spread):
        if default != Spread.evenly(default.min, default.max):
            return f"`{{ {', '.join(f'{name} = {number}' for name, number in asdict(default).items())} }}`"
        default = [default.min, default.max] if default.sd else default.mean
    return "" if default in (None, "", (), [], {}) else f"`{json.dumps(default).replace('Infinity', 'inf')}`"


def prose(text: str) -> str:
    """A docstring on one line, with the names of sections as code."""
    line = " ".join(text.split()).replace("``", "`").replace("|", "\\|")
    return re.sub(r"(?<![`\[])(\[\[?[a-z.]+\]\]?)(?![`(\]])", r"`\1`", line)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
