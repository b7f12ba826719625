"""The orderings that an estimator keeps."""

from __future__ import annotations

import math

from .._input import Network
from .._structure.dense import fits
from .factors import Ordering
from .survey import Survey


class Orderings:
    """A pattern is surveyed and ordered once, for all the networks that share its indices.

    No answer depends on what is kept, so a call gives the same bits whatever came before it.
    """

    def __init__(self) -> None:
        self._surveys: dict[int, Survey] = {}  # Each holds its network, which keeps the key in use.
        self._orderings: dict[Network, Ordering] = {}

    def survey(self, network: Network) -> Survey:
        key = id(network.indices)
        return self._surveys.get(key) or self._surveys.setdefault(key, Survey(network))

    def factor_price(self, network: Network) -> float:
        """A guess of the work of ordering the network and factoring it once."""
        return self.survey(network).price

    def ordering(self, network: Network, limit: float) -> Ordering | None:
        """None if the guess or the true work of factoring is above `limit`, or memory would not do."""
        survey = self.survey(network)
        if survey.price > limit or survey.price == math.inf or survey.tree is None:
            return None
        ordering = self._orderings.get(network) or self._orderings.setdefault(
            network, Ordering(network, survey.tree)
        )
        return ordering if ordering.factor_work <= limit and fits(math.isqrt(ordering.entries)) else None
