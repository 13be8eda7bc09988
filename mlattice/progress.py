"""How long work tells a listener how far it is, without printing anything itself."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Listener = Callable[[str, int, int], None]
"""Takes the task's name, the steps done and the steps in all."""

Item = TypeVar("Item")

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_hinted: ContextVar[Callable[[str], None] | None] = ContextVar("hinted", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send progress to `listener` within the block. None mutes it."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def advance(task: str, done: int, total: int) -> None:
    """Say that `done` of the task's `total` steps are finished."""
    listener = _listener.get()
    if listener is not None:
        listener(task, done, total)


def tracked(task: str, items: Iterable[Item]) -> Iterator[Item]:
    """Yield the items, counting each as one step of the task."""
    steps = list(items)
    for done, item in enumerate(steps, start=1):
        yield item
        advance(task, done, len(steps))


@contextmanager
def hinting(listener: Callable[[str], None] | None) -> Iterator[None]:
    """Send hints to `listener` within the block."""
    token = _hinted.set(listener)
    try:
        yield
    finally:
        _hinted.reset(token)


def hint(advice: str) -> None:
    """Say at once how the work ahead could be made shorter. A note would come only at its end."""
    if (listener := _hinted.get()) is not None:
        listener(advice)
