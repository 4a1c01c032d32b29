"""Families of disordered chains: a graph, a start, a target, a rate rule and a law of disorder."""

from firstpassage.models._base import Instance, Model
from firstpassage.models._custom import Landscape, RandomRates
from firstpassage.models._laws import Exponential, Normal, Uniform
from firstpassage.models._spins import SherringtonKirkpatrick, SpinModel
from firstpassage.models._walk import SelfAffineWalk

__all__ = [
    "Exponential",
    "Instance",
    "Landscape",
    "Model",
    "Normal",
    "RandomRates",
    "SelfAffineWalk",
    "SherringtonKirkpatrick",
    "SpinModel",
    "Uniform",
]


def __dir__() -> list[str]:
    return list(__all__)
