"""The command line: one module a command, and the one place where errors become exit codes."""

import io
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from firstpassage._cli import recover, report, reproduce, sample, solve, tail

app = typer.Typer(
    help="First-passage times of Markov chains, by exact state elimination.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Plain text, so that brackets in help and in users' arguments are not taken for markup.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    reproduce.reproduce,
    sample.sample,
    tail.tail,
    report.report,
    recover.recover,
    solve.solve,
):
    app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from firstpassage._native import VERSION

        print(f"firstpassage {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Return 0, or 2 after bad input, 130 after Ctrl-C, 1 after a closed pipe."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        # A terminal without Greek letters should not cost the user a finished result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _dispatch(argv)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The interpreter flushes once more as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, OSError, MemoryError, ArithmeticError) as error:
        print(f"firstpassage: error: {_describe(error)}", file=sys.stderr)
        return 2
    return status


def _dispatch(argv: Sequence[str] | None) -> int:
    try:
        typer.main.get_command(app).main(argv, prog_name="firstpassage")
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) or ("out of memory" if isinstance(error, MemoryError) else repr(error))
