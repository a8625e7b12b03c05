"""A slow, plain version of every likelihood with random effects: one objective in all unknowns, and dense Newton."""

from itertools import pairwise

import numpy as np


class Rows:
    """Every dyad at risk at every moment, and every event. A group shares one free baseline."""

    def __init__(self, dense, likelihood):
        self.timed = likelihood in ("exact", "paper")
        senders = likelihood == "sender_choice"
        self.dyads = sorted({(i, i) for i, _ in dense.dyads} if senders else dense.dyads)
        number, risk, events, groups = {dyad: n for n, dyad in enumerate(self.dyads)}, [], [], {}

        def row(time, dyad):
            stand_in = next(own for own in dense.dyads if own[0] == dyad[0]) if senders else dyad
            return dense.row(time, stand_in)[0 if self.timed else 1 :]

        def at_risk(time):
            return [dyad for dyad in self.dyads if all(dense.present(time, actor) for actor in dyad)]

        for point, (before, time) in enumerate(pairwise([dense.start, *dense.times, dense.end])):
            happened = [(e.sender, e.sender if senders else e.receiver) for e in dense.targets if before < e.time == time]
            happened = [dyad if dense.directed else tuple(sorted(dyad)) for dyad in happened]
            middles = [middle for middle in np.arange(before + 0.5, time) if dense.observed(middle)]
            moments = {"exact": [(middle, 1) for middle in middles], "paper": [(time, len(middles))]}
            for dyad in happened:
                key = (point, dyad[0] if likelihood == "receiver_choice" else None)
                events.append((point, groups.setdefault(key, len(groups)), number[dyad], 0, *row(time, dyad)))
            for moment, exposure in moments.get(likelihood, [(time, 1)]):
                for dyad in at_risk(moment):
                    key = (point, dyad[0] if likelihood == "receiver_choice" else None)
                    if self.timed or key in groups:
                        risk.append((point, groups.get(key, 0), number[dyad], exposure, *row(moment, dyad)))
        risk, events = np.array(risk), np.array(events)
        (self.point, self.group, self.dyad), self.exposure, self.x = risk[:, :3].T.astype(int), risk[:, 3], risk[:, 4:]
        (self.event_point, self.event_group, self.event_dyad), self.event_x = events[:, :3].T.astype(int), events[:, 4:]
        self.counts = np.bincount(self.event_dyad, minlength=len(self.dyads))

    def pointwise(self, beta, offset):
        """Each point's log-likelihood, and each row's expected events."""
        rate = self.exposure * np.exp(self.x @ beta + offset[self.dyad])
        own, points = self.event_x @ beta + offset[self.event_dyad], self.point.max() + 1
        if self.timed:
            return np.bincount(self.event_point, own, points) - np.bincount(self.point, rate), rate
        total = np.bincount(self.group, rate)
        expected = rate * (np.bincount(self.event_group) / total)[self.group]
        return np.bincount(self.event_point, own - np.log(total)[self.event_group]), expected


def hessian(gradient, at, step=1e-5):
    columns = np.array([gradient(at + step * unit) - gradient(at - step * unit) for unit in np.eye(len(at))])
    return -(columns + columns.T) / (4 * step)


class Twin:
    """The unknowns are β, then each actor's (a, b), each dyad's mean and each pair's covariance, in standard units."""

    def __init__(self, rows, actors, precision):
        self.rows, self.precision, self.inverse = rows, precision, None
        self.ends = np.array([[actors.index(actor) for actor in dyad] for dyad in rows.dyads])
        pairs = sorted({tuple(sorted(dyad)) for dyad in rows.dyads})
        self.pair = np.array([pairs.index(tuple(sorted(dyad))) for dyad in rows.dyads])
        self.side = np.array([int(i > j) for i, j in rows.dyads])
        self.cuts = np.cumsum([len(precision), 2 * len(actors), 2 * len(pairs)])
        self.unknowns = np.append(np.zeros(self.cuts[-1]), np.tile([1.0, 0.0, 1.0], len(pairs)))

    def split(self, unknowns):
        beta, actors, means, entries = np.split(unknowns, self.cuts)
        roots = np.zeros((len(entries) // 3, 2, 2))
        roots[:, [0, 1, 1], [0, 0, 1]] = entries.reshape(-1, 3)
        return beta, actors.reshape(-1, 2), means.reshape(-1, 2), roots

    def offset(self, unknowns):
        """Each dyad's offset, and the part of it that is half a variance."""
        _, actors, means, roots = self.split(unknowns)
        effects, loading = actors @ self.actor_root.T + self.lift, self.pair_root[self.side]
        half = (np.einsum("di,dij->dj", loading, roots[self.pair]) ** 2).sum(axis=1) / 2
        return effects[self.ends[:, 0], 0] + effects[self.ends[:, 1], 1] + (loading * means[self.pair]).sum(1) + half, half

    def value_and_gradient(self, unknowns):
        rows, (beta, actors, means, roots), (offset, half) = self.rows, self.split(unknowns), self.offset(unknowns)
        logliks, expected = rows.pointwise(beta, offset)
        by_dyad, diagonal = np.bincount(rows.dyad, expected, len(offset)), roots[:, [0, 1], [0, 1]]
        divergence = ((means**2).sum() + (roots**2).sum() - diagonal.size) / 2 - np.log(np.abs(diagonal)).sum()
        value = logliks.sum() - rows.counts @ half - divergence - (actors**2).sum() / 2
        of_actors, of_means, of_roots, loading = -actors, -means, -roots, self.pair_root[self.side]
        for role in (0, 1):
            np.add.at(of_actors, self.ends[:, role], np.outer(rows.counts - by_dyad, self.actor_root[role]))
        np.add.at(of_means, self.pair, (rows.counts - by_dyad)[:, None] * loading)
        np.add.at(of_roots, self.pair, -np.einsum("d,di,dk,dkj->dij", by_dyad, loading, loading, roots[self.pair]))
        of_roots[:, [0, 1], [0, 1]] += 1 / diagonal
        of_beta = rows.event_x.sum(axis=0) - expected @ rows.x - self.precision * beta
        parts = of_beta, of_actors.ravel(), of_means.ravel(), of_roots[:, [0, 1, 1], [0, 0, 1]].ravel()
        return value, np.concatenate(parts)

    def fit(self, beta, actor_root, pair_covariance, lift):
        """Returns the log-likelihood without the actors' Laplace term, and the inverse of the whole Hessian."""
        values, vectors = np.linalg.eigh(pair_covariance)
        self.actor_root, self.pair_root, self.lift = actor_root, vectors * np.sqrt(np.abs(values)), lift
        self.unknowns[: len(beta)] = beta
        distance = np.inf
        for _ in range(200):
            value, gradient = self.value_and_gradient(self.unknowns)
            if self.inverse is None or 0.5 < distance < np.inf or distance < 1e-12:
                self.inverse = np.linalg.inv(hessian(lambda at: self.value_and_gradient(at)[1], self.unknowns))
            if distance < 1e-12:
                return value, self.inverse
            step = self.inverse @ gradient
            distance = abs(gradient @ step)
            self.unknowns = self.unknowns + step / max(1, 3 * np.abs(step).max())
        raise AssertionError("the twin did not converge")
