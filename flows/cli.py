"""The `religa` command."""

import atexit
import errno
import gc
import io
import pkgutil
import sys
from importlib import import_module, metadata
from typing import Annotated

import typer

from flows import commands
from pipeline.problems import InputError, RunError

app = typer.Typer(
    name="religa",
    help="Reliability, ANEEL compliance and investment priorities for distribution networks.",
    epilog="Exit status: 0 done; 1 failed; 2 bad usage or input; 3 published, some feeders failed.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _found in pkgutil.iter_modules(commands.__path__):
    app.command(_found.name)(import_module(f"{commands.__name__}.{_found.name}").command)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"religa {metadata.version('religa')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Options that come before the command."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and turn the errors that a user can act on into a message and a status."""
    gc.set_threshold(100_000)  # The default spends a tenth of a short run collecting nothing.
    if isinstance(sys.stdout, io.TextIOWrapper):  # A log in a legacy code page lacks some letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments)
    except InputError as error:
        count = len(error.problems)
        print(f"{error}\n{count} problem{'s' * (count > 1)} found.", file=sys.stderr)
        sys.exit(2)
    except RunError as error:
        sys.exit(str(error))
    except OSError as error:
        remedy = "Free some space" if error.errno == errno.ENOSPC else "Correct that"
        sys.exit(f"Could not go on: {error}. {remedy} and run again; earlier results are intact.")
    finally:
        atexit.register(gc.freeze)  # Or the interpreter spends a second tidying up what is ending.
