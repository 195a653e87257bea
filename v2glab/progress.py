"""Progress of long work. The library announces its stages; whoever listens shows or times them."""

from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
Advance = Callable[[int], None]
Listener = Callable[[str, int | None], AbstractContextManager[Advance]]
"""Called with a stage's name and size. The context spans the stage, and its value is told of each piece done."""

_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Pass every stage that runs inside the block to `listener`."""
    token = _listeners.set((*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)


@contextmanager
def muted() -> Iterator[None]:
    """Announce no stage that runs inside the block, such as one of a thousand small plans."""
    token = _listeners.set(())
    try:
        yield
    finally:
        _listeners.reset(token)


@contextmanager
def stage(name: str, total: int | None = None) -> Iterator[Advance]:
    """Announce a stage of `total` pieces, and yield the function that counts pieces as done."""
    with ExitStack() as stack:
        counters = [stack.enter_context(listener(name, total)) for listener in _listeners.get()]

        def advance(pieces: int) -> None:
            for count in counters:
                count(pieces)

        yield advance


def track(items: Collection[T], name: str) -> Iterator[T]:
    """Iterate over `items` as one stage."""
    with stage(name, len(items)) as advance:
        for item in items:
            yield item
            advance(1)
