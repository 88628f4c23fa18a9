"""The `farpoint` command."""

try:
    import atexit
    import gc
    import importlib
    import os
    import sys
    from typing import Any

    import click

    from farpoint import __version__
    from farpoint._runtime.errors import InputError

    from .interrupts import plain_interrupts
    from .messages import plain_warnings, say
except KeyboardInterrupt:
    raise SystemExit(130) from None

COMMANDS = (
    "detect",
    "top",
    "scores",
    "curve",
    "build",
    "graph",
    "audit",
    "compare",
    "study",
    "plugins",
    "demo",
)
"""Each is the `command` of the module with its name, which is imported only when needed."""


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return importlib.import_module(f"{__name__}.{cmd_name}").command  # type: ignore[no-any-return]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with plain_interrupts():  # --help imports every command
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        # Importing numba makes many lasting objects. Collecting among them would be a fifth of a small job.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        try:
            with plain_interrupts(), plain_warnings():
                super().invoke(ctx)
                sys.stdout.flush()
        except BrokenPipeError:
            # The reader has all that it wants. Python would complain again when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (InputError, OSError) as error:
            say(f"Error: {error}")
            ctx.exit(2)
        except MemoryError:
            say("Error: out of memory. Use fewer objects, or --graph none.")
            ctx.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="farpoint")
def main() -> None:
    """Exact distance-based outliers: the objects with fewer than K others within R."""
