"""An estimator's methods for inverses, as operators."""

from __future__ import annotations

from operator import methodcaller

from scipy.sparse.linalg import LinearOperator

from ..._linalg.solvers.inverses import Resolvent, pseudoinverse
from ..inverse import Inverse
from .base import Methods


class InverseMethods(Methods):
    def resolvent(self, q: float) -> LinearOperator:
        """Return (A + qI)⁻¹ as an operator. It is deterministic.

        Parameters
        ----------
        q : float
            Positive; or 0, if A is not singular.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            A product raises numpy.linalg.LinAlgError unless its relative residual is below 1e-8 or,
            beside very heavy edges, at the level of round-off and below 1e-4.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> nxk.Estimator.from_graph(nx.path_graph(3)).resolvent(1) @ [8, 0, 0]
        array([5., 2., 1.])
        """
        q = self._checked_q(q)
        solves = Resolvent(self._prepared.in_memory("resolvent"), q, self._prepared.solvers)
        self._prepared.check_shift(q)
        return Inverse(solves, self._prepared.embedding, self, methodcaller("resolvent", q))

    def pseudoinverse(self) -> LinearOperator:
        """Return the pseudoinverse A⁺ as an operator. It is deterministic.

        The null space must be empty, or that of a Laplacian, which may be scaled, normalized or negated. It
        is judged at the precision of the entries.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            A product raises numpy.linalg.LinAlgError if it cannot be solved, as for `resolvent`.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> (nxk.Estimator.from_graph(nx.path_graph(3)).pseudoinverse() @ [9, 0, 0]).round(6)
        array([ 5., -1., -4.])
        """
        prepared = self._prepared
        solves = pseudoinverse(prepared.in_memory("pseudoinverse"), prepared.solvers, prepared.rounding)
        return Inverse(solves, self._prepared.embedding, self, methodcaller("pseudoinverse"))
