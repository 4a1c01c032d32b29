"""Transition path theory: the stationary flow of the paths that go from a source to a target."""

from __future__ import annotations

import contextlib
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from firstpassage import _checks, _native
from firstpassage._chain import frames, notebook, stored
from firstpassage._chain.equilibrium import LongRun
from firstpassage._chain.labels import Labels
from firstpassage._chain.net_flux import NetFlux, net_flux
from firstpassage._solvers import pathways
from firstpassage._solvers.absorption import Absorption
from firstpassage._solvers.wide import Floats, Wide

if TYPE_CHECKING:
    import polars as pl

_STORED = ("stationary", "forward", "backward", "flux", "total", "rate")


class ReactiveFlux:
    """The transitions from a source set to a target set. Made by `Chain.reactive_flux`.

    A transition is the part of a long path between its last visit to the source and its next
    visit to the target. Arrays and matrices are in the order of `chain.states`.
    """

    __module__ = "firstpassage"

    def __init__(
        self, labels: Labels, absorption: Absorption, stationary: Wide, lag: float
    ) -> None:
        edges, source, target = absorption.edges, absorption.avoid, absorption.target
        self._labels: Labels | None = labels
        self._edges, self._stationary = edges, stationary
        self._source, self._target = source, target
        self._forward, self._iterated = absorption.probability, not absorption.unsure.is_direct
        # π(i) q⁻(i) is the time that paths leaving the source spend in i before they end.
        inside = stationary.where(source)
        from_source = absorption.visits(edges.inflow(inside)) + inside
        backward = from_source / stationary
        self._backward = backward.at_most_one()
        origin = edges.source()
        self._flux = from_source[origin] * edges.rates() * self._forward[edges.dest] / lag
        self._total = self._flux[source[origin]].sum()
        self._rate = self._total / from_source.sum()

    def __getstate__(self) -> stored.Record:
        labels = self._labels or Labels(np.arange(self._edges.states))
        return {
            **stored.chain_record(labels, self._edges, None),
            **{name: getattr(self, f"_{name}").parts for name in _STORED},
            "labelled": self._labels is not None,
            "iterated": self._iterated,
            "source": self._source,
            "target": self._target,
        }

    def __setstate__(self, record: stored.Record) -> None:
        if stored.is_first_format(record):
            # That format held no labels and no sets, but the committors tell the sets.
            vars(self).update(record, _labels=None, _iterated=False)
            self._source = (self.forward == 0) & (self.backward == 1)
            self._target = (self.forward == 1) & (self.backward == 0)
            self._stationary = LongRun(Labels(np.arange(self._edges.states)), self._edges).laws()
        else:
            labels, self._edges, _ = stored.chain_parts(record)
            self._labels = labels if record["labelled"] else None
            self._iterated = record["iterated"]
            self._source, self._target = record["source"], record["target"]
            vars(self).update({f"_{name}": Wide(*record[name]) for name in _STORED})

    def __repr__(self) -> str:
        return f"<ReactiveFlux among {self._edges.states} states, log_rate={self.log_rate:.6g}>"

    def _repr_html_(self) -> str | None:
        if (labels := self._labels) is None:
            return None
        facts = {
            "Source": notebook.members(labels, self._source),
            "Target": notebook.members(labels, self._target),
            "Rate": notebook.numbers(self._rate.reshape(1))[0],
            "Total flux": notebook.numbers(self._total.reshape(1))[0],
        }
        page = notebook.facts("Reactive flux", facts)
        if len(labels) <= notebook.SOLVED_STATES:
            with contextlib.suppress(_native.AccuracyError):
                paths = self.pathways(1.0, limit=notebook.ROWS).select("share", "path").rows()
                rows = [(f"{share:.3g}", " → ".join(map(str, path))) for share, path in paths]
                return page + notebook.table("Main pathways", ["share", "path"], rows, 0)
        committors = {"forward": self._forward, "backward": self._backward}
        return page + notebook.first_states(labels, committors)

    @property
    def rate(self) -> float:
        """Transitions per unit of the time during which the source was the last set visited."""
        return float(self._rate.shown(mend="use log_rate"))

    @property
    def log_rate(self) -> float:
        """The natural logarithm of `rate`, at any range."""
        return float(self._rate.log())

    @property
    def total_flux(self) -> float:
        """Transitions from the source to the target per unit time."""
        return float(self._total.shown(mend="use log_total_flux"))

    @property
    def log_total_flux(self) -> float:
        """The natural logarithm of `total_flux`, at any range."""
        return float(self._total.log())

    @property
    def forward(self) -> Floats:
        """The probability of reaching the target before the source."""
        return self._forward.narrow()

    @property
    def log_forward(self) -> Floats:
        """The natural logarithm of `forward`, at any range."""
        return self._forward.log()

    @property
    def backward(self) -> Floats:
        """The probability of having left the source more recently than the target."""
        return self._backward.narrow()

    @property
    def log_backward(self) -> Floats:
        """The natural logarithm of `backward`, at any range."""
        return self._backward.log()

    @property
    def flux(self) -> sp.csr_array[np.float64]:
        """`π(i) q⁻(i) W(i,j) q⁺(j)`: reactive moves from `i` to `j` per unit time."""
        return self._matrix(self._flux, "use share")

    @property
    def net_flux(self) -> sp.csr_array[np.float64]:
        """The positive part of `flux − flux.T`.

        On a reversible chain its error is below 1e-9 of `total_flux`, and dead ends carry none. On
        other chains the error is relative to `flux`.
        """
        return self._matrix(self._net.shares * self._total, "use to_polars()")

    @property
    def share(self) -> sp.csr_array[np.float64]:
        """`flux / total_flux`: moves per transition, in range even when the flux is not."""
        return self._matrix(self._flux / self._total, "use flux")

    def pathways(self, fraction: float = 0.9, *, limit: int | None = None) -> pl.DataFrame:
        """The main paths from the source to the target, with the net flux that each carries.

        The first path is the one whose narrowest edge has the most net flux, and it carries that
        much. Its flux is taken from its edges, and the next path is found in what remains.

        Args:
            fraction: Paths are listed until they carry this part of `total_flux`, at most 1.
            limit: The most paths to list, even if they carry less. Each costs one graph search.

        Returns:
            A frame, largest first, of `path` (a list of labels), `flux`, `share` (of `total_flux`)
            and `log_flux`. A flux beyond a double's range is null.

        Raises:
            AccuracyError: If the chain is irreversible, and rounding hides the net flux of a cycle.

        >>> chain = fp.Chain.from_edges(list("aabcd"), list("bcdda"), rate=[3, 1, 1, 1, 1])
        >>> paths = chain.reactive_flux("a", "d").pathways()
        >>> paths["path"].to_list(), paths["share"].round(3).to_list()
        ([['a', 'b', 'd'], ['a', 'c', 'd']], [0.75, 0.25])
        """
        import polars as pl

        if _checks.positive(fraction, "fraction") > 1:
            raise ValueError(f"fraction must be at most 1, not {fraction!r}")
        most = 2**62 if limit is None else _checks.whole(limit, "limit", 1, 2**62)
        labels, edges, net = self._named(), self._edges, self._net
        if (lost := np.flatnonzero(net.doubtful)).size:
            raise _native.AccuracyError(
                f"the chain is irreversible, and a transition moves between states "
                f"{labels.name(edges.source()[lost[0]])} and {labels.name(edges.dest[lost[0]])} so "
                "often that their net flux is lost in rounding; eliminate one of them first"
            )
        found = pathways.widest_first(edges, net.shares, self._source, self._target, fraction, most)
        owner = np.repeat(np.arange(len(found.ends)), np.diff(found.ends.astype(int), prepend=0))
        steps = pl.DataFrame({"owner": owner, "path": labels.column("path").gather(found.states)})
        paths = steps.group_by("owner", maintain_order=True).agg("path")["path"]
        flux, share = Wide(found.flows) * self._total, pl.Series("share", found.flows)
        return pl.DataFrame(
            [paths, frames.plain("flux", flux), share, frames.logarithm("flux", flux)]
        )

    def to_polars(self) -> pl.DataFrame:
        """A row for each edge, in the order of `chain.edges()`.

        The columns are `source`, `dest`, `flux`, `net_flux`, both over `total_flux` as `share` and
        `net_share`, and `log_flux` and `log_net_flux`. A value beyond a double's range is null.
        """
        import polars as pl

        fluxes = {"flux": self._flux, "net_flux": self._net.shares * self._total}
        shares = {"share": self._flux / self._total, "net_share": self._net.shares}
        plain = [frames.plain(name, values) for name, values in (fluxes | shares).items()]
        logs = [frames.logarithm(name, values) for name, values in fluxes.items()]
        return pl.DataFrame([*frames.ends(self._named(), self._edges), *plain, *logs])

    @cached_property
    def _net(self) -> NetFlux:
        edges, stationary = self._edges, self._stationary
        total = (stationary * edges.times(self._forward))[self._source].sum()
        shares = self._flux / self._total
        return net_flux(
            edges, stationary / total, shares, self._source, self._target, iterated=self._iterated
        )

    def _matrix(self, values: Wide, mend: str) -> sp.csr_array[np.float64]:
        matrix = self._edges.matrix(values.shown(mend=mend))
        matrix.eliminate_zeros()
        return matrix

    def _named(self) -> Labels:
        if self._labels is None:
            raise ValueError(
                "this flux was pickled without its states' labels; make it again with "
                "chain.reactive_flux"
            )
        return self._labels
