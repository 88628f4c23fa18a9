"""A progress bar on standard error, for work that lasts long enough to need one."""

import sys
import time
from typing import Any

_PATIENCE = 0.3
"""Seconds before a bar appears. Quick jobs never import the library that draws it."""


def on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


class Bar:
    def __init__(self, label: str, total: int) -> None:
        self._label, self._total = label, total
        self._began = time.monotonic()
        self._display: Any = None

    def update(self, done: int) -> None:
        if self._display is None:
            if time.monotonic() - self._began < _PATIENCE:
                return
            from rich import console, progress

            self._display = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeRemainingColumn(),
                console=console.Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
            )
            self._display.add_task(self._label, total=self._total)
            self._display.start()
        self._display.update(self._display.task_ids[0], completed=done, refresh=True)

    def close(self) -> None:
        if self._display is not None:
            self._display.stop()
