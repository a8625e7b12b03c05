"""The linear system in the actors' effects that is left once the pairs' are integrated out.

An actor's (a, b) is `root` times two standard normal numbers, so the matrix is I + root'·H·root, and a variance
may be 0. Few actors get Cholesky's factors, and many get conjugate gradients.
"""

from typing import Any

import numpy as np

from remdecay_cli.basics.arrays import Floats
from remdecay_cli.basics.caching import cached_property
from remdecay_cli.fitting.mixed import pairs
from remdecay_cli.fitting.mixed.network import Network
from remdecay_cli.fitting.mixed.quiet import Quiet

FACTORED_ACTORS = 300
_ITERATIONS = 500
_RESIDUAL, _ROUGH = 1e-8, 1e-6  # squared, as a share of the first


class Curvature:
    """Arrays by actor have the shape actors × 2 × columns."""

    probes = 16

    def __init__(self, network: Network, weight: Floats, quiet: Quiet | None, root: Floats) -> None:
        self._network, self._weight, self._quiet, self.root = network, weight, quiet, root
        self._listed = network.blocks(weight)
        self._diagonal = np.eye(2) + root.T @ (self._listed + (0 if quiet is None else quiet.blocks)) @ root
        self._factored = network.actors <= FACTORED_ACTORS and bool(root.any())

    def weigh(self, of_dyad: Floats, of_actor: Floats | None = None) -> tuple[Floats, Floats]:
        """What shifts of the log rates by dyad and by actor do to the expected events, by dyad and by actor."""
        network, shape = self._network, (self._network.actors, 2, of_dyad.shape[1])
        of_actor = np.zeros(shape) if of_actor is None else np.ascontiguousarray(of_actor)
        by_dyad, by_actor = np.zeros(of_dyad.shape), np.zeros(shape)
        pairs.weigh(network.ends, network.dyad, self._weight, (of_dyad, of_actor), (by_dyad, by_actor))
        if self._quiet is not None:  # a shift of the pool is one of every sender
            rise = self._quiet.weigh(of_actor + np.array([[1.0], [0.0]]) * of_dyad[0])
            by_dyad[0] += rise[:, 0].sum(axis=0)
            by_actor += rise
        return by_dyad, by_actor

    def solve(self, right: Floats, rough: bool = False) -> Floats:
        from scipy.linalg import cho_solve

        if not self.root.any():
            return right
        if not self._factored:
            return self._iterate(right, _ROUGH if rough else _RESIDUAL)
        flat = right.reshape(2 * len(right), -1)
        solution: Floats = cho_solve((self._factor, True), flat, check_finite=False).reshape(right.shape)
        return solution

    def log_determinant(self) -> float:
        if self._factored:
            return float(2 * np.log(np.diag(self._factor)).sum())
        return float(np.log(np.linalg.det(self._diagonal)).sum())

    def log_diagonal(self, role: int) -> float:
        return float(np.log(self._diagonal[:, role, role]).sum())

    @cached_property
    def covariances(self) -> Floats:
        """Each actor's, in standard units. With many actors, their sum is far more precise than any one."""
        if self._factored:
            everyone = np.arange(self._network.actors)
            return self._inverse[everyone, :, everyone, :]
        alone, excess = self._probes
        crossed = excess @ alone.transpose(0, 2, 1)
        covariances: Floats = self._alone + (crossed + crossed.transpose(0, 2, 1)) / (2 * self.probes)
        return covariances

    def variance_along(self, loadings: Floats) -> Floats:
        """For each pair, the variance that the actors' effects give to loadings·(η of its two sides)."""
        low, high = self._network.ends.T
        first, second = loadings @ self.root, loadings[:, ::-1] @ self.root
        own = self.covariances if self._factored else self._alone
        total = _form(first, own[low], first) + _form(second, own[high], second)
        if self._factored:
            return total + 2 * _form(first, self._inverse[low, :, high, :], second)
        pairs.add_probes(self._network.ends, (first, second), self._probes, total)
        return total

    @cached_property
    def _alone(self) -> Floats:
        """Each actor's covariance if all others' effects were known."""
        return np.linalg.inv(self._diagonal)

    @cached_property
    def _probes(self) -> tuple[Floats, Floats]:
        """Hutchinson's estimate of what `_alone` leaves out of the inverse: the mean product of these two."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (self._network.actors, 2, self.probes))
        probes = np.linalg.cholesky(self._diagonal) @ signs
        alone = self._alone @ probes
        return alone, self.solve(probes, rough=True) - alone

    @cached_property
    def _inverse(self) -> Floats:
        actors = self._network.actors
        return self.solve(np.eye(2 * actors).reshape(actors, 2, -1)).reshape(actors, 2, actors, 2)

    @cached_property
    def _between(self) -> tuple[Any, Any]:
        """Actors × actors: the weights of the dyads i→j, and those that join the two directions of a pair."""
        actors, (low, high), weight = self._network.actors, self._network.ends.T, self._weight
        rows, columns = np.append(low, high), np.append(high, low)
        entries = np.append(weight[:, 0], weight[:, 2]), np.tile(weight[:, 1], 2)
        if self._factored or len(rows) > actors**2 / 8:
            one, other = (np.bincount(rows * actors + columns, part, actors**2).reshape(actors, -1) for part in entries)
            return one, other
        from scipy.sparse import csr_array

        order, others, first = self._network.adjacency
        dyads, joined = (csr_array((part[order], others, first), (actors, actors)) for part in entries)
        return dyads, joined

    @cached_property
    def _factor(self) -> Floats:
        actors, (dyads, joined) = self._network.actors, self._between
        everyone, both = np.arange(actors), np.kron(self.root, self.root)
        between = np.stack([joined, dyads, dyads.T, joined], axis=-1)
        if self._quiet is not None:
            blocks = self._quiet.blocks
            spread = blocks @ np.linalg.pinv(blocks.sum(axis=0))[:, ::-1]
            between += np.einsum("iak,jkb->ijab", spread, blocks).reshape(between.shape)
        matrix = (between.reshape(-1, 4) @ both).reshape(actors, actors, 2, 2)
        matrix[everyone, everyone] += self._diagonal
        return np.linalg.cholesky(matrix.transpose(0, 2, 1, 3).reshape(2 * actors, -1))

    def _times(self, vectors: Floats) -> Floats:
        effects, (dyads, joined) = self.root @ vectors, self._between
        sending, receiving = np.ascontiguousarray(effects[:, 0]), np.ascontiguousarray(effects[:, 1])
        rise = self._listed @ effects
        rise[:, 0] += joined @ sending + dyads @ receiving
        rise[:, 1] += joined @ receiving + dyads.T @ sending
        if self._quiet is not None:
            rise += self._quiet.weigh(effects)
        product: Floats = vectors + self.root.T @ rise
        return product

    def _iterate(self, right: Floats, residual_share: float) -> Floats:
        """Conjugate gradients on all columns at once, which SciPy's cannot do."""
        solution, residual = np.zeros(right.shape), right.copy()
        direction = self._alone @ residual
        size = np.einsum("iak,iak->k", residual, direction)
        goal = residual_share * size
        for _ in range(_ITERATIONS):
            if (size <= goal).all():
                return solution
            turned = self._times(direction)
            length = size / np.maximum(np.einsum("iak,iak->k", direction, turned), 1e-300)
            solution += length * direction
            residual -= length * turned
            scaled = self._alone @ residual
            size, before = np.einsum("iak,iak->k", residual, scaled), size
            direction = scaled + size / np.maximum(before, 1e-300) * direction
        raise np.linalg.LinAlgError("conjugate gradients did not converge")


def _form(left: Floats, matrices: Floats, right: Floats) -> Floats:
    rows = left[:, :1] * matrices[:, 0] + left[:, 1:] * matrices[:, 1]
    values: Floats = rows[:, 0] * right[:, 0] + rows[:, 1] * right[:, 1]
    return values
