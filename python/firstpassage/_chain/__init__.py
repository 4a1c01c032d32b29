"""One Markov chain, and the questions that can be asked of it."""

from firstpassage._chain.chain import Chain, Renormalized
from firstpassage._chain.flux import ReactiveFlux
from firstpassage._chain.passage import Passage

__all__ = ["Chain", "Passage", "ReactiveFlux", "Renormalized"]
