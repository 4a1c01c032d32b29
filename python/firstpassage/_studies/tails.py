"""The distribution of the barrier far beyond the reach of direct sampling."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import polars as pl

from firstpassage import _checks
from firstpassage._solvers.tails import Itinerary, Scouting
from firstpassage._solvers.wide import Floats
from firstpassage._studies.sampling import _reporting, check_progress, check_request
from firstpassage._studies.tails_estimates import estimate
from firstpassage.models._base import Model

OBSERVABLES = ("time", "moment_2", "relaxation_time")

_REPLICAS = (8, 4096)
_EFFORTS = (0.01, 1000.0)
# A replica's population is what fits in these predicted seconds, within these limits.
_SWEEP_SECONDS = 4e-3
_POPULATIONS = (96, 384)
_LEAST_POPULATION, _LEAST_SLOWNESS = 32, 0.1
# The rows begin where the probability has fallen to this.
_FIRST_ROW = 0.95
# Beyond this standard deviation of the replicas' ln P, their mean rests on rare large values that
# may not have been seen, and its error bar cannot be trusted.
_MOST_SCATTER = 1.0
# An unbiased estimate is this many times the truth with a chance of at most one in as many.
_REFUTING_RATIO = 1e4


def sample_tail(
    model: Model,
    *,
    down_to: float = 1e-50,
    seed: int = 0,
    threads: int | None = None,
    progress: bool | Callable[[int], object] | None = None,
    observable: str = "time",
    replicas: int = 32,
    effort: float = 1.0,
    method: str = "auto",
) -> pl.DataFrame:
    """The probability that a sample's barrier Γ exceeds each level, down to very rare samples.

    The rare samples are found by annealing, in independent runs whose scatter gives the errors.
    The result does not depend on the number of threads.

    Args:
        model: One whose disorder is Gaussian and drawn by the engine, not by a Python function.
        down_to: The smallest probability wanted.
        seed: Fixes every random number.
        threads: How many threads to use. The default is all cores.
        progress: None draws a bar during long work on a terminal. Also True, False, or a function
            that is given the number of samples solved.
        observable: "time", "moment_2" or "relaxation_time". Γ is its logarithm.
        replicas: The number of independent runs, from 8 to 4096.
        effort: Multiplies the work of each run, from 0.01 to 1000. Four times as much halves the
            errors.
        method: How each sample is solved, as in `sample`.

    Returns:
        A row for each level. After the model's parameters come the level, as `log_<observable>`;
        `log_probability`, which is ln P(Γ > level); `eta`, the local exponent in
        `−ln P ∝ (level − mean)^η`; their standard errors `log_probability_error` and `eta_error`;
        and `converged`. If that is false, any row may be wrong by more than its error, and a
        `RuntimeWarning` says why.

    Raises:
        ValueError: An argument is invalid, the disorder is of another kind, or Γ does not vary.
        AccuracyError: A sample could not be solved to the promised accuracy.
        MemoryError: The work is predicted not to fit.

    >>> tail = fp.sample_tail(fp.models.SherringtonKirkpatrick(4), down_to=1e-12, effort=0.2)
    >>> row = tail.filter(log_time=15)
    >>> print(f"{row['log_probability'].item() / np.log(10):.0f}", row["converged"].item())
    -11 True
    """
    _checks.choice(observable, "observable", OBSERVABLES)
    check_request(model, 0, seed=seed, observables=observable, threads=threads, method=method)
    check_progress(progress)
    if not 0 < _checks.finite(down_to, "down_to") < 1:
        raise ValueError(f"down_to must be a probability between 0 and 1, not {down_to!r}")
    replicas = _checks.whole(replicas, "replicas", *_REPLICAS)
    if not _EFFORTS[0] <= _checks.finite(effort, "effort") <= _EFFORTS[1]:
        raise ValueError(f"effort must be from {_EFFORTS[0]} to {_EFFORTS[1]:g}, not {effort!r}")
    check_gaussian(model)

    ensemble, title = model._ensemble(observable, method), f"{model.model}({model.size})"
    log_down_to = math.log(down_to)
    work = _share_out(effort, ensemble.seconds_per_sample())
    scouting = Scouting(int(seed), model._stream, log_down_to, *work)
    with _reporting(progress, f"{title}: scouts", None) as report:
        itinerary = Itinerary(ensemble, scouting, threads and int(threads), report)
    scouted, total = itinerary.samples(0), itinerary.samples(replicas)
    with _reporting(progress, f"{title}: replicas", total) as report:
        found = estimate(
            itinerary.levels, itinerary.follow(replicas, lambda done: report(scouted + done))
        )
        report(total)

    logs = found.log_probability
    rows = np.isfinite(logs) & (logs < math.log(max(_FIRST_ROW, down_to)))
    rows[1:] &= logs[:-1] > log_down_to
    if not rows.any():
        raise ValueError(f"no tail was found: nearly all samples of {model!r} have the same value")
    levels, logs = itinerary.levels[rows], logs[rows]
    doubts = list(_doubts(itinerary, levels, logs, found.scatter[rows], log_down_to))
    for doubt in doubts:
        message = f"the tail of {model!r} has not converged: {doubt}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    # No query is used, as polars cannot run one in a forked process.
    columns: dict[str, Sequence[object] | Floats] = {
        **{name: [value] * len(levels) for name, value in model.parameters.items()},
        f"log_{observable}": levels,
        "log_probability": logs,
        "log_probability_error": found.log_probability_error[rows],
        "eta": found.eta[rows],
        "eta_error": found.eta_error[rows],
        "converged": [not doubts] * len(levels),
    }
    return pl.DataFrame([pl.Series(name, v, nan_to_null=True) for name, v in columns.items()])


def check_gaussian(model: Model) -> None:
    if model._disorder.deviates() is None:
        raise ValueError(
            f"a tail needs disorder that is Gaussian and drawn by the engine, but {model!r} "
            "has another law or a Python function"
        )


def _share_out(effort: float, seconds_per_sample: float) -> tuple[int, float]:
    """A replica's population and slowness. Haste wastes work, so the population shrinks first."""
    usual = float(np.clip(_SWEEP_SECONDS / seconds_per_sample, *_POPULATIONS))
    population = max(usual * min(effort, math.sqrt(effort)), _LEAST_POPULATION)
    # Multiples of 16 fill the lanes.
    return 16 * math.ceil(population / 16), max(effort * usual / population, _LEAST_SLOWNESS)


def _doubts(
    itinerary: Itinerary, levels: Floats, logs: Floats, scatter: Floats, log_down_to: float
) -> Iterator[str]:
    """Each reason to distrust the result. Trouble at one level can spoil those below it too."""
    if (rival := itinerary.challenge(levels[-1], logs[-1])) > logs[-1] + math.log(_REFUTING_RATIO):
        yield (
            "a separate search found a kind of rare sample that the annealing missed. It puts "
            f"P(Γ > {levels[-1]:g}) at about {_power(rival)} or more, not {_power(logs[-1])}"
        )
    if (apart := np.flatnonzero(scatter > _MOST_SCATTER)).size:
        yield (
            f"the replicas disagree at the level {levels[apart[0]]:g}, where P is about "
            f"{_power(logs[apart[0]])}, so probabilities may be wrong by more than their errors. "
            "Raise the effort"
        )
    if logs[-1] > log_down_to:
        yield (
            f"it got no further than P = {_power(logs[-1])}, at the level {levels[-1]:g}. Either "
            "the values end near there, or the effort must be raised"
        )


def _power(log: float) -> str:
    return f"1e{round(log / math.log(10))}"
