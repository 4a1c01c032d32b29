"""The question that `solve` was asked, and what it means on one chain."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from firstpassage._chain import Chain, Passage, ReactiveFlux
from firstpassage._chain.networks import chain_parts
from firstpassage._cli.solve.explain import transitions
from firstpassage._cli.solve.states import Names
from firstpassage._formats.network import Network
from firstpassage._formats.request import counted, listed, shown
from firstpassage._native import AccuracyError
from firstpassage._solvers.solver import METHODS
from firstpassage._solvers.wide import Mask

Weights = Mapping[Hashable, float]


@dataclass(frozen=True)
class Question:
    """The command's options, as they were typed."""

    target: list[str]
    start: list[str]
    avoid: list[str]
    weights: str | None
    given_arrival: bool
    largest_component: bool
    method: str
    rewards: list[str]
    long_run: bool
    explain: bool

    def __post_init__(self) -> None:
        if self.weights not in (None, "equilibrium", "uniform"):
            raise ValueError(f"--weights must be equilibrium or uniform, not {shown(self.weights)}")
        if self.method not in METHODS:
            raise ValueError(f"--method must be one of {listed(METHODS)}, not {shown(self.method)}")
        if not self.target and not (self.long_run and self.rewards):
            raise ValueError("give --target, or else --long-run with --reward")
        if not self.target and (self.avoid or self.given_arrival or self.explain):
            raise ValueError("--avoid, --given-arrival, --explain and --report need a --target")


class Setting:
    """The chain at one temperature, with the question's sets. The rest is found when needed."""

    def __init__(self, network: Network, temperature: float | None, question: Question) -> None:
        self.question, self.temperature = question, temperature
        self.chain = Chain._of(*chain_parts(network, temperature))
        self.notes: list[str] = []
        self.chosen = bool(question.start or network.start)
        """Whether the start is anybody's choice."""
        self.sets = _sets(
            self.chain, question, question.start or [network.start or ""][: self.chosen]
        )
        own = not (question.start or question.weights) and network.start_weights is not None
        self._own_weights = network.start_weights if own else None
        self.weighting = "the file's" if own else question.weights or "equilibrium"
        for name in question.rewards:
            if name not in self.chain.rewards:
                known = listed(self.chain.rewards, 20) or "none"
                raise ValueError(
                    f"--reward: no reward is named {shown(name)}; the file has {known}"
                )
        if question.largest_component:
            self._restrict()
        for role in "target", "avoid":
            if inside := int((self.sets["start"] & self.sets[role]).sum()):
                self.notes.append(f"the start shares {counted(inside, 'state')} with --{role}")

    @cached_property
    def fates(self) -> tuple[Mask, Mask]:
        """Where some path arrives, and where some path does not."""
        return self.chain._edges.fates(self.sets["target"], self.sets["avoid"])

    @property
    def unreachable(self) -> int:
        """The number of start states that cannot reach the target."""
        return int((self.sets["start"] & ~self.fates[0]).sum()) if self.question.target else 0

    @property
    def cut_off(self) -> str:
        starts = counted(int(self.sets["start"].sum()), "start state")
        return f"{self.unreachable:,} of {starts} cannot reach the target"

    @cached_property
    def passage(self) -> Passage:
        avoid = self.sets["avoid"] if self.sets["avoid"].any() else None
        return self.chain.first_passage(
            self.sets["target"], avoid=avoid, method=self.question.method
        )

    @cached_property
    def timed(self) -> Passage:
        """The passage whose times are reported."""
        return self.passage.given_arrival() if self.question.given_arrival else self.passage

    @cached_property
    def flux(self) -> ReactiveFlux:
        if not self.chosen:
            raise ValueError("every state is a start, so there are no pathways; give --start")
        target, avoid = self.sets["target"], self.sets["avoid"]
        return transitions(self.chain, self.start, target, avoid, self.question.method)

    @cached_property
    def start(self) -> Weights:
        """The start's distribution. Only one that nobody chose may fall back on even weights."""
        question, members = self.question, self.sets["start"]
        labels = self.chain.states[members].tolist()
        if self._own_weights is not None:
            return dict(zip(labels, self._own_weights[np.flatnonzero(members)], strict=True))
        if question.weights != "uniform" and len(labels) > 1:
            if weights := self._equilibrium(members):
                return weights
            arriving = members & self.fates[0]
            may_cut = question.given_arrival and self.chosen and self.unreachable
            if may_cut and (weights := self._equilibrium(arriving)):
                self.notes.append(
                    "the start has no single equilibrium, so all results are for the "
                    f"{counted(int(arriving.sum()), 'start state')} that can reach the target"
                )
                return weights
            if self.chosen or question.weights:
                cause = f"{self.cut_off}, and " if self.unreachable else ""
                also = " with --given-arrival" * bool(cause and not question.given_arrival)
                raise ValueError(
                    f"{cause}the start has no equilibrium weights, because its states are not "
                    f"within one closed class; give --largest-component, or --weights uniform{also}"
                )
            self.notes.append("the start has no equilibrium weights, so it is weighted evenly")
            self.weighting = "uniform"
        return dict.fromkeys(labels, 1 / len(labels))

    def _equilibrium(self, members: Mask) -> Weights | None:
        """None if the states are not within one closed class."""
        try:
            return self.chain.equilibrium(members)
        except AccuracyError:
            raise
        except ValueError:
            return None

    def _restrict(self) -> None:
        inside, size = self.chain._long_run.largest(), len(self.chain.states)
        self.chain = self.chain.largest_component()
        self.notes.append(
            f"kept the largest component: {inside.sum():,} of {counted(size, 'state')}"
        )
        if self._own_weights is not None:
            self._own_weights = self._own_weights[inside[: len(self._own_weights)]]
        for role, members in self.sets.items():
            before, after = int(members.sum()), int(members[inside].sum())
            if role != "avoid" and before and not after:
                raise ValueError(
                    f"no state of the {role} is in the largest component, which has "
                    f"{counted(int(inside.sum()), 'state')}; leave out --largest-component"
                )
            if after < before:
                self.notes.append(f"{after:,} of the {before:,} states of --{role} are in it")
            self.sets[role] = members[inside]


def _sets(chain: Chain, question: Question, start: list[str]) -> dict[str, Mask]:
    """The target, the start and the states to avoid."""
    names, sets = Names(chain), {}
    for role, words in ("target", question.target), ("start", start), ("avoid", question.avoid):
        sets[role] = np.zeros(len(chain.states), np.bool_)
        sets[role][names.resolve(words, f"--{role}")] = True
    if (both := sets["target"] & sets["avoid"]).any():
        raise ValueError(
            f"the state {shown(chain.states[both][0])} is in both --target and --avoid; "
            "remove it from one"
        )
    if not start:
        sets["start"] = ~(sets["target"] | sets["avoid"])
        if not sets["start"].any():
            raise ValueError("every state is in --target or --avoid; name a --start")
    return sets
