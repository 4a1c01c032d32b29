"""From what a reader found to the parts of a chain."""

from __future__ import annotations

import logging
import warnings
from typing import TYPE_CHECKING

from firstpassage._chain import inputs
from firstpassage._chain.labels import Labels

if TYPE_CHECKING:
    from firstpassage._formats.network import Network
    from firstpassage._formats.request import Request


def chain_parts(
    network: Network,
    temperature: float | None,
    groups: inputs.Groups = None,
    rewards: inputs.Rewards = None,
) -> inputs.Parts:
    """The chain at this temperature, or at the files' own. A frame has the caller's names."""
    request = network.request
    lag = network.lag or request.lag or 1.0
    rewards = rewards or {name: values / lag for name, values in network.rewards.items()}
    rules = inputs.Rules(
        lag, request.normalize, network.complete_rows, request.rest_to, exits=network.exits
    )
    labels, edges, steps = inputs.read_edges(
        Labels(network.states, groups or network.groups).earning(rewards),
        network.source,
        network.dest,
        network.column(temperature or network.temperature),
        rules,
    )
    if request.rest_to is None:
        network.note_repeats(len(edges.dest))
    return labels, edges, steps


def report(request: Request) -> None:
    """Logs what was inferred, and warns the caller's caller of what could be meant otherwise."""
    for note in request.notes:
        logging.getLogger("firstpassage").info("%s: %s", request.name, note)
    for guess in request.guesses:
        warnings.warn(guess, stacklevel=3)
