"""Places for the few states of a drawing, from the start on the left to the target."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from firstpassage._solvers.wide import Floats, Mask, Positions

_ROUNDS = 200


def layout(tails: Positions, heads: Positions, start: Mask, target: Mask, aspect: float) -> Floats:
    """Points in the unit square, for a drawing that is `aspect` times as wide as it is high."""
    count = len(start)
    hops = shortest_path(
        csr_array((np.ones(len(tails)), (tails, heads)), (count, count)),
        directed=False,
        unweighted=True,
    )
    hops = np.minimum(hops, hops[np.isfinite(hops)].max() + 1)
    points = _least_stress(hops)
    if start.any() and target.any():
        x, y = points[target].mean(axis=0) - points[start].mean(axis=0)
        # A small turn would only tilt a drawing whose long axis is level already.
        points = (
            points @ np.array([[x, -y], [y, x]]) if abs(y) > abs(x) / 2 else points * np.sign(x)
        )
    span = np.ptp(points, axis=0)
    flat = span < 0.05 * span.max()
    points = np.where(
        flat, 0.5, (points - points.min(axis=0)) / np.where(flat | (span == 0), 1, span)
    )
    if flat[1] and count > 4 * aspect:
        return _folded(np.argsort(np.argsort(points[:, 0])), int(4 * aspect))
    return _spread(points, aspect)


def _least_stress(hops: Floats) -> Floats:
    """Distances as near to the numbers of hops as can be, starting from classical scaling."""
    count = len(hops)
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    points = vectors[:, :-3:-1] * np.sqrt(values[:-3:-1].clip(0))
    if values[-2] < 1e-9 * values[-1]:  # a line
        return np.asarray(points * [1, 0])
    # States with the same neighbours would otherwise stay on one spot.
    points = points + np.random.default_rng(0).normal(0, 0.02, points.shape)
    weights = np.where(hops > 0, 1 / np.maximum(hops, 1) ** 2, 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(_ROUNDS):
        apart = np.linalg.norm(points[:, None] - points, axis=2)
        pull = weights * hops / np.maximum(apart, 1e-9)
        points = inverse @ (np.diag(pull.sum(axis=1)) - pull) @ points
    return np.asarray(points)


def _folded(order: Positions, across: int) -> Floats:
    """A long line, turning back at the end of each row."""
    row, column = np.divmod(order, across)
    x = np.where(row % 2, across - 1 - column, column) / (across - 1)
    return np.column_stack([x, 1 - (row + 0.5) / (row.max() + 1)])


def _spread(points: Floats, aspect: float) -> Floats:
    """Pushes apart the states whose labels would crowd each other."""
    scale = np.array([aspect / 1.5, 1])
    least = min(0.3, 0.8 * np.sqrt(scale[0] / len(points)))
    points = points * scale
    for _ in range(_ROUNDS):
        offset = points[:, None] - points
        apart = np.maximum(np.linalg.norm(offset, axis=2), 1e-9)
        push = (offset * (np.maximum(least - apart, 0) / apart)[..., None]).sum(axis=1)
        points = np.clip(points + push / 4, 0, scale)
    return np.asarray(points / scale)
