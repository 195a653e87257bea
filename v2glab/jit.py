"""The one decorator that compiles kernels.

numba's own cache watches only the file that defines a function, so it serves stale code when a callee or a record
changes elsewhere. Ours is keyed on every source file of the package that the kernel's module can reach by import.
"""

import ast
import contextlib
import hashlib
import inspect
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, overload

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

F = TypeVar("F", bound=Callable[..., Any])


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, inline: bool = ..., fastmath: bool | set[str] = ...) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, *, inline: bool = False, fastmath: bool | set[str] = False) -> Any:
    """Compile a function with numba: cached on disk where possible, free of the GIL, and dividing as numpy does.

    `inline` pastes the body into its callers before typing. LLVM inlines small functions unasked, so keep it for
    helpers that take arrays inside a hot loop, since it lengthens compilation.
    """
    if function is None:
        return partial(kernel, inline=inline, fastmath=fastmath)
    compiled = numba.njit(nogil=True, error_model="numpy", inline="always" if inline else "never", fastmath=fastmath)(
        function
    )
    with contextlib.suppress(RuntimeError, OSError):  # with no writable folder or no source file, run uncached
        compiled._cache = _SourceKeyedCache(function)
    return compiled


class _SourceKeyedCache(FunctionCache):
    """numba's function cache, in files named after the fingerprint of the sources."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _fingerprint(Path(inspect.getfile(function)), function.__module__)
        self._family = self._impl.filename_base
        self._current = f"{self._family}.{stamp}"
        self._cache_file = IndexDataCacheFile(self._cache_path, self._current, stamp)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs the cache, not the run
            for file in Path(self._cache_path).glob(f"{self._family}.*.nb[ic]"):
                if not file.name.startswith(self._current):
                    file.unlink(missing_ok=True)
            super().save_overload(signature, compiled)


@cache
def _fingerprint(source: Path, module: str) -> str:
    """A digest of a module's source and of all that it imports from its own package, directly or not."""
    depth = module.count(".") + (source.name == "__init__.py")
    root, package = source.parents[depth], module.partition(".")[0]
    reached, waiting = {source}, [source]
    while waiting:
        found = set(_imported_files(waiting.pop(), root, package)) - reached
        reached |= found
        waiting += found
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(reached))).hexdigest()[:16]


@cache
def _imported_files(source: Path, root: Path, package: str) -> list[Path]:
    stems = [root.joinpath(*name.split(".")) for name in _imported_names(source) if name.partition(".")[0] == package]
    return [file for stem in stems for file in (stem.with_suffix(".py"), stem / "__init__.py") if file.is_file()]


def _imported_names(source: Path) -> Iterator[str]:
    """What a module imports at its top level, which is all that a kernel can see."""
    for node in ast.parse(source.read_bytes()).body:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
