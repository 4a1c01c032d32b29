"""Which rates set the time, or the probability, of a passage."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from firstpassage import _checks
from firstpassage._chain import frames
from firstpassage._chain.starts import PassageCore, Start
from firstpassage._solvers import sensitivity
from firstpassage._solvers.absorption import Absorption
from firstpassage._solvers.wide import Floats, Wide

if TYPE_CHECKING:
    import polars as pl


class Sensitivity(PassageCore):
    """The method of `Passage` that differentiates its answers."""

    def sensitivity(self, start: Start, *, of: str = "mean") -> pl.DataFrame:
        """How much the answer from `start` depends on each rate: `∂ ln(answer) / ∂ ln(rate)`.

        A value of −0.8 says that making this step 1% faster lowers the answer by 0.8%. The values
        total −1 for the mean and 0 for the probability, and their error is absolute, not relative.
        In discrete time the rate is the step's probability, and the stay takes up the change.

        Args:
            start: A label, or a mapping of label to weight. The weights are held fixed.
            of: "mean" for the mean time, or "probability" for the probability of arriving.

        Returns:
            A frame of `source`, `dest` and `sensitivity`, in the order of `chain.edges()`.

        Raises:
            ValueError: If the answer is zero, infinite or undefined, and so has no logarithm.
            AccuracyError: If `method` is "iterate" and its error does not stay below 1e-9.
            MemoryError: If the elimination does not fit, and iteration cannot replace it.

        >>> chain = fp.Chain.from_edges(["a", "b", "b"], ["b", "a", "c"], rate=[1, 2, 1])
        >>> frame = chain.first_passage("c").sensitivity("a")
        >>> frame.with_columns(frame["sensitivity"].round(3)).rows()
        [('a', 'b', -0.75), ('b', 'a', 0.5), ('b', 'c', -0.75)]
        """
        import polars as pl

        _checks.choice(of, "of", ("mean", "probability"))
        chain = self._absorption if self._arrival is None else self._unconditioned
        if chain is None:
            raise ValueError(
                "this passage was pickled without the paths that do not arrive, which its "
                "sensitivity needs; make it again with first_passage(...).given_arrival()"
            )
        weights = self._one_start(start)
        if not chain.arrives[weights.nonzero].any():
            raise ValueError(f"no path from the start arrives, so the {of} has no sensitivity")
        if of == "mean":
            values = self._of_mean(chain, weights)
        elif self._arrival is None:
            values = sensitivity.of_probability(chain, weights)
        else:
            values = np.zeros(len(chain.edges.dest))
        ends = frames.ends(self._labels, chain.edges)
        return pl.DataFrame([*ends, pl.Series("sensitivity", values)])

    def _one_start(self, start: Start) -> Wide:
        if isinstance(start, Mapping):
            return self._labels.weights(start)
        chosen = self._labels.mask(start, "start", may_be_empty=True)
        if chosen.sum() != 1:
            raise ValueError(
                "a sensitivity needs one start: a label, or a mapping of label to weight such as "
                "chain.equilibrium(states)"
            )
        return Wide(chosen)

    def _of_mean(self, chain: Absorption, weights: Wide) -> Floats:
        if chain is not self._absorption and (counted := self._conditioned(weights)) is not None:
            weights = counted
        used = weights.nonzero
        if self._arrival is None and (lost := np.flatnonzero(used & chain.fails)).size:
            raise ValueError(
                f"the mean time from state {self._labels.name(lost[0])} is infinite, because "
                'arrival is not certain; use given_arrival(), or of="probability"'
            )
        if not (used & chain.arrives & ~chain.target).any():
            raise ValueError("the start is in the target, so the mean is 0 and has no sensitivity")
        if chain is self._absorption:
            return sensitivity.of_mean(chain, weights)
        return sensitivity.of_mean_given_arrival(chain, self._absorption, weights)
