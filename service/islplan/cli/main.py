"""The `islplan` command."""

import io
import os
import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from islplan.inputs.errors import InputError

# Each is a module with a Typer `app`. Only the one in use is imported, for a quick start.
COMMANDS = (
    "demo", "plan", "verify", "report", "export", "decode",
    "serve", "worker", "send", "watch", "status", "record", "replay",
    "solve", "positions", "init", "study",
)  # fmt: skip
EXIT_BAD_INPUT = 2
EXIT_BROKEN_PIPE = 141


def _print_version(asked: bool) -> None:
    if asked:
        print(version("islplan"))
        raise typer.Exit


def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Plan a GNSS constellation's inter-satellite links, and offer the spare slots to users."""


def build_app(commands: tuple[str, ...] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for command in commands:
        app.add_typer(import_module(f"islplan.cli.{command}").app)
    return app


def _let_any_name_print() -> None:
    """Results are UTF-8 in every locale. A terminal keeps its own encoding, with escapes."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")


def main() -> None:
    _let_any_name_print()
    # Solves fill the cores with processes; BLAS threads would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    asked = tuple(word for word in sys.argv[1:2] if word in COMMANDS)
    try:
        build_app(asked or COMMANDS)(prog_name="islplan")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(EXIT_BROKEN_PIPE)
    except (InputError, OSError) as error:
        named_file = isinstance(error, OSError) and error.filename
        cause = f"{error.filename}: {error.strerror}" if named_file else error  # type: ignore[union-attr]
        print(f"islplan: {cause}", file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT)
