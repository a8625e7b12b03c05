"""A likelihood whose random effects are integrated out, under given variances.

A pass runs with the offsets at hand, and the working model then gives better ones. Under a timed likelihood
those are exact. Under an untimed one they change the baseline, so the two take turns, and so do the dyads' and
the choices' shares of each statistic, which the information must be free of.
"""

import copy
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats
from remdecay_cli.fitting.likelihood import Evaluation, Likelihood, OwnEffects
from remdecay_cli.fitting.mixed.network import Network
from remdecay_cli.fitting.mixed.working import Point, Slopes, Variances, Working, log_exposure
from remdecay_cli.kernels.simd import WIDEST
from remdecay_cli.statistics.spells import Engine, Spells

_TOLERANCE = 1e-3
_FULL_PASSES, _CHEAP_PASSES, _REMEMBERED = 25, 100, 6
_ROWS_AT_ONCE = 16_384
_DRIFT = 0.01  # the share of the information by which the centres may still move
_ASTRAY = 100.0  # a point whose value is this far below the best is no place to start from


class State(NamedTuple):
    """The random effects at some coefficients, and how far they fall along each direction of `basis`."""

    coefficients: Floats
    offset: Floats
    actors: Floats
    basis: Floats | None = None
    centre: Floats | None = None
    actors_centre: Floats | None = None

    def moved(self, coefficients: Floats) -> "State":
        if self.centre is None or self.actors_centre is None:
            return self._replace(coefficients=coefficients)
        shift = self._within(coefficients - self.coefficients)
        offset, actors = self.offset - self.centre @ shift, self.actors - self.actors_centre @ shift
        return self._replace(coefficients=coefficients, offset=offset, actors=actors)

    def centre_along(self, basis: Floats) -> Floats | None:
        if self.centre is None or (self.basis is not None and np.array_equal(basis, self.basis)):
            return self.centre
        return self.centre @ self._within(basis)

    def _within(self, directions: Floats) -> Floats:
        if self.basis is None or np.array_equal(self.basis, np.eye(len(self.basis))):
            return directions
        return np.linalg.lstsq(self.basis, directions)[0]


class Linearised(NamedTuple):
    """A full pass, split into what lies between the dyads and what lies within each."""

    point: Point
    means: Floats
    score: Floats
    information: Floats


def _chunks(rows: int) -> list[slice]:
    """An array of all dyads and fine steps can take half a gigabyte, so its products are formed in parts."""
    return [slice(low, low + _ROWS_AT_ONCE) for low in range(0, rows, _ROWS_AT_ONCE)]


def level_count(engine: Engine) -> int:
    """An untimed baseline leaves the level of the rates free. Under `receiver_choice` the senders' effects take it."""
    return int(not engine.timed and engine.likelihood != "receiver_choice")


class Mixed(Likelihood):
    """Each evaluation starts from the best so far, so one object serves one climb."""

    def __init__(self, spells: Spells, network: Network, variances: Variances, start: State | None = None) -> None:
        super().__init__(spells)
        self.network, self.variances = network, variances
        # With few events, the information changes fast along the way.
        self.tolerance = self.finest = _TOLERANCE * min(1.0, self.events / 5000)
        self._levels = Slopes.levels(network.dyads, level_count(spells.engine))
        self.state = self._start = start or State(self.null(), np.zeros(network.dyads), np.zeros((network.actors, 2)))
        self._best = -np.inf
        self._point: Point | None = None
        self.linearised: Linearised | None = None

    def restart(self, variances: Variances, state: State) -> None:
        self.variances, self.state, self._start, self._best = variances, state, state, -np.inf

    def wobble(self) -> Floats:
        assert self.linearised is not None
        means = self.linearised.means
        return np.zeros((means.shape[1], 0)) if self.variances.wobble is None else means.T @ self.variances.wobble

    def fork(self) -> "Mixed":
        return copy.copy(self)

    def own_effects(self, coefficients: Floats, near: bool = False) -> OwnEffects:
        if not near and (self._point is None or not np.array_equal(coefficients, self.state.coefficients)):
            self.evaluate(coefficients)
        state = self.state.moved(coefficients)
        return OwnEffects(state.offset, state.centre_along(np.eye(len(coefficients))))

    def approach(self, coefficients: Floats, exact: bool, precision: Floats) -> Evaluation:
        return self._attempt(coefficients, np.eye(self.spells.size), precision)

    def evaluate(self, coefficients: Floats, basis: Floats | None = None) -> Evaluation:
        return self._attempt(coefficients, basis, None)

    def _attempt(self, coefficients: Floats, basis: Floats | None, precision: Floats | None) -> Evaluation:
        try:
            with np.errstate(all="ignore"):  # a trial step may overflow, and is then rejected
                state = self._start.moved(coefficients)
                if basis is None:
                    found, self.state = self._settle(state, self.tolerance / 10)
                else:
                    found, self.state = self._profile(state, basis, precision)
        except np.linalg.LinAlgError:
            self._point = None
            size = 0 if basis is None else self.lead + basis.shape[1]
            information = None if basis is None else np.full((size, size), np.nan)
            return Evaluation(
                -np.inf, np.full(len(coefficients), np.nan), information, np.full(self.network.dyads, np.inf)
            )
        if found.loglik > self._best - _ASTRAY:
            self._start, self._best = self.state, max(self._best, found.loglik)
        return found

    def _profile(self, state: State, basis: Floats, precision: Floats | None) -> tuple[Evaluation, State]:
        whole = np.zeros((len(state.coefficients), self.lead + basis.shape[1]))
        whole[: self.lead, : self.lead], whole[self.lead :, self.lead :] = np.eye(self.lead), basis
        # Offsets under a timed likelihood only weigh the information.
        least = self.tolerance if self.ordinal else max(self.tolerance, 1e-6 * self.events)
        if state.centre is None or basis.shape[1] > 2 * WIDEST:  # so that no costly pass is wasted
            state = self._settle(state, least if precision is None else max(least, 1e-3 * self.events))[1]
        for _ in range(_FULL_PASSES):
            centre, self.linearised = state.centre_along(whole) if self.ordinal else None, None
            found, sums = self.given(state.coefficients, basis, OwnEffects(state.offset, centre))
            point, value, unsettled = self._solve(found, state)
            assert sums is not None
            assert found.information is not None
            means = np.divide(sums, np.where(found.expected > 1e-100, found.expected, np.inf)[:, None], out=sums)
            within = found.information - sum(
                means[rows].T @ (found.expected[rows, None] * means[rows]) for rows in _chunks(len(means))
            )
            shrunk, expected = point.shrink(means), point.expected[:-1]
            information, along = within + shrunk.information, found.score @ whole
            self.linearised = Linearised(
                point, means, along - (self.network.events[:-1] - found.expected) @ means, within
            )
            correction = (found.expected - expected) @ means
            state = State(state.coefficients, point.offset, point.actors, whole, shrunk.by_dyad, shrunk.by_actor)
            distance = 0.0
            if precision is not None:
                pulled = along + correction - precision * state.coefficients
                distance = float(pulled @ np.linalg.lstsq(information + np.diag(precision), pulled)[0])
            goal = max(least, distance / 5)
            if unsettled > goal:
                state = self._settle(state, goal / 10)[1] if self.ordinal else state
            elif distance > self.tolerance or self._centred(shrunk.by_dyad, centre, expected, information):
                score = found.score + (correction if precision is not None else np.linalg.lstsq(whole.T, correction)[0])
                return Evaluation(value, score, information, expected), state
            del sums, means
        raise np.linalg.LinAlgError("the random effects and the baseline did not settle")

    def _centred(self, centre: Floats, before: Floats | None, expected: Floats, information: Floats) -> bool:
        if not self.ordinal or self.tolerance > self.finest:
            return True
        moved = sum(
            expected[rows] @ (centre[rows] - (0 if before is None else before[rows])) ** 2
            for rows in _chunks(len(centre))
        )
        return bool((moved <= _DRIFT * np.abs(np.diag(information)) + 1e-8 * self.events).all())

    def _settle(self, state: State, goal: float) -> tuple[Evaluation, State]:
        """Passes without the information, sped up by Anderson's extrapolation."""
        tried: list[tuple[Floats, Floats]] = []
        highest, scale = -np.inf, None
        for _ in range(_CHEAP_PASSES):
            found = self.given(state.coefficients, None, OwnEffects(state.offset))[0]
            point, value, unsettled = self._solve(found, state)
            offset = point.offset
            if unsettled < goal:
                settled = state._replace(offset=offset, actors=point.actors)
                return Evaluation(value, found.score, None, point.expected[:-1]), settled
            scale = np.sqrt(point.expected[:-1]) if scale is None else scale
            tried = [*(tried[-_REMEMBERED:] if value > highest else []), (offset, scale * (offset - state.offset))]
            highest = value
            if self.ordinal and len(tried) > 1:
                ends, misses = (np.diff(part, axis=0) for part in zip(*tried, strict=True))
                mix = np.linalg.lstsq(misses @ misses.T, misses @ tried[-1][1], rcond=1e-10)[0]
                offset = offset - np.clip(mix @ ends, -2, 2)
            state = state._replace(offset=offset, actors=point.actors)
        raise np.linalg.LinAlgError("the random effects and the baseline did not settle")

    def _solve(self, found: Evaluation, state: State) -> tuple[Point, float, float]:
        """The best effects after a pass, the log-likelihood with them, and how far off the pass was (as a χ²)."""
        if not (np.isfinite(found.loglik) and np.isfinite(found.score).all()):
            raise np.linalg.LinAlgError("the rates overflow")
        exposure = log_exposure(self.network, found.expected, state.offset)
        point = Working(self.network, self.variances, exposure, self._levels).maximise(state.actors)
        self._point, after = point, point.expected[:-1]
        unsettled = 2 * ((after - found.expected) ** 2 / (after + found.expected + 1e-100)).sum()
        return point, found.loglik + found.expected.sum() + point.value + self.variances.laplace, float(unsettled)
