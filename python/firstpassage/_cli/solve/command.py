"""`firstpassage solve`: one question about a network in a file."""

from pathlib import Path
from typing import Annotated

import typer

FORMATS = "edges, matrix, pathsample, discotress, prism, storm"


def _text(help: str, metavar: str, name: str | None = None) -> typer.models.OptionInfo:
    names = [name] if name else []
    option: typer.models.OptionInfo = typer.Option(*names, help=help, metavar=metavar)
    return option


def solve(
    path: Annotated[
        Path,
        typer.Argument(help="The network's file, or its folder.", metavar="PATH", readable=False),
    ],
    target: Annotated[
        list[str] | None, _text("Where the passage ends. Only --long-run needs none.", "STATES")
    ] = None,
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
    method: Annotated[
        str, _text("auto, eliminate, or iterate (certified, for networks that fill in).", "NAME")
    ] = "auto",
    reward: Annotated[
        list[str] | None, _text("Also give this reward of the file's, earned on the way.", "NAME")
    ] = None,
    long_run: Annotated[
        bool,
        typer.Option(
            "--long-run", help="Give the long-run share of time in the target, and of --reward."
        ),
    ] = False,
    explain: Annotated[
        bool, typer.Option("--explain", help="List the steps that matter most, and the pathways.")
    ] = False,
    report: Annotated[
        Path | None, _text("Write one page with the explanation and pictures: .html.", "FILE")
    ] = None,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Say on standard error how each system is solved.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    out: Annotated[
        Path | None, _text("Write every state's results: .csv or .parquet.", "FILE")
    ] = None,
    plot: Annotated[
        Path | None, _text("Draw an Arrhenius plot: .png, .pdf or .svg.", "FILE")
    ] = None,
    format: Annotated[str | None, _text(f"One of {FORMATS}.", "NAME")] = None,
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
    rest_to: Annotated[
        str | None, _text("An absorbing state for what rows lack of their total.", "LABEL")
    ] = None,
    sheet: Annotated[str | None, _text("The sheet of a workbook.", "NAME")] = None,
    labels: Annotated[
        Path | None, _text("Groups of states: a .lab, or lines of state,group.", "FILE")
    ] = None,
) -> None:
    """Find the first-passage time to a target, on a network in a file.

    STATES are labels or groups, separated by commas. With ! before a name, as in '!working',
    it stands for all the other states.
    """
    # NumPy and polars load only now, so that --help is quick.
    from firstpassage._cli.solve.question import Question
    from firstpassage._cli.solve.running import Outputs, run
    from firstpassage._formats.request import Request

    names = None if columns is None else tuple(name.strip() for name in columns.split(","))
    request = Request(
        kind, lag, by, normalize, names, free_energy, encoding, decimal, rest_to, sheet, labels
    )
    question = Question(
        target or [],
        start or [],
        avoid or [],
        weights,
        given_arrival,
        largest_component,
        method,
        reward or [],
        long_run,
        explain or report is not None,
    )
    outputs = Outputs(as_json, explain, verbose, out, plot, report)
    run(path, format, request, temperature or [], question, outputs)
