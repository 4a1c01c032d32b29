"""The page that `solve --report` writes."""

import io
import math
from collections.abc import Iterator
from functools import partial
from itertools import zip_longest
from pathlib import Path

import numpy as np

from firstpassage import plots
from firstpassage._cli.solve import files, output
from firstpassage._cli.solve.answers import FAILURES, Answer, Value
from firstpassage._cli.solve.question import Setting
from firstpassage._formats.network import Network
from firstpassage._reports.page import Block, Heading, Note, Picture, Table, as_html
from firstpassage.plots._populations import time_grid

_LEVELS = (0.01, 0.1, 0.5, 0.9, 0.99)
_INCHES = {False: (5.2, 3.9), True: (10.7, 4.6)}
_ALWAYS_QUICK, _NEVER_QUICK = 1500, 20_000
"""Numbers of states. Between them, the distribution is quick if elimination is."""


class _Drawings:
    """Pictures are drawn as the page is put together, so that a failure can leave its reason."""

    def __init__(self) -> None:
        self.pngs: dict[str, bytes] = {}

    def drawn(self, picture: Picture) -> Block:
        import matplotlib
        from matplotlib.figure import Figure

        if picture.name in self.pngs:
            return picture
        stream = io.BytesIO()
        try:
            # TeX would read users' labels as commands.
            with matplotlib.rc_context({"text.usetex": False}):
                figure = Figure(figsize=_INCHES[picture.wide], layout="constrained")
                picture.draw(figure.subplots())
                figure.savefig(stream, format="png", dpi=150, bbox_inches="tight")
        except FAILURES as error:
            return _missing(f"The picture of {picture.name}", str(error))
        self.pngs[picture.name] = stream.getvalue()
        return picture


def as_page(path: Path, network: Network, answers: list[Answer], setting: Setting) -> str:
    """The explanation and pictures are those of `setting`."""
    question, drawings = setting.question, _Drawings()
    answer = next(answer for answer in answers if answer.temperature == setting.temperature)
    blocks: list[Block] = [Note(" ".join(_summary(answer)))] if len(answers) == 1 else []
    blocks += [Table("", [], output.facts(path, network, question, answers), True)]
    blocks += [Note(guess, warning=True) for guess in network.request.guesses]
    blocks += [Heading("The answer"), *_results(answers, setting)]
    blocks += [Heading("Which steps matter"), *_steps(answer, setting)]
    blocks += [Heading("Which way it goes"), *_pathways(answer, setting)]
    blocks += [Heading("How long it takes"), *_times(answer, setting)]
    blocks += _landscape(setting, drawings)
    if notes := list(dict.fromkeys([*network.request.notes, *answer.notes])):
        blocks += [Heading("Notes"), *map(Note, notes)]
    blocks = [drawings.drawn(block) if isinstance(block, Picture) else block for block in blocks]
    title = f"First passage to {', '.join(question.target)} in {path.resolve().name}"
    footer = "Times are in the units of the file."
    return as_html(title, blocks, footer, lambda picture: drawings.pngs[picture.name])


def _missing(what: str, reason: str) -> Note:
    return Note(f"{what} is unavailable: {reason or 'out of memory'}.", warning=True)


def _summary(answer: Answer) -> Iterator[str]:
    mean, chance = (answer.results[name] for name in ("mean", "probability"))
    if chance.log != 0:
        yield f"The probability of arriving is {output.readable(chance, 4)}."
    if mean.log < math.inf:
        among = "" if chance.log == 0 else ", over the paths that arrive,"
        yield f"The mean time{among} is {output.readable(mean, 4)}."
    if (why := answer.explanation) and why.barriers:
        step = why.barriers[0]
        yield (
            f"The step that most controls the {why.of} is {step['source']} → {step['dest']}: "
            f"making it and its reverse 1% faster gives a change of {step['sensitivity']:+.2g}%."
        )


def _results(answers: list[Answer], setting: Setting) -> Iterator[Block]:
    rows = output.results(answers)
    yield Table("", [], rows) if len(answers) == 1 else Table("", rows[0], rows[1:])
    for name, reason in answers[0].unavailable.items():
        if name not in ("steps", "pathways"):
            yield _missing(f"The {name}", reason)
    if len(answers) > 1:
        given = setting.question.given_arrival
        draw = partial(files.draw_arrhenius, answers=answers, given_arrival=given)
        yield Picture("the temperatures", "The slope is the activation energy.", draw)
        yield Note(f"The rest of this page is for the lowest temperature, {setting.temperature:g}.")


def _steps(answer: Answer, setting: Setting) -> Iterator[Block]:
    why = answer.explanation
    if why is None or "steps" in answer.unavailable:
        yield _missing("The ranking of steps", answer.unavailable["steps"])
        return
    yield Note(
        f"A step's sensitivity is the percentage by which the {why.of} changes when that step is "
        "made 1% faster. A step and its reverse that nearly cancel form a fast equilibrium or a "
        "trap. Speeding up both together, as a lower barrier would, shows the steps that limit "
        "the rate."
    )
    lists = output.step_rows(why.steps, "→"), output.step_rows(why.barriers, "⇄")
    rows = [[*alone, "", *paired] for alone, paired in zip_longest(*lists, fillvalue=["", ""])]
    yield Table("", ["sensitivity", "one step", "", "sensitivity", "step and reverse"], rows)
    colours = (
        f"Speeding up a blue step lowers the {why.of}, and speeding up a red one raises it. Grey "
        "arrows show the likeliest way between them. The start is yellow and the target is green."
    )
    draw = partial(plots.sensitivity_network, setting.timed, setting.start, of=why.of)
    yield Picture("the sensitivities", colours, draw, wide=True)


def _pathways(answer: Answer, setting: Setting) -> Iterator[Block]:
    if answer.explanation is None or "pathways" in answer.unavailable:
        yield _missing("The list of pathways", answer.unavailable["pathways"])
        return
    yield Note(
        "A pathway is the way that a path takes from its last visit to the start, with its loops "
        "and detours left out. Its share is the part of the net flux that it carries."
    )
    yield Table("", ["share", "pathway"], output.pathway_rows(answer.explanation), wraps=True)
    caption = (
        "An arrow's number is the net flux along it, over all pathways, drawn or not. "
        "It can exceed 100% where paths go round a one-way cycle."
    )
    yield Picture("the flux", caption, partial(plots.flux_network, setting.flux), wide=True)


def _is_quick(setting: Setting) -> bool:
    chain, states = setting.passage._absorption, len(setting.chain.states)
    small = states <= _NEVER_QUICK
    return states <= _ALWAYS_QUICK or (small and chain.certain.is_direct and chain.unsure.is_direct)


def _times(answer: Answer, setting: Setting) -> Iterator[Block]:
    what = "The distribution of the time"
    if not _is_quick(setting):
        reason = "on a network so large, or one that fills in, following the paths through time"
        yield _missing(what, f"{reason} can take minutes; ask Passage.quantile for it")
        return
    chain, start = setting.chain, setting.start
    certain = answer.results["probability"].log == 0
    try:
        arriving = setting.passage if certain else setting.passage.given_arrival()
        logs = np.asarray(arriving.quantile(_LEVELS, start, log=True))
    except FAILURES as error:
        yield _missing(what, str(error))
        return
    times = [
        Value(log, math.exp(log) if -700 < log < 700 or log == -math.inf else None)
        for log in logs.tolist()
    ]
    yield Table(
        "The time by which this share of the paths has arrived"
        + ("" if certain else ", of those that ever do"),
        [f"{level:.0%}" for level in _LEVELS],
        [[output.readable(time, digits=4) for time in times]],
    )
    caption = "The density of the logarithm of the time. Each peak is a distinct way of arriving."
    yield Picture("the time", caption, partial(plots.log_time_distribution, setting.timed, start))
    sets = {role: members for role, members in setting.sets.items() if members.sum() > 1}
    yield Picture(
        "the populations",
        "Where the paths are at each time, if they are not stopped at the target.",
        lambda ax: plots.populations(
            chain, start, ax, times=time_grid(chain, start, logs[-2]), sets=sets
        ),
    )


def _landscape(setting: Setting, drawings: _Drawings) -> Iterator[Block]:
    chain = setting.chain
    picture = Picture(
        "the landscape",
        "Each branch ends at a state's free energy, and two branches join at the lowest barrier "
        "between them. The start and the target are red.",
        partial(
            plots.disconnectivity,
            chain,
            mark=setting.sets["target"] | setting.sets["start"] * setting.chosen,
        ),
        wide=len(chain.states) > 12,
    )
    # Only a reversible chain has a landscape, and most that lack one are not meant to be.
    if _is_quick(setting) and drawings.drawn(picture) is picture:
        yield from (Heading("The landscape"), picture)
