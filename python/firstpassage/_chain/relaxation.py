"""How a chain forgets its start."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from firstpassage import _checks, _memory
from firstpassage._chain.core import ChainCore
from firstpassage._chain.starts import Start
from firstpassage._distribution import cycles
from firstpassage._distribution.balance import Balance
from firstpassage._distribution.populations import Populations
from firstpassage._distribution.spectrum import decay_rates
from firstpassage._distribution.times import read_times
from firstpassage._distribution.transient import Transient
from firstpassage._solvers.solver import METHODS
from firstpassage._solvers.wide import Floats, Wide

# Rates that were rounded leave the flows of the two directions this share apart.
_BALANCE_TOLERANCE = 1e-6


class Relaxation(ChainCore):
    """The methods of `Chain` that follow its law through time."""

    def relaxation_time(self, *, log: bool = False, method: str = "auto") -> float:
        """The slowest time scale of a reversible chain, to a relative 1e-9.

        It is `1 / gap`, where the gap is the least rate at which a mode decays. In discrete time it
        is `−lag / ln|λ|` for the eigenvalue `λ` of the slowest mode, and `inf` if the chain is
        periodic. `log=True` gives the natural logarithm, which never overflows. `method` is
        "eliminate", "iterate" (which needs no factor, and is right to 1e-8) or "auto".

        Raises `ValueError` unless the chain is reversible and every state can reach every other;
        `timescales` needs neither.

        >>> round(fp.Chain.from_rates([[0, 1], [3, 0]]).relaxation_time(), 6)
        0.25
        """
        _checks.choice(method, "method", METHODS)
        self._long_run.require_irreducible("a relaxation time needs a reversible chain")
        if len(self._labels) == 1:
            return -math.inf if log else 0.0
        return float(self._timescales(1, method, reversible=True, log=log)[0])

    def timescales(self, count: int, *, log: bool = False, method: str = "auto") -> Floats:
        """The `count` slowest time scales, slowest first and with repeats, to a relative 1e-8.

        A mode of the generator with the eigenvalue `−λ` has the time scale `1 / Re λ`. In discrete
        time a step's eigenvalue `λ` gives `−lag / ln|λ|`. The stationary law is not counted, so
        `count` is less than the number of states. Each further closed class, and each mode of a
        periodic chain that never decays, gives `inf`. `log=True` gives natural logarithms, and
        `method` is as for `relaxation_time`.

        Raises `AccuracyError` if an irreversible chain makes one too sensitive to rounding.

        >>> chain = fp.Chain.from_edges([0, 1, 1, 2], [1, 0, 2, 1], rate=[1, 1, 1e-100, 1e-100])
        >>> [f"{time:.4g}" for time in chain.timescales(2)]
        ['6.667e+99', '0.5']
        """
        _checks.choice(method, "method", METHODS)
        if len(self._labels) == 1:
            raise ValueError("a chain of one state has no time scales")
        count = _checks.whole(count, "count", 1, len(self._labels) - 1)
        return self._timescales(count, method, reversible=False, log=log)

    def populations(self, times: ArrayLike, start: Start) -> Floats:
        """The probability of each state at each of `times`, with the states along the last axis.

        `start` is a label, a mapping of label to weight, or several labels for a first axis over
        them. In discrete time the law is that after the last whole step, and at an infinite time
        it is `stationary(start)`. The errors at one time total at most 1e-8. On a chain of up to
        1,000 states, each population above 1e-100 is also right to a relative 1e-7.

        Raises `ValueError` for a negative time, and `AccuracyError` if no method can reach a time.

        >>> fp.Chain.from_rates([[0, 1], [3, 0]]).populations([0, 0.25], 0).round(3).tolist()
        [[1.0, 0.0], [0.842, 0.158]]
        """
        read, states = read_times(times, self.lag, log=False), np.arange(len(self._labels))
        hold = None if self._steps is None else self._steps.hold
        populations = Populations(self._edges, hold, self.lag or 1.0)

        def from_weights(weights: Wide) -> Floats:
            laws = np.empty((len(read.finite), len(states)))
            laws[read.finite] = populations.at(read.values[read.finite], weights)
            if not read.finite.all():
                laws[~read.finite] = self._long_run.stationary(weights, "auto").narrow()
            return laws

        positions = np.zeros((), int) if isinstance(start, Mapping) else states
        if start is not None and not isinstance(start, Mapping):
            positions, single = self._labels.select(start, "start")
            positions = positions.reshape(()) if single else positions
        _memory.require(32.0 * positions.size * len(read.finite) * len(states), "the populations")
        if isinstance(start, Mapping):
            rows = [from_weights(self._labels.weights(start))]
        else:
            rows = [from_weights(Wide(states == position)) for position in positions.flat]
        return np.reshape(rows, (*positions.shape, *read.shape, len(states)))

    def _timescales(self, count: int, method: str, *, reversible: bool, log: bool) -> Floats:
        hold = None if self._steps is None else self._steps.hold
        chain = Transient.within(self._edges, hold, np.ones(len(self._labels), bool))
        balance = Balance(chain.edges)
        if reversible and balance.driven.any():
            self._require_nearly_balanced(method)
        logs = math.log(self.lag or 1.0) - decay_rates(chain, balance, count + 1, method)[1:]
        return logs if log else Wide.exp(logs).shown()

    def _require_nearly_balanced(self, method: str) -> None:
        """A chain that passes is solved as the irreversible chain that it is."""
        edges, source, dest = self._edges, self._edges.source(), self._edges.dest
        flow = self._long_run.laws(method)[source] * edges.rates()
        reverse = cycles.find(edges.states, (source, dest), dest, source)
        unbalanced = flow * _BALANCE_TOLERANCE < abs(flow - flow[reverse].where(reverse >= 0))
        if unbalanced.any():
            edge = int(np.argmax(unbalanced))
            raise ValueError(
                "a relaxation time needs a reversible chain, but this one is irreversible: the "
                f"stationary flows between {self._labels.name(source[edge])} and "
                f"{self._labels.name(dest[edge])} break detailed balance; use timescales(1)"
            )
