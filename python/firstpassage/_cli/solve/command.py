"""`firstpassage solve`: one question about a network in a file."""

import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from firstpassage._cli.solve import files, output
from firstpassage._cli.solve.question import Answer, Question, answer
from firstpassage._formats.reader import FORMATS, load
from firstpassage._formats.request import Request


def _text(help: str, metavar: str, name: str | None = None) -> typer.models.OptionInfo:
    names = [name] if name else []
    option: typer.models.OptionInfo = typer.Option(*names, help=help, metavar=metavar)
    return option


def solve(
    path: Annotated[
        Path,
        typer.Argument(help="The network's file, or its folder.", metavar="PATH", readable=False),
    ],
    target: Annotated[list[str], _text("Labels separated by commas, or a group's name.", "STATES")],
    start: Annotated[
        list[str] | None,
        _text("By default the file's own start, or else every other state.", "STATES"),
    ] = None,
    avoid: Annotated[
        list[str] | None, _text("States that end the passage unarrived.", "STATES")
    ] = None,
    weights: Annotated[
        str | None, _text("Of a start set: equilibrium (the default) or uniform.", "HOW")
    ] = None,
    given_arrival: Annotated[
        bool, typer.Option("--given-arrival", help="Times over the paths that arrive.")
    ] = False,
    largest_component: Annotated[
        bool, typer.Option("--largest-component", help="Keep the largest strongly connected class.")
    ] = False,
    temperature: Annotated[
        list[str] | None, _text("For PATHSAMPLE. Several, separated by commas, give a table.", "T")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    out: Annotated[
        Path | None, _text("Write every state's results: .csv or .parquet.", "FILE")
    ] = None,
    plot: Annotated[
        Path | None, _text("Draw an Arrhenius plot: .png, .pdf or .svg.", "FILE")
    ] = None,
    format: Annotated[str | None, _text(f"One of {', '.join(FORMATS)}.", "NAME")] = None,
    kind: Annotated[
        str | None, _text("rate, log_rate or probability, if the file does not say.", "NAME")
    ] = None,
    lag: Annotated[float | None, _text("The length of a step in discrete time.", "TIME")] = None,
    by: Annotated[str, _text("'columns' if entry [i, j] leads from j to i.", "LINES")] = "rows",
    normalize: Annotated[
        bool, typer.Option("--normalize", help="Scale each state's probabilities to total 1.")
    ] = False,
    columns: Annotated[
        str | None, _text("An edge list's names for its columns.", "SOURCE,DEST,VALUE")
    ] = None,
    free_energy: Annotated[
        bool, typer.Option("--free-energy", help="For PATHSAMPLE's FREEENERGY: no factor 1/2pi.")
    ] = False,
    encoding: Annotated[
        str | None, _text("The code page of text that is not Unicode.", "NAME")
    ] = None,
    decimal: Annotated[str | None, _text("The decimal mark: '.' or ','.", "MARK")] = None,
) -> None:
    """Find the first-passage time to a target, on a network in a file."""
    names = None if columns is None else tuple(name.strip() for name in columns.split(","))
    request = Request(kind, lag, by, normalize, names, free_energy, encoding, decimal)
    question = Question(target, start or [], avoid or [], weights, given_arrival, largest_component)
    temperatures = _temperatures(temperature or [])
    if plot and len(temperatures) < 2:
        raise ValueError("--plot needs a PATHSAMPLE network and several values of --temperature")
    outputs = [(out, files.TABLES), (plot, files.PICTURES)]
    for file, suffixes in outputs:
        files.check_output(file, suffixes, [path])
    try:
        network = load(path, format, request, temperatures)
    except ValueError as error:
        raise ValueError(_as_flags(str(error))) from None
    for file, suffixes in outputs:
        files.check_output(file, suffixes, request.files)
    request.guesses[:] = map(_as_flags, request.guesses)

    answers: list[Answer] = []
    values: list[float | None] = [*temperatures]
    try:
        for value in values or [None]:
            if len(temperatures) > 1 and sys.stderr.isatty():
                print(
                    f"temperature {len(answers) + 1} of {len(temperatures)}",
                    end="\r",
                    file=sys.stderr,
                )
            answers.append(answer(network, value, question, with_table=out is not None))
    except ValueError as error:
        # A name that is not found may be one that was decoded wrongly.
        raise ValueError("\n".join([str(error), *request.guesses])) from None
    # The answer comes first, so that a file that cannot be written does not cost it.
    show = output.as_json if as_json else output.as_text
    print(show(path, network, question, answers))
    if out:
        files.write_table(out, answers)
    if plot:
        files.write_plot(plot, answers, given_arrival)


def _temperatures(options: list[str]) -> list[float]:
    values = []
    for word in (word for option in options for word in option.split(",")):
        try:
            values.append(float(word))
        except ValueError:
            raise ValueError(
                f"--temperature takes numbers separated by commas, such as 0.5,1; not {word!r}"
            ) from None
    return values


def _as_flags(message: str) -> str:
    """Respell the options of `read` in a message as those of this command."""
    message = re.sub(r'\b(format|kind|by|encoding|decimal)="([^"]*)"', r"--\1 \2", message)
    message = re.sub(r"\b(temperature|lag)=", r"--\1 ", message)
    message = re.sub(r'\bcolumns=\("(\w+)", "(\w+)", "(\w+)"\)', r"--columns \1,\2,\3", message)
    message = re.sub(r"--decimal ([.,])", r"--decimal '\1'", message)
    return message.replace("normalize=True", "--normalize").replace(
        "free_energy=True", "--free-energy"
    )
