"""The course of `solve`: read, answer at each temperature, print, and write the files."""

import logging
import re
import sys
from dataclasses import dataclass
from pathlib import Path

from firstpassage._cli.solve import files, output
from firstpassage._cli.solve.answers import Answer, answer
from firstpassage._cli.solve.question import Question, Setting
from firstpassage._formats.network import Network
from firstpassage._formats.reader import load
from firstpassage._formats.request import Request


@dataclass(frozen=True)
class Outputs:
    as_json: bool
    explain: bool
    verbose: bool
    table: Path | None
    plot: Path | None
    report: Path | None

    def check(self, inputs: list[Path]) -> None:
        files.check_output(self.table, files.TABLES, inputs)
        files.check_output(self.plot, files.PICTURES, inputs)
        files.check_output(self.report, files.PAGES, inputs)


def run(
    path: Path,
    format: str | None,
    request: Request,
    words: list[str],
    question: Question,
    outputs: Outputs,
) -> None:
    """`words` are the values of --temperature."""
    temperatures = _temperatures(words)
    if outputs.plot and len(temperatures) < 2:
        raise ValueError("--plot needs a PATHSAMPLE network and several values of --temperature")
    if not question.target and (outputs.table or outputs.plot):
        raise ValueError("--out and --plot describe a passage, so they need a --target")
    outputs.check([path])
    if outputs.verbose:
        logging.basicConfig(format="%(message)s")
        logging.getLogger("firstpassage").setLevel(logging.INFO)
    try:
        network = load(path, format, request, temperatures)
    except ValueError as error:
        raise ValueError(as_flags(str(error))) from None
    outputs.check(request.files)
    if network.states.dtype != object and re.fullmatch(
        "0|-?[1-9][0-9]{0,17}", str(request.rest_to)
    ):
        request.rest_to = int(str(request.rest_to))
    answers, coldest = _answers(
        network, [*temperatures] or [network.temperature], question, outputs
    )
    request.guesses[:] = dict.fromkeys(map(as_flags, request.guesses))

    # The answer comes first, so that a file that cannot be written does not cost it.
    show = output.as_json if outputs.as_json else output.as_text
    print(show(path, network, question, answers, outputs.explain), flush=True)
    if outputs.table:
        files.write_table(outputs.table, answers)
    if outputs.plot:
        files.write_plot(outputs.plot, answers, question.given_arrival)
    if outputs.report and coldest:
        from firstpassage._cli.solve.report import as_page

        files.write_text(outputs.report, as_page(path, network, answers, coldest))


def _answers(
    network: Network, temperatures: list[float | None], question: Question, outputs: Outputs
) -> tuple[list[Answer], Setting | None]:
    """The answers, and for a report what is needed to draw the coldest."""
    answers, coldest = [], None
    for done, temperature in enumerate(temperatures):
        if len(temperatures) > 1 and sys.stderr.isatty():
            print(f"temperature {done + 1} of {len(temperatures)}", end="\r", file=sys.stderr)
        try:
            setting = Setting(network, temperature, question)
            answers.append(answer(setting, with_table=outputs.table is not None))
        except ValueError as error:
            # A name that is not found may be one that was decoded wrongly.
            raise ValueError(as_flags("\n".join([str(error), *network.request.guesses]))) from None
        if outputs.report and temperature == min(temperatures, key=lambda value: value or 0):
            coldest = setting
    return answers, coldest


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


def as_flags(message: str) -> str:
    """Respell the options of `read` in a message as those of this command."""
    message = re.sub(r'\b(format|kind|by|encoding|decimal|method)="([^"]*)"', r"--\1 \2", message)
    message = re.sub(r"\b(temperature|lag|sheet)=", r"--\1 ", message)
    message = re.sub(r'\bcolumns=\("(\w+)", "(\w+)", "(\w+)"\)', r"--columns \1,\2,\3", message)
    message = re.sub(r"--decimal ([.,])", r"--decimal '\1'", message)
    message = re.sub(
        r'\brest_to(?:="(\w+)")?', lambda m: f"--rest-to {m[1] or ''}".strip(), message
    )
    return message.replace("normalize=True", "--normalize").replace(
        "free_energy=True", "--free-energy"
    )
