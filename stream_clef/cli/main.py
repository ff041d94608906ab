"""The `stream-clef` command."""

import errno
import gc
import io
import os
import sys
from importlib import import_module

import click

from stream_clef.errors import StreamClefError
from stream_clef.text import printable

_COMMANDS = (
    "demo",
    "check",
    "replay",
    "watch",
    "run",
    "feedback",
    "send",
    "fit",
    "simulate",
    "compare",
    "plugins",
)


class _Commands(click.Group):
    """Finds each command in the module of its name."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"stream_clef.cli.{cmd_name}"), cmd_name)
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="stream-clef")
def cli() -> None:
    """Learn which metrics spike together, and alert when they don't."""


def main() -> None:
    """Run a command. A user's mistake ends in one message and exit status 2."""
    # The matrices are small: more threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may be beyond the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        cli(prog_name="stream-clef")
    except StreamClefError as error:
        click.echo(f"Error: {printable(str(error))}", err=True)
        sys.exit(2)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        click.echo(f"Error: Cannot write the output: {error.strerror}.", err=True)
        os._exit(2)  # Python would try to flush once more on its way out.
    finally:
        gc.freeze()  # Or Python would search all of Numba for garbage before it exits.
