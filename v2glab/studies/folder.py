"""A run's folder: it appears whole or not at all, and replaces only an earlier result."""

import contextlib
import json
import os
import shutil
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from v2glab.errors import InputError, listing
from v2glab.exports.tables import to_json, write_csv
from v2glab.progress import track
from v2glab.studies.outcome import Content

RECORD = "run.json"


def check_folder(out: Path) -> set[str]:
    """The files of the earlier result in `out`. Refuses a place that a result may not take, before work is spent."""
    nearest = next(path for path in (out, *out.absolute().parents) if os.path.exists(path))  # noqa: PTH110
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. Give --out a folder.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} cannot be written to. Give --out another folder.")
    if nearest != out or not any(not entry.name.startswith(".") for entry in out.iterdir()):
        return set()
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        record = json.loads((out / RECORD).read_text(encoding="utf-8"))
        if record["program"] == "v2glab":
            present = {file.relative_to(out).as_posix() for file in out.rglob("*") if file.is_file()}
            return present & {RECORD, *record["files"]}
    raise InputError(f"{out} holds files that are not an earlier result. Give --out a new or empty folder.")


def write_folder(out: Path, files: Mapping[str, Callable[[], Content]], record: Callable[[], dict[str, Any]]) -> None:
    """Write the files, then run.json with the `record` and their names. Other people's files in `out` stay."""
    out = Path(os.path.realpath(out))  # unlike Path.resolve, it does not raise on a loop of links
    earlier = check_folder(out)
    if in_the_way := [name for name in files if name not in earlier and os.path.lexists(out / name)]:
        raise InputError(
            f"{out} holds {listing(in_the_way)}, which no earlier run wrote. Move it, or give another --out."
        )
    beside = not os.path.lexists(out) or (os.access(out.parent, os.W_OK) and not out.is_mount())
    work = (out.parent if beside else out) / f".{out.name:.40}.{uuid.uuid4().hex[:8]}.partial"
    new, old = work / "new", work / "old"
    try:
        for name in track(list(files), "Writing the results"):
            _write(new / name, files[name]())
        _write(new / RECORD, {"program": "v2glab", **record(), "files": sorted(files)})
        if out.exists():
            leaving = [(out / name, old / name) for name in sorted(earlier, key=lambda name: name == RECORD)]
            _move_all(leaving + [(new / name, out / name) for name in (RECORD, *files)])
            _prune(out, earlier)
        else:
            new.rename(out)
    except OSError as failure:
        raise InputError(f"{out} could not be written, and is as it was: {failure}.") from None
    finally:
        shutil.rmtree(work, ignore_errors=True)


def _write(path: Path, content: Content) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, pd.DataFrame):
        write_csv(content, path)
    elif isinstance(content, dict):
        path.write_bytes(to_json(content).encode())
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move, or on any error or interrupt undo those made."""
    begun = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            source.rename(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                target.rename(source)
        raise


def _prune(out: Path, names: set[str]) -> None:
    """Remove the folders that these files have left empty."""
    for folder in sorted({parent for name in names for parent in Path(name).parents[:-1]}, reverse=True):
        with contextlib.suppress(OSError):
            (out / folder).rmdir()
