"""One case of a sweep: all that it needs, and running it in whichever process it has reached."""

import hashlib
import threading
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from threadpoolctl import threadpool_limits

from v2glab.errors import V2GLabError, V2GLabWarning
from v2glab.exports.tables import DIGITS, plain
from v2glab.scheduling import register_strategy
from v2glab.studies.schema import Locator
from v2glab.studies.source import Source
from v2glab.studies.sweep.cargo import InputFile, OwnStrategies, code_digest

_ONE_AT_A_TIME = threading.RLock()  # the registry, warnings' filters and the thread limit belong to the whole process


@dataclass(frozen=True)
class Finding:
    """What a case found, in JSON's own types, or why it found nothing."""

    summary: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    error: str = ""


@dataclass(frozen=True)
class Case:
    name: str
    keys: dict[str, Any]
    files: dict[str, tuple[InputFile, ...]]
    """By the name or pattern that the study wrote."""
    strategies: OwnStrategies

    def digest(self) -> str:
        """Equal only for cases with the same keys, files and code."""
        known = repr((self.name, self.keys, self.files, code_digest())).encode()
        return hashlib.sha256(known + self.strategies.pickled).hexdigest()

    def run(self) -> Finding:
        """Run on one thread, so that sums round alike wherever they are made."""
        with _ONE_AT_A_TIME, threadpool_limits(1), TemporaryDirectory(prefix="v2glab-") as folder:
            for name, strategy in self.strategies.items():
                register_strategy(name, strategy)
            locator, originals = self._unpack(Path(folder))
            finding = _attempt(Source(self.name, self.keys, locator))

        def as_found(text: str) -> str:
            for copy, original in originals.items():
                text = text.replace(copy, original)
            return text

        return Finding(finding.summary, [as_found(text) for text in finding.warnings], as_found(finding.error))

    def _unpack(self, folder: Path) -> tuple[Locator, dict[str, str]]:
        """The locator of the files, and the original path of each that had to be written into `folder`."""
        files = dict.fromkeys(file for files in self.files.values() for file in files)
        paths = {file: file.on_disk(folder / str(number)) for number, file in enumerate(files)}
        found = {written: tuple(paths[file] for file in files) for written, files in self.files.items()}
        return Locator(folder, found), {str(path): file.path for file, path in paths.items()}


def _attempt(source: Source) -> Finding:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", V2GLabWarning)
            outcome = source.parse().run()
    except V2GLabError as failure:
        return Finding(error=str(failure))
    except Exception as failure:  # a fault in a user's strategy, or in ours, costs one case and not the sweep
        return Finding(error=f"{type(failure).__name__}: {failure}")
    raised = [str(warning.message) for warning in caught if issubclass(warning.category, V2GLabWarning)]
    return Finding(plain(outcome.summary, DIGITS), list(dict.fromkeys([*outcome.warnings, *raised])))
