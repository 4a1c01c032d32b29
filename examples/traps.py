"""The model of docs/tutorial-barriers.md: a rough square in which a few sites are deep traps."""

import numpy as np

import firstpassage as fp


def square(size, depth, temperature=1.0):
    sites = np.arange(size * size).reshape(size, size)
    source = np.concatenate([sites[:-1, :].ravel(), sites[:, :-1].ravel()])
    dest = np.concatenate([sites[1:, :].ravel(), sites[:, 1:].ravel()])

    def energies(rng):
        is_trap = rng.random(size * size) < 0.02
        return rng.normal(0, 0.5, size * size) - depth * is_trap

    return fp.models.Landscape(
        source,
        dest,
        energies=energies,
        start=0,
        target=size * size - 1,
        temperature=temperature,
        size=size,
        name="traps",
        parameters={"depth": depth},
    )
