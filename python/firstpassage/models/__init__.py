"""Families of disordered chains: a graph, a start, a target, a rate rule and a law of disorder."""

from firstpassage.models._base import Instance, Model
from firstpassage.models._custom import Landscape, RandomRates
from firstpassage.models._spins import SherringtonKirkpatrick, SpinModel
from firstpassage.models._walk import SelfAffineWalk

__all__ = [
    "Instance",
    "Landscape",
    "Model",
    "RandomRates",
    "SelfAffineWalk",
    "SherringtonKirkpatrick",
    "SpinModel",
]
