"""Ctrl-C without a traceback."""

import contextlib
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from types import FrameType

import click


@contextlib.contextmanager
def plain_interrupts() -> Iterator[None]:
    """After Ctrl-C in the block, say so and exit with 130."""
    is_ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    try:
        if is_ours:
            signal.signal(signal.SIGINT, _interrupt_outside_imports)
        yield
    except KeyboardInterrupt:
        click.echo("Interrupted.", err=True)
        raise click.exceptions.Exit(130) from None
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _interrupt_outside_imports(_number: int, current: FrameType | None) -> None:
    """Let an import finish first, unless this is the second Ctrl-C.

    Libraries that are interrupted while they load report a broken installation, or swallow the interruption.
    """
    stack = [frame for frame, _line in traceback.walk_stack(current)]
    imports = [frame for frame in stack if frame.f_code.co_filename == "<frozen importlib._bootstrap>"]
    if not imports or sys.getprofile():
        sys.setprofile(None)
        raise KeyboardInterrupt

    def interrupt_on_return(frame: FrameType, event: str, _value: object) -> None:
        if frame is imports[-1] and event == "return":
            raise KeyboardInterrupt  # which also ends the profiling

    sys.setprofile(interrupt_on_return)
