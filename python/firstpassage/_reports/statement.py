"""A model in words: its Hamiltonian, dynamics, start and target."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from firstpassage._studies.runs.manifest import PER_SIZE
from firstpassage.analysis._names import spell
from firstpassage.models._base import SILENT_DEFAULTS

_TOPICS = ("Hamiltonian", "Rates", "Dynamics", "Start", "Target")
_MOST_VARIANTS = 4

_RULES = {
    "metropolis": "the Metropolis rate min(1, exp(−ΔU/T)), where ΔU is its change of energy",
    "glauber": "the Glauber rate 1/(1 + exp(ΔU/T)), where ΔU is its change of energy",
    "trap": "the rate exp(U/T), where U is the energy of the state that it leaves",
}
_COUPLINGS = {"gaussian": "standard normal", "sign": "+1 or −1 with equal chances"}
_SPIN_STARTS = {"up": "All spins up.", "ground": "Each sample's state of lowest energy."}
_SPIN_TARGETS = {
    "half": "Any state in which at least half the spins differ from the start.",
    "reverse": "The state in which every spin differs from the start.",
}
_BOXES = {1: "a line of L sites", 2: "an L × L square", 3: "an L × L × L cube"}


class Described(NamedTuple):
    """A model's parameters, and what it said of itself when its run began."""

    parameters: dict[str, Any]
    description: Mapping[str, str]


def facts(models: Sequence[Described]) -> list[tuple[str, str]]:
    """State each topic once, or once for each variant if the models differ in it."""
    texts = [{**_from_parameters(model.parameters), **model.description} for model in models]
    entries = []
    for topic in _TOPICS:
        variants: dict[str, list[Described]] = {}
        for model, text in zip(models, texts, strict=True):
            if topic in text:
                variants.setdefault(text[topic], []).append(model)
        sentences = [_condition(some, models) + text for text, some in variants.items()]
        if len(sentences) > _MOST_VARIANTS:
            sentences[1:-1] = [f"({len(sentences) - 2} other settings are left out here.)"]
        entries += [(topic, "\n".join(sentences))] if sentences else []
    names = [name for name in models[0].parameters if name not in ("model", *PER_SIZE)]
    listed = (f"{name} = {', '.join(_values(models, name))}" for name in [*names, "size"])
    return [*entries, ("Parameters", "; ".join(listed) + ".")]


def _values(models: Sequence[Described], name: str) -> list[str]:
    return list(dict.fromkeys(spell(model.parameters.get(name)) for model in models))


def _condition(some: Sequence[Described], models: Sequence[Described]) -> str:
    """Say what sets some of the models apart from the rest."""
    names = [name for name in models[0].parameters if name != "definition"]
    apart = [name for name in names if len(_values(some, name)) < len(_values(models, name))]
    told = " and ".join(f"{name} = {' or '.join(_values(some, name))}" for name in apart)
    return f"With {told}: " if told else ""


def _from_parameters(recorded: Mapping[str, Any]) -> dict[str, str]:
    given = {**SILENT_DEFAULTS, **{k: v for k, v in recorded.items() if v is not None}}
    move, told = "Each move", {}
    if given.get("model") == "SherringtonKirkpatrick":
        move, told = "Each single spin flip", _spins(given)
    elif given.get("model") == "SelfAffineWalk":
        move, told = "Each hop to a neighbouring site", _walk(given)
    if rule := _RULES.get(str(given.get("rule"))):
        told["Dynamics"] = f"Time is continuous. {move} happens at {rule} and T the temperature."
    return told


def _spins(given: Mapping[str, Any]) -> dict[str, str]:
    diluted = (
        " Each coupling is absent with the chance given as dilution." if given["dilution"] else ""
    )
    return {
        "Hamiltonian": "U = −Σ J(i,j) S(i) S(j), over all pairs of N spins S = ±1. "
        "J(i,j) = j0/(N − 1) + g/√(N − 1), where each g is independent and "
        f"{_COUPLINGS[given['couplings']]}.{diluted}",
        "Start": _SPIN_STARTS[given["start"]],
        "Target": _SPIN_TARGETS[given["target"]],
    }


def _walk(given: Mapping[str, Any]) -> dict[str, str]:
    box = _BOXES.get(given.get("dimension", 0), "a box")
    forced = (
        " The force lowers U by its value at each step along the first axis."
        if given["force"]
        else ""
    )
    return {
        "Hamiltonian": f"A Gaussian potential U on {box}, "
        f"with mean (U(r) − U(r′))² = |r − r′|^2H, where H is the Hurst exponent.{forced}",
        "Start": "The central site.",
        "Target": "Any site on the boundary.",
    }
