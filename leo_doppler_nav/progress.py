"""Lets any long work say how far it is. Nothing is shown unless a front door has set a display."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
# Takes how much of the total is done.
ReportDone = Callable[[float], None]
# Shows one task, given its description and its total.
Display = Callable[[str, float | None], AbstractContextManager[ReportDone]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def shown_by(display: Display | None) -> Iterator[None]:
    """Give the tasks that begin within this block to a display."""
    before = _display.get()
    _display.set(display)
    try:
        yield
    finally:
        _display.set(before)


@contextmanager
def task(description: str, total: float | None = None) -> Iterator[ReportDone]:
    """A piece of work, of unknown size without a ``total``. One within another is not shown."""
    display = _display.get()
    if display is None:
        yield lambda done: None
        return
    with display(description, total) as report, shown_by(None):
        yield report


def tracked(items: Iterable[Item], description: str, total: int | None = None) -> Iterator[Item]:
    """The items, as a task that counts them."""
    if total is None and isinstance(items, Sized):
        total = len(items)
    with task(description, total) as report:
        for done, item in enumerate(items, 1):
            yield item
            report(done)
