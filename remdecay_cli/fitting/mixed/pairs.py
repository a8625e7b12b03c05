"""Integrate out the two effects of each pair, given its counts and what it would expect without them.

With S the effects' covariance, y the counts and η the logs of the expected counts without the effects, the best
Gaussian has the mean m = S·(y - μ) and the covariance V = (S⁻¹ + diag μ)⁻¹, where log μ = η + m + diag V / 2.
Nothing here inverts S, so a variance may be 0 and a correlation 1.
"""

import math
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats, Ints
from remdecay_cli.kernels.compiled import kernel

NEVER = -200.0  # the η of a direction that is never at risk
_CLOSE, _UNDAMPED, _ITERATIONS = 1e-9, 30, 400


class PairVariance(NamedTuple):
    """The eigenvalues of S: the variances of (u_ij + u_ji) / √2 and of (u_ij - u_ji) / √2."""

    shared: float
    opposed: float

    @property
    def variance(self) -> float:
        return (self.shared + self.opposed) / 2

    @property
    def covariance(self) -> float:
        return (self.shared - self.opposed) / 2


class Pairs(NamedTuple):
    """A row for each pair. A symmetric 2 × 2 matrix is held as its entries 00, 01 and 11."""

    value: Floats  # the bound on the log-likelihood, less y·η
    expected: Floats  # μ
    own: Floats  # log μ - η
    weight: Floats  # dμ / dη
    precision: Floats  # (S + diag 1/μ)⁻¹


def integrate(eta: Floats, counts: Floats, spread: PairVariance, guess: Floats | None = None) -> Pairs:
    """`guess` is one of log μ."""
    size, variance = len(eta), spread.variance
    if guess is None:
        trust = variance * counts / (1 + variance * counts)
        guess = trust * np.log(counts + 0.1) + (1 - trust) * np.minimum(eta + variance / 2, np.maximum(eta / 8, 1))
    out = Pairs(np.empty(size), np.empty((size, 2)), np.empty((size, 2)), np.empty((size, 3)), np.empty((size, 3)))
    _integrate(eta, counts, (float(spread.shared), float(spread.opposed)), guess, out)
    return out


@kernel
def _integrate(eta: Floats, counts: Floats, spread: tuple[float, float], guess: Floats, out: Pairs) -> None:
    s, c, det = (spread[0] + spread[1]) / 2, (spread[0] - spread[1]) / 2, spread[0] * spread[1]
    linear_below = -math.log(s + 1e-300)
    for pair in range(len(eta)):
        y0, y1, log0, log1 = counts[pair, 0], counts[pair, 1], guess[pair, 0], guess[pair, 1]
        for iteration in range(_ITERATIONS):
            mu0, mu1 = math.exp(log0), math.exp(log1)
            gain = s * (mu0 + mu1) + det * mu0 * mu1
            shrink = 1 / (1 + gain)
            v0, v1, v01 = (s + det * mu1) * shrink, (s + det * mu0) * shrink, c * shrink
            s0, s1, s01 = s + v0 * v0 / 2, s + v1 * v1 / 2, c + v01 * v01 / 2
            scale = 1 / (1 + s0 * mu0 + s1 * mu1 + max(s0 * s1 - s01 * s01, 0.0) * mu0 * mu1)
            miss0 = eta[pair, 0] + s * (y0 - mu0) + c * (y1 - mu1) + v0 / 2 - log0
            miss1 = eta[pair, 1] + s * (y1 - mu1) + c * (y0 - mu0) + v1 / 2 - log1
            step0 = ((1 + s1 * mu1) * miss0 - s01 * mu1 * miss1) * scale
            step1 = ((1 + s0 * mu0) * miss1 - s01 * mu0 * miss0) * scale
            if abs(step0) + abs(step1) < _CLOSE:
                break
            if iteration >= _UNDAMPED:
                share = 0.7 / max(1.0, abs(step0), abs(step1))
                step0, step1 = share * step0, share * step1
            # A rise into the range where exp bends would overshoot, so it is taken in μ and not in its log.
            if step0 > 0.3 and log0 + step0 > linear_below:
                step0 = max(math.log1p(step0), linear_below - log0)
            if step1 > 0.3 and log1 + step1 > linear_below:
                step1 = max(math.log1p(step1), linear_below - log1)
            log0, log1 = log0 + step0, log1 + step1
        own0, own1 = log0 + step0 - eta[pair, 0], log1 + step1 - eta[pair, 1]
        mu0, mu1 = mu0 * (1 + step0), mu1 * (1 + step1)
        fit = (y0 + mu0) * (own0 - v0 / 2) + (y1 + mu1) * (own1 - v1 / 2)
        value = (fit + mu0 * v0 + mu1 * v1 - math.log1p(gain)) / 2 - mu0 - mu1
        out.value[pair] = value if abs(step0) + abs(step1) < 1e3 * _CLOSE else np.nan
        out.expected[pair, 0], out.expected[pair, 1], out.own[pair, 0], out.own[pair, 1] = mu0, mu1, own0, own1
        out.weight[pair, 0], out.weight[pair, 2] = mu0 * (1 + s1 * mu1) * scale, mu1 * (1 + s0 * mu0) * scale
        out.weight[pair, 1], out.precision[pair, 1] = -s01 * mu0 * mu1 * scale, -c * mu0 * mu1 * shrink
        out.precision[pair, 0], out.precision[pair, 2] = mu0 * (1 + s * mu1) * shrink, mu1 * (1 + s * mu0) * shrink


@kernel
def weigh(ends: Ints, dyad: Ints, weight: Floats, shifts: tuple[Floats, Floats], out: tuple[Floats, Floats]) -> None:
    """Add up, by dyad and by actor and role, what columns of shifts of η by dyad and by actor do to μ."""
    (of_dyad, of_actor), (by_dyad, by_actor) = shifts, out
    for pair in range(len(ends)):
        i, j, there, back = ends[pair, 0], ends[pair, 1], dyad[pair, 0], dyad[pair, 1]
        w0, w01, w1 = weight[pair, 0], weight[pair, 1], weight[pair, 2]
        for column in range(of_dyad.shape[1]):
            shift0 = of_dyad[there, column] + of_actor[i, 0, column] + of_actor[j, 1, column]
            shift1 = of_dyad[back, column] + of_actor[j, 0, column] + of_actor[i, 1, column]
            rise0, rise1 = w0 * shift0 + w01 * shift1, w01 * shift0 + w1 * shift1
            by_dyad[there, column] += rise0
            by_dyad[back, column] += rise1
            by_actor[i, 0, column] += rise0
            by_actor[j, 1, column] += rise0
            by_actor[j, 0, column] += rise1
            by_actor[i, 1, column] += rise1


@kernel
def add_probes(ends: Ints, loadings: tuple[Floats, Floats], probes: tuple[Floats, Floats], out: Floats) -> None:
    """Add, for each pair, the mean product of two sets of columns by actor, both read through its ends' loadings."""
    (first, second), (one, other) = loadings, probes
    for pair in range(len(ends)):
        i, j, total = ends[pair, 0], ends[pair, 1], 0.0
        a, b, c, d = first[pair, 0], first[pair, 1], second[pair, 0], second[pair, 1]
        for k in range(one.shape[2]):
            left = a * one[i, 0, k] + b * one[i, 1, k] + c * one[j, 0, k] + d * one[j, 1, k]
            total += left * (a * other[i, 0, k] + b * other[i, 1, k] + c * other[j, 0, k] + d * other[j, 1, k])
        out[pair] += total / one.shape[2]


def evidence(pairs: Pairs, counts: Floats) -> Floats:
    """Columns for the shared and the opposed variance: the squared scores, and then what they should average."""
    score, precision = counts - pairs.expected, pairs.precision
    mean = (precision[:, 0] + precision[:, 2]) / 2
    squares = [(score[:, 0] + sign * score[:, 1]) ** 2 / 2 for sign in (1, -1)]
    return np.column_stack([*squares, mean + precision[:, 1], mean - precision[:, 1]])


def loadings(pairs: Pairs) -> list[Floats]:
    """How the scores of the shared and of the opposed effect fall with the two sides' η."""
    return [(pairs.weight[:, :2] + sign * pairs.weight[:, 1:]) / math.sqrt(2) for sign in (1, -1)]
