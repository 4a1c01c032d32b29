"""Answering the question of `solve` at one temperature."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from firstpassage._chain import Chain
from firstpassage._cli.solve.states import Names
from firstpassage._formats.labels import Labels
from firstpassage._formats.network import Network
from firstpassage._formats.request import counted, shown
from firstpassage._native import AccuracyError


@dataclass(frozen=True)
class Question:
    """The command's options, as they were typed."""

    target: list[str]
    start: list[str]
    avoid: list[str]
    weights: str | None
    given_arrival: bool
    largest_component: bool

    def __post_init__(self) -> None:
        if self.weights not in (None, "equilibrium", "uniform"):
            raise ValueError(f"--weights must be equilibrium or uniform, not {shown(self.weights)}")


@dataclass
class Answer:
    """The results, and what they are results of."""

    temperature: float | None
    states: int
    edges: int
    lag: float | None
    sizes: dict[str, int] = field(default_factory=dict)
    """The number of states in the target, the start and the set to avoid."""
    weights: str = "equilibrium"
    unreachable: int = 0
    logs: dict[str, float] = field(default_factory=dict)
    plain: dict[str, float] = field(default_factory=dict)
    """Those results that a double can hold."""
    notes: list[str] = field(default_factory=list)
    table: pl.DataFrame | None = None


def answer(
    network: Network, temperature: float | None, question: Question, with_table: bool
) -> Answer:
    sets = _sets(network, question)
    chain = network.chain(temperature)
    result = Answer(temperature, len(chain.states), chain.edge_count, chain.lag)
    if repeats := network.count_moves() - chain.edge_count:
        result.notes.append(f"summed parallel edges, which makes {repeats:,} fewer")
    if question.largest_component:
        chain = chain.largest_component()
        _restrict(sets, network, chain, result)
    target, start, avoid = (network.states[sets[role]] for role in ("target", "start", "avoid"))
    result.sizes = {role: int(members.sum()) for role, members in sets.items()}
    for role in "target", "avoid":
        if inside := int((sets["start"] & sets[role]).sum()):
            result.notes.append(f"the start shares {counted(inside, 'state')} with --{role}")

    passage = chain.first_passage(target, avoid=avoid if len(avoid) else None)
    reaches = np.asarray(passage.probability(start, log=True)) > -np.inf
    result.unreachable = int((~reaches).sum())
    cut_off = (
        f"{result.unreachable:,} of {counted(len(start), 'start state')} cannot reach the target"
    )
    if question.given_arrival and not reaches.any():
        raise ValueError(f"{cut_off}, so there is no time given arrival; choose another --start")
    chosen = bool(question.start or network.start)
    weights = _weights(chain, start, reaches, question, chosen, cut_off, result)

    timed = passage.given_arrival() if question.given_arrival else passage
    for name, ask in ("mean", timed.mean), ("std", timed.std), ("probability", passage.probability):
        result.logs[name] = log = float(ask(weights, log=True))
        if log == -math.inf or abs(log) < 708:
            result.plain[name] = float(ask(weights))
    if result.logs["mean"] == math.inf:
        ways = "--given-arrival times the paths that arrive"
        if not (question.largest_component or len(avoid)):
            ways += ", and --largest-component keeps only the largest connected class"
        cause = cut_off if result.unreachable else "some paths never arrive"
        result.notes.append(f"{cause}, so the mean is infinite; {ways}")
    elif result.unreachable:
        result.notes.append(cut_off)
    if with_table:
        result.table = timed.to_polars()
        if question.given_arrival:
            # Given arrival, the chance of arriving is 1, which tells nothing.
            result.table = result.table.with_columns(
                passage.to_polars().select("probability", "log_probability")
            )
    return result


def _sets(network: Network, question: Question) -> dict[str, np.typing.NDArray[np.bool_]]:
    """The target, the start and the states to avoid, as masks over the network's states."""
    names, sets = Names(network), {}
    start = question.start or ([network.start] if network.start else [])
    for role, words in ("target", question.target), ("start", start), ("avoid", question.avoid):
        sets[role] = np.zeros(len(network.states), np.bool_)
        sets[role][names.resolve(words, f"--{role}")] = True
    if (both := sets["target"] & sets["avoid"]).any():
        raise ValueError(
            f"the state {shown(network.states[both][0])} is in both --target and --avoid; "
            "remove it from one"
        )
    if not start:
        sets["start"] = ~(sets["target"] | sets["avoid"])
        if not sets["start"].any():
            raise ValueError("every state is in --target or --avoid; name a --start")
    return sets


def _restrict(
    sets: dict[str, np.typing.NDArray[np.bool_]], network: Network, chain: Chain, result: Answer
) -> None:
    inside = pl.Series(network.states).is_in(pl.Series(chain.states).implode()).to_numpy()
    result.notes.append(
        f"kept the largest component: {len(chain.states):,} of {counted(result.states, 'state')}"
    )
    result.states, result.edges = len(chain.states), chain.edge_count
    for role, members in sets.items():
        before, after = int(members.sum()), int((members & inside).sum())
        if role != "avoid" and not after:
            raise ValueError(
                f"no state of the {role} is in the largest component, which has "
                f"{counted(result.states, 'state')}; leave out --largest-component"
            )
        if after < before:
            result.notes.append(f"{after:,} of the {before:,} states of --{role} are in it")
        members &= inside


def _weights(
    chain: Chain,
    start: Labels,
    reaches: np.typing.NDArray[np.bool_],
    question: Question,
    chosen: bool,
    cut_off: str,
    result: Answer,
) -> Mapping[Hashable, float]:
    """The start's distribution. Only a start that nobody chose may fall back on even weights."""
    if question.weights != "uniform" and len(start) > 1:
        if weights := _equilibrium(chain, start):
            return weights
        may_cut = question.given_arrival and chosen and not reaches.all()
        if may_cut and (weights := _equilibrium(chain, start[reaches])):
            result.notes.append(
                "the start has no single equilibrium, so all results are for the "
                f"{counted(int(reaches.sum()), 'start state')} that can reach the target"
            )
            return weights
        if chosen or question.weights:
            cause = f"{cut_off}, and " if result.unreachable else ""
            also = (
                " with --given-arrival" if result.unreachable and not question.given_arrival else ""
            )
            raise ValueError(
                f"{cause}the start has no equilibrium weights, because its states are not within "
                f"one closed class; give --largest-component, or --weights uniform{also}"
            )
        result.notes.append("the start has no equilibrium weights, so it is weighted evenly")
        result.weights = "uniform"
    result.weights = question.weights or result.weights
    return dict.fromkeys(start.tolist(), 1 / len(start))


def _equilibrium(chain: Chain, states: Labels) -> Mapping[Hashable, float] | None:
    """None if the states are not within one closed class."""
    try:
        return chain.equilibrium(states)
    except AccuracyError:
        raise
    except ValueError:
        return None
