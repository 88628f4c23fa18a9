"""The `farpoint` command."""

try:
    import atexit
    import gc
    import importlib
    import os
    import sys
    from pathlib import Path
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


def _load_plugins(context: click.Context, _flag: click.Parameter, paths: tuple[Path, ...]) -> None:
    for path in () if context.resilient_parsing else paths:
        from farpoint._plugins.plugin_files import load_plugin_file

        load_plugin_file(path)


_PLUGIN = click.Option(
    ["--plugin"],
    multiple=True,
    type=click.Path(path_type=Path),
    metavar="FILE.py",
    is_eager=True,
    expose_value=False,
    callback=_load_plugins,
    help="Run this Python file, and use the metrics, graphs and verifiers that it defines.",
)
"""Every command has it."""


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        if _PLUGIN not in command.params:
            command.params.append(_PLUGIN)
        return command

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
