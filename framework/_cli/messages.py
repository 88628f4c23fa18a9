"""What goes to standard error."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from typing import Any

import click


def say(message: str) -> None:
    """Messages quote files and plugins, so they are made safe for a terminal."""
    from farpoint._data.writing.output import terminal_lines

    click.echo(terminal_lines(message), err=True)


class _CompilingNotice(logging.Handler):
    has_spoken = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self.has_spoken:
            self.has_spoken = True
            say("Compiling kernels for this machine. They are kept, so later runs start at once.")


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    """Show warnings as plain sentences, and say so when kernels compile."""

    def show(message: Warning | str, *_where: Any) -> None:
        say(f"Warning: {message}")

    log, notice = logging.getLogger("farpoint.compile"), _CompilingNotice()
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(notice)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show  # type: ignore[assignment]
            yield
    finally:
        log.removeHandler(notice)
        log.setLevel(level)
