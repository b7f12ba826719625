"""An estimator's methods for random forests and trees."""

from __future__ import annotations

import math

from ..._forests.trajectory import jumps
from ..._forests.trees import random_forest, random_tree
from ..._results.forest import Forest, Trajectory
from ..._runtime import arguments
from .base import Methods


class ForestMethods(Methods):
    def random_forest(self, q: float) -> Forest:
        """Sample a rooted spanning forest, with probability proportional to q^roots times its weights.

        For matrix="normalized" each root also counts its degree.

        Parameters
        ----------
        q : float
            Positive. A smaller q gives fewer, larger trees.

        Returns
        -------
        Forest

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> len(nxk.Estimator.from_graph(nx.path_graph(5), rng=0).random_forest(1e-9).roots)
        1
        """
        q, network = arguments.positive(q, "q"), self._prepared.laplacian("random_forest")
        with self._job() as job:
            return Forest(self._prepared.nodes, random_forest(self._prepared.sampler(network), q, job))

    def random_spanning_tree(self) -> Forest:
        """Sample a spanning tree of each component, with probability proportional to its weights' product.

        Returns
        -------
        Forest
            An edge of weight 0 is no edge. The root of a tree is arbitrary, not random.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> nx.is_tree(nxk.Estimator.from_graph(nx.petersen_graph()).random_spanning_tree().to_networkx())
        True
        """
        network = self._prepared.laplacian("random_spanning_tree")
        with self._job() as job:
            return Forest(self._prepared.nodes, random_tree(self._prepared.sampler(network), job))

    def forest_trajectory(self, q_min: float, q_max: float | None = None) -> Trajectory:
        """Sample the coupled forests from `q_max` down to `q_min`, jump by jump.

        Parameters
        ----------
        q_min : float
            Positive.
        q_max : float, optional
            At least `q_min`. By default it is infinite, where every node is a root.

        Returns
        -------
        Trajectory

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> T = nxk.Estimator.from_graph(nx.path_graph(2), rng=0).forest_trajectory(1e-3)
        >>> len(T.at(1e9).roots), len(T.at(1e-3).roots)
        (2, 1)
        """
        low = arguments.positive(q_min, "q_min")
        high = math.inf if q_max is None or q_max == math.inf else arguments.positive(q_max, "q_max")
        if high < low:
            raise ValueError(f"q_max must be at least q_min = {low:g}, not {high:g}")
        sampler = self._prepared.sampler(self._prepared.laplacian("forest_trajectory"))
        with self._job() as job:
            return Trajectory(self._prepared.nodes, (low, high), *jumps(sampler, low, high, job))
