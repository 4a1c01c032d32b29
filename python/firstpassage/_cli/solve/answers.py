"""The results of `solve` at one temperature. One that cannot be had costs only itself."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from firstpassage._cli.solve.explain import Explanation, main_pathways, main_steps
from firstpassage._cli.solve.question import Setting
from firstpassage._formats.request import shown
from firstpassage._solvers.wide import Floats, Wide

FAILURES = (ValueError, MemoryError, ArithmeticError)


@dataclass(frozen=True)
class Value:
    """A number of any size. It is NaN if it could not be had."""

    log: float = math.nan
    """Of its magnitude."""
    plain: float | None = None
    """The number itself, if a double can hold it."""
    negative: bool = False

    @classmethod
    def asked(cls, ask: Callable[..., Any]) -> "Value":
        """From a method that takes `log=`, and that is called only once if it can be."""
        with suppress(OverflowError):
            if sys.float_info.min <= (plain := float(ask())) < math.inf:
                return cls(math.log(plain), plain)
        log = float(ask(log=True))
        return cls(log, 0.0 if log == -math.inf else None)

    @classmethod
    def of(cls, number: Wide) -> "Value":
        size = cls.asked(abs(number).shown)
        return -size if number < 0.0 else size

    def __neg__(self) -> "Value":
        return Value(self.log, self.plain and -self.plain, not self.negative)


@dataclass
class Answer:
    """The results, and what they are results of."""

    temperature: float | None
    states: int
    edges: int
    lag: float | None
    sizes: dict[str, int]
    """The number of states in the target, the start and the set to avoid."""
    weights: str = "equilibrium"
    unreachable: int = 0
    results: dict[str, Value] = field(default_factory=dict)
    """The mean, std and probability, and the long-run share of time in the target."""
    rewards: dict[str, Value] = field(default_factory=dict)
    long_run_rewards: dict[str, Value] = field(default_factory=dict)
    explanation: Explanation | None = None
    unavailable: dict[str, str] = field(default_factory=dict)
    """Why each missing result is missing."""
    notes: list[str] = field(default_factory=list)
    table: pl.DataFrame | None = None

    @contextmanager
    def attempt(self, name: str) -> Iterator[None]:
        try:
            yield
        except FAILURES as error:
            self.unavailable[name] = str(error) or "out of memory"


def answer(setting: Setting, *, with_table: bool) -> Answer:
    chain, question = setting.chain, setting.question
    sizes = {role: int(members.sum()) for role, members in setting.sets.items()}
    result = Answer(setting.temperature, len(chain.states), chain.edge_count, chain.lag, sizes)
    result.notes = setting.notes
    if question.target:
        _add_passage(setting, result)
        _add_rewards(setting, result)
    if question.long_run:
        _add_long_run(setting, result)
    if question.explain:
        _add_explanation(setting, result)
    if with_table:
        result.table = setting.timed.to_polars()
        if question.given_arrival:
            # Given arrival, the chance of arriving is 1, which tells nothing.
            chances = setting.passage.to_polars().select("probability", "log_probability")
            result.table = result.table.with_columns(chances)
    result.weights, result.unreachable = setting.weighting, setting.unreachable
    return result


def _add_passage(setting: Setting, result: Answer) -> None:
    question = setting.question
    if question.given_arrival and setting.unreachable == result.sizes["start"]:
        raise ValueError(
            f"{setting.cut_off}, so there is no time given arrival; choose another --start"
        )
    start = setting.start
    certain = not setting.fates[1][setting.chain._labels.weights(start).nonzero].any()
    # Where the graph alone settles a result, nothing is solved for it.
    values = result.results
    values.update(mean=Value(math.inf), std=Value(math.inf), probability=Value(0.0, 1.0))
    if not certain:
        values["probability"] = Value.asked(partial(setting.passage.probability, start))
    if certain or question.given_arrival:
        values.update(mean=Value.asked(partial(setting.timed.mean, start)), std=Value())
        with result.attempt("std"):
            values["std"] = Value.asked(partial(setting.timed.std, start))
        if setting.unreachable:
            result.notes.append(setting.cut_off)
        return
    ways = "--given-arrival times the paths that arrive"
    if not (question.largest_component or question.avoid):
        ways += ", and --largest-component keeps only the largest connected class"
    cause = setting.cut_off if setting.unreachable else "some paths never arrive"
    result.notes.append(f"{cause}, so the mean is infinite; {ways}")


def _add_rewards(setting: Setting, result: Answer) -> None:
    for name in setting.question.rewards:
        result.rewards[name] = Value()
        with result.attempt(f"reward {name}"):
            result.rewards[name] = _reward(setting, setting.chain.rewards[name])
            if math.isnan(result.rewards[name].log):
                raise ValueError("paths that never arrive gain and lose without end")
        if result.results["mean"].log == math.inf:
            result.notes.append(
                f"arrival is not certain, so {shown(name)} includes the paths that never arrive; "
                "PRISM and Storm call such a reward infinite"
            )


def _reward(setting: Setting, rates: Floats) -> Value:
    def total(sign: int) -> Value:
        return Value.asked(partial(setting.timed.reward, sign * rates, setting.start))

    try:
        return total(1)
    except ValueError:  # a negative total has no log, and any other cause is raised again
        return -total(-1)


def _add_long_run(setting: Setting, result: Answer) -> None:
    chain, question = setting.chain, setting.question
    several = chain._long_run.closed.sum() > 1
    if several and not setting.chosen:
        raise ValueError(
            "the network has several closed classes, so its long run depends on where it starts; "
            "give --start, or --largest-component"
        )
    start = setting.start if several else None
    law = Wide.exp(chain.stationary(start, log=True, method=question.method))
    if question.target:
        result.results["long_run"] = Value.of(law[setting.sets["target"]].sum())
    for name in question.rewards:
        terms = law * chain.rewards[name]
        result.long_run_rewards[name] = Value.of(terms.sum())
        if abs(terms.sum()) < abs(terms).sum() * 1e-4:
            result.notes.append(
                f"in the long run the gains and losses of {shown(name)} nearly cancel, so its "
                "average has fewer right digits than are shown"
            )


def _add_explanation(setting: Setting, result: Answer) -> None:
    of = "mean" if np.isfinite(result.results["mean"].log) else "probability"
    result.explanation = explanation = Explanation(of)
    with result.attempt("steps"):
        sensitivities = setting.timed.sensitivity(setting.start, of=of)
        explanation.steps, explanation.barriers = main_steps(setting.chain, sensitivities)
    with result.attempt("pathways"):
        explanation.pathways = main_pathways(setting.flux)
