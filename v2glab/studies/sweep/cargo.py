"""What a case takes along, so that a worker needs no shared disk: its input files and the user's own strategies."""

import hashlib
import pickle
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import cloudpickle

import v2glab
from v2glab.errors import InputError
from v2glab.scheduling.registry import STRATEGIES, Planner

MAX_INPUT_BYTES = 1_000_000_000


@dataclass(frozen=True)
class InputFile:
    path: str
    name: str
    content: bytes = field(repr=False)
    sha256: str

    def on_disk(self, spare: Path) -> Path:
        """The original where this machine has it unchanged, since readers remember it; or else a copy in `spare`."""
        original = Path(self.path)
        with suppress(OSError):
            if original.is_file() and original.read_bytes() == self.content:
                return original
        spare.mkdir()
        (spare / self.name).write_bytes(self.content)
        return spare / self.name


class InputStore(dict[Path, InputFile]):
    """Input files by path, each read once however many cases name it."""

    def __missing__(self, path: Path) -> InputFile:
        try:
            if path.stat().st_size + sum(len(file.content) for file in self.values()) > MAX_INPUT_BYTES:
                raise InputError(f"With {path}, a sweep's files pass {MAX_INPUT_BYTES // 10**6:,} MB. Sweep in parts.")
            content = path.read_bytes()
        except OSError as failure:
            raise InputError(f"{path} cannot be read: {failure.strerror}.") from None
        self[path] = InputFile(str(path), path.name, content, hashlib.sha256(content).hexdigest())
        return self[path]


class OwnStrategies(dict[str, Planner]):
    """Strategies added with `register_strategy`. They are pickled with their code, and arrive as a plain dict."""

    @classmethod
    def named_in(cls, keys: Mapping[str, Any]) -> Self:
        text = repr(keys)
        return cls({name: own for name, own in STRATEGIES.items() if not isinstance(own, str) and name in text})

    @cached_property
    def pickled(self) -> bytes:
        """The functions, and all that they use from the user's own modules."""
        with ExitStack() as stack:
            for module in _own_modules() if self else ():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
            try:
                return cloudpickle.dumps(dict(self))
            except (pickle.PicklingError, TypeError) as failure:
                raise InputError(
                    f"A sweep must be able to copy the strategies {', '.join(self)}, but: {failure}. "
                    "Open files, locks and connections inside the function."
                ) from None

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self.pickled,)


def _own_modules() -> Iterator[ModuleType]:
    """The loaded modules that are neither Python's, nor an installed package's, nor ours."""
    installed = {Path(sysconfig.get_path("stdlib")), Path(v2glab.__file__).parent}
    already = cloudpickle.list_registry_pickle_by_value()
    for name, module in list(sys.modules.items()):
        if type(module) is ModuleType and module.__name__ == name and name not in already:
            file = Path(str(vars(module).get("__file__")))
            elsewhere = installed & set(file.parents) or {"site-packages", "dist-packages"} & set(file.parts)
            if file.suffix == ".py" and not elsewhere:
                yield module


@cache
def code_digest() -> str:
    """A digest of this package's sources and bundled data."""
    root = Path(v2glab.__file__).parent
    files = {file.relative_to(root).as_posix(): file for file in root.rglob("*.*") if "__pycache__" not in file.parts}
    digest = hashlib.sha256()
    for name in sorted(name for name, file in files.items() if file.is_file() and not file.name.startswith(".")):
        digest.update(name.encode() + files[name].read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
