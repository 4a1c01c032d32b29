"""The law over states at given times, by whichever route is cheapest and accurate."""

from __future__ import annotations

import numpy as np

from firstpassage import _native
from firstpassage._distribution.marching import Budget, Marching, Reading
from firstpassage._distribution.squaring import Squaring
from firstpassage._distribution.stepping import Stepping
from firstpassage._distribution.times import shown_time
from firstpassage._distribution.transient import MOST_SECONDS, NEGLIGIBLE, Transient
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Floats, Wide

# On up to this many states, populations above `_FAINT` have a relative error.
_FEW_STATES, _FAINT = 1000, 1e-108
_TOTAL_ERROR = 1e-9
# Predicted seconds of stepping or squaring that are not worth avoiding, and the most for marching.
_CHEAP_SECONDS, _MARCHING_SECONDS = 0.5, 1800.0
_TOO_SHARP = "a long cycle or a strong drift makes them vary too sharply for long steps"


class Populations:
    """Several starts share their work where they reach the same states. A step lasts `unit`."""

    def __init__(self, edges: Edges, hold: Wide | None, unit: float) -> None:
        self._edges, self._hold, self._unit = edges, hold, unit
        self._region: tuple[bytes, Squaring, Marching] | None = None

    def at(self, times: Wide, start: Wide) -> Floats:
        """A row for each finite time, which is a number of steps in discrete time."""
        laws = np.tile(start.narrow(), (len(times), 1))
        reached = self._edges.reached(start.nonzero, np.ones(len(start), bool))
        if times.nonzero.any() and np.diff(self._edges.offsets)[reached].any():
            if self._region is None or self._region[0] != reached.tobytes():
                chain = Transient.within(self._edges, self._hold, reached)
                self._region = reached.tobytes(), Squaring(chain), Marching(chain)
            with np.errstate(under="ignore"):
                found = self._later(*self._region[1:], times[times.nonzero], start[reached])
            laws[np.ix_(times.nonzero, reached)] = found / found.sum(axis=1, keepdims=True)
        return laws

    def _later(self, squaring: Squaring, marching: Marching, times: Wide, start: Wide) -> Floats:
        chain, narrow = squaring.chain, start.narrow()
        squaring.begin()
        stepping, steps, few = (
            Stepping(chain, narrow),
            chain.steps(times),
            chain.size <= _FEW_STATES,
        )
        by_steps, by_squares = stepping.states_seconds(steps), squaring.seconds(steps)
        if few:
            by_squares[steps * NEGLIGIBLE * chain.step.nnz > _FAINT] = np.inf
        seconds = np.minimum(by_steps, by_squares)

        laws, direct = np.full((len(times), chain.size), np.nan), seconds <= _CHEAP_SECONDS
        cause = "its elimination is too large to repeat for each time"
        if not direct.all():
            slack = (_FAINT, 0.0) if few else (0.0, _TOTAL_ERROR)
            reading = Reading(lambda rows: rows[:, :-1], chain.size, *slack)
            law, budget = Wide.concatenate([start, Wide([0.0])]), Budget(seconds.max())
            budget.left = min(budget.left, _MARCHING_SECONDS)
            try:
                if marching.fits(times[~direct], budget):
                    marched = marching.values(law, times[~direct], reading, budget)
                    laws[~direct], cause = np.maximum(marched.narrow(), 0), _TOO_SHARP
            except MemoryError as too_large:
                cause = str(too_large)

        direct = np.isnan(laws[:, 0])
        if (beyond := direct & (seconds > MOST_SECONDS)).any():
            raise _native.AccuracyError(
                "the populations cannot be found accurately at time "
                f"{shown_time(times[beyond][0] * self._unit)}: {cause}, and the chain's "
                f"{chain.size} states are too many to step that far"
            )
        if (stepped := direct & (by_steps <= by_squares)).any():
            laws[stepped] = stepping.states(steps[stepped])
        if (squared := direct & ~stepped).any():
            laws[squared] = squaring.states(narrow, steps[squared])
        return laws
