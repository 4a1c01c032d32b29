"""The options that choose models, for every command that samples."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option
from typer.models import OptionInfo

from firstpassage._cli.sample import lists

if TYPE_CHECKING:
    from firstpassage.models import Model


def listed(help: str) -> OptionInfo:
    option: OptionInfo = Option(metavar="LIST", help=help)
    return option


ModelName = Annotated[
    str,
    Argument(
        metavar="MODEL",
        help="walk (the self-affine walk), sk (Sherrington-Kirkpatrick), or FILE.py:FUNCTION, "
        "a function of yours that takes a size and returns a model.",
    ),
]
Sizes = Annotated[str, listed("Values of L or N, such as 20,40.")]
Temperature = Annotated[str | None, listed("Default: 1.")]
Rule = Annotated[str | None, listed("metropolis (default) or glauber.")]
Hurst = Annotated[str | None, listed("walk: the Hurst exponent. Default: 0.5.")]
Dimension = Annotated[str | None, listed("walk: 1, 2 or 3. Default: 2.")]
Force = Annotated[str | None, listed("walk: a force along the first axis. Default: 0.")]
J0 = Annotated[str | None, listed("sk: the ferromagnetic coupling. Default: 2.")]
Start = Annotated[str | None, listed("sk: up (default) or ground.")]
Target = Annotated[str | None, listed("sk: half (default) or reverse.")]
Couplings = Annotated[str | None, listed("sk: gaussian (default) or sign.")]
Dilution = Annotated[str | None, listed("sk: the chance that a coupling is absent. Default: 0.")]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=LIST", help="Any argument of your function. May be repeated."),
]

# The other options take words.
_NUMBERS = {"dimension": int} | dict.fromkeys(
    ("temperature", "hurst", "force", "j0", "dilution"), float
)


def models_in(
    model: str, sizes: str, assignments: list[str] | None, **texts: str | None
) -> "list[Model]":
    """Make a model for each size, at every combination of the values that the options list."""
    from firstpassage._cli.sample.building import build

    given = [
        (name, lists.values_in(f"--{name}", text, _NUMBERS.get(name, str)))
        for name, text in texts.items()
        if text is not None
    ]
    given += lists.assignments_in(assignments or [])
    return build(model, lists.counts_in("--sizes", sizes), given)
