"""The progress bar of the command line. It is drawn on standard error, if that is a terminal."""

from __future__ import annotations

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING

from .. import progress

if TYPE_CHECKING:
    from rich.progress import Progress

# Work that is over sooner shows no bar, which would only flicker.
_DELAY_S = 0.5
_REFRESHES_PER_S = 4


def on_terminal() -> AbstractContextManager[None]:
    """Within this block, each task of ``progress`` gets a bar. In a pipe, none does."""
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    return progress.shown_by(_shown if is_terminal else None)


@contextmanager
def _shown(description: str, total: float | None) -> Iterator[progress.ReportDone]:
    bar = _new_bar(has_total=bool(total))
    # A task that has not started pulses, in every release of rich.
    task = bar.add_task(description, total=total or 1, start=bool(total))
    handlers = [
        handler
        for handler in logging.getLogger("leo_doppler_nav").handlers
        if isinstance(handler, logging.StreamHandler) and handler.stream is sys.stderr
    ]

    def point_log_at_stderr() -> None:
        """While the bar is drawn, rich's own ``sys.stderr`` puts each line above it."""
        for handler in handlers:
            handler.setStream(sys.stderr)

    def start() -> None:
        bar.start()
        point_log_at_stderr()

    def report(done: float) -> None:
        if total:
            bar.update(task, completed=done)

    timer = threading.Timer(_DELAY_S, start)
    timer.start()
    try:
        yield report
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
            point_log_at_stderr()


def _new_bar(*, has_total: bool) -> Progress:
    from rich.console import Console
    from rich.progress import Progress

    description, bar, *share_and_time_left = Progress.get_default_columns()
    return Progress(
        description,
        bar,
        *(share_and_time_left if has_total else ()),
        console=Console(file=sys.stderr, soft_wrap=True),
        transient=True,
        refresh_per_second=_REFRESHES_PER_S,
        # Output for a file or a pipe must not be taken to the terminal.
        redirect_stdout=sys.stdout.isatty(),
    )
