"""The rates at which a chain's modes decay.

modes     a search that finds modes, projects them out and starts afresh
shifted   that search with resolvents, for any stiffness
stepped   that search with plain steps, for large chains that are not stiff
rates     takes the classes apart, picks the search and checks it
"""

from firstpassage._distribution.spectrum.rates import decay_rates

__all__ = ["decay_rates"]
