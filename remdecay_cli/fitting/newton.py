"""Newton's method with step-halving. BFGS updates stand in for the information while they make progress."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Floats
from remdecay_cli.fitting.likelihood import Evaluation

# The covariance comes from the last point but one, which may lie this far from the maximum (squared, in
# standard errors). Its error grows with the standard errors themselves, so uncertain fits must come closer.
_NEAREST, _FARTHEST, _ERROR_IN_STD_ERROR = 1e-9, 4e-6, 2e-6
_FAR, _RISE = 100.0, 2.0
_ITERATIONS = 150
_HALVINGS = 40
_SINGULAR = 1e-11

Objective = Callable[[Floats, bool], Evaluation]


class Maximum(NamedTuple):
    coefficients: Floats
    covariance: Floats
    value: float
    expected: Floats


def invert(information: Floats) -> Floats | None:
    """The inverse, or None if the matrix is singular once its columns are on one scale."""
    diagonal = np.diag(information)
    if not (np.isfinite(information).all() and (diagonal > 0).all()):
        return None
    scale = np.outer(diagonal**-0.5, diagonal**-0.5)
    values, vectors = np.linalg.eigh(information * scale)
    if len(values) and values[0] < _SINGULAR:
        return None
    inverse: Floats = (vectors / values) @ vectors.T * scale
    return (inverse + inverse.T) / 2


def maximise(
    objective: Objective, start: tuple[Floats, Evaluation], events: Floats, guess: Floats, slack: float = 0.0
) -> Maximum | None:
    """Climb from `start`, with `guess` as the first stand-in for the information.

    `events` are the observed rows. An objective whose values are not exact says in `slack` how far off they may be.
    """
    coefficients, here = start
    if not np.isfinite(here.loglik):
        return None
    inverse, previous = invert(guess), np.inf
    for _ in range(_ITERATIONS):
        if inverse is None and here.information is None:
            here = objective(coefficients, True)
        if here.information is not None:
            inverse = invert(here.information)
        if inverse is None:
            return None
        step = inverse @ here.score
        distance = float(here.score @ step)
        tolerance = min(max((_ERROR_IN_STD_ERROR / inverse.diagonal().max(initial=1e-100)) ** 2, _NEAREST), _FARTHEST)
        if here.information is not None and distance < max(tolerance, slack):
            return Maximum(coefficients + step, inverse, here.loglik + distance / 2, here.expected)
        progress = distance / previous if previous > 0 else 1.0
        # The information is worth its cost when progress is slow, and is needed once the end is near.
        exact = progress > 0.3 or distance * max(progress, 1e-3) < tolerance
        if distance > _FAR and (share := _safe_share(events @ coefficients, events @ step)) < 1:
            step, exact = share * step, True
        for halving in range(_HALVINGS):
            there = objective(coefficients + step, exact and halving == 0)
            if there.loglik >= here.loglik - 1e-11 * abs(here.loglik) - slack and np.isfinite(there.score).all():
                break
            step = step / 2
        else:
            return None
        inverse = _bfgs(inverse, step, here.score - there.score) if halving == 0 else None
        coefficients, here, previous = coefficients + step, there, distance
    return None


def _safe_share(log_rates: Floats, rises: Floats) -> float:
    """How much of a step keeps every event's log rate within _RISE of the highest now.

    With heavy-tailed counts a full step overflows, and halving it blindly costs a pass each time.
    """
    return 1 / max(1.0, float((rises / (log_rates.max() + _RISE - log_rates)).max()))


def _bfgs(inverse: Floats, step: Floats, fall: Floats) -> Floats | None:
    curvature = step @ fall
    if not curvature > 0:
        return None
    turn = np.eye(len(step)) - np.outer(step, fall) / curvature
    updated: Floats = turn @ inverse @ turn.T + np.outer(step, step) / curvature
    return updated
