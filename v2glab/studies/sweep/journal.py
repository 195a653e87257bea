"""The finished cases of a sweep, kept on disk until its results are written, so that it can resume."""

import contextlib
import hashlib
import json
import os
import sys
import warnings
from dataclasses import asdict
from pathlib import Path

from v2glab.errors import V2GLabWarning
from v2glab.studies.sweep.case import Case, Finding


class Journal:
    """A hidden file beside the run's folder, with a line of JSON for each case. Without a folder it keeps nothing.

    A line is used only for a case with the same keys, files and code, among the same installed packages.
    """

    def __init__(self, out: Path | None) -> None:
        self._file = None if out is None else _beside(out.resolve())
        self._findings: dict[str, Finding] = {}
        if self._file is not None:
            packages = sorted({record.name for folder in sys.path for record in Path(folder).glob("*.dist-info")})
            self._environment = f"{sys.version} {packages}"
            self._read(self._file)

    def recall(self, case: Case) -> Finding | None:
        return self._findings.get(self._key(case)) if self._findings else None

    def keep(self, case: Case, finding: Finding) -> None:
        """A failed case is left out, to be tried again."""
        if self._file is None or finding.error:
            return
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            with self._file.open("a", encoding="utf-8") as stream:
                stream.write("\n" + json.dumps({self._key(case): asdict(finding)}))  # a torn line ends here
        except OSError as failure:
            message = f"{self._file} cannot be written ({failure.strerror}), so this sweep could not resume if stopped."
            warnings.warn(message, V2GLabWarning, stacklevel=2)
            self._file = None

    def discard(self) -> None:
        if self._file is not None:
            with contextlib.suppress(OSError):
                self._file.unlink()

    def _key(self, case: Case) -> str:
        return hashlib.sha256((self._environment + case.digest()).encode()).hexdigest()

    def _read(self, file: Path) -> None:
        with contextlib.suppress(OSError), file.open("rb") as stream:
            for line in stream:
                with contextlib.suppress(ValueError, TypeError, AttributeError):  # torn by a crash
                    self._findings |= {key: Finding(**fields) for key, fields in json.loads(line).items()}


def _beside(out: Path) -> Path:
    """Inside the folder if it stands where nothing can be written."""
    folder = out if out.is_dir() and not os.access(out.parent, os.W_OK) else out.parent
    return folder / f".{out.name}.sweep"
