"""Gradient ascent over directions."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from biocomb_cli.engine.arrays import Floats, unit

Objective = Callable[[Floats], tuple[float, Floats]]  # a value and its gradient


@dataclass(frozen=True)
class Summit:
    direction: Floats
    value: float
    converged: bool = True


def highest(summits: Iterable[Summit]) -> Summit:
    """The best summit. One that is higher only by rounding does not displace an earlier one."""
    best, *others = summits
    for summit in others:
        if summit.value > best.value + 1e-10:
            best = summit
    return best


def ascend(
    objective: Objective, start: Floats, tolerance: float = 1e-12, first_step: float = 0.1
) -> Summit:
    """Climb from `start` on the unit sphere, until a step gains less than `tolerance`.

    The optimiser's first step has length 1, so the search runs on a sphere of radius
    1 / `first_step`; otherwise it would leap out of the basin that it was started in.
    """
    start = unit(start)
    if len(start) == 1:
        return Summit(start, objective(start)[0])

    def loss(point: Floats) -> tuple[float, Floats]:
        length = np.sqrt(point @ point)
        direction = point / length
        value, gradient = objective(direction)
        return -value, (direction * (gradient @ direction) - gradient) / length

    options = {"ftol": tolerance, "gtol": 1e-7 * first_step, "maxiter": 500, "maxcor": 20}
    found = minimize(loss, start / first_step, jac=True, method="L-BFGS-B", options=options)
    return Summit(unit(found.x), -float(found.fun), converged=found.status != 1)


def ascend_anchored(
    objective: Objective, size: int, anchor: int, sign: float, tol: float
) -> Summit:
    """Climb with one coefficient held at `sign` and the others within ±1, starting from 0."""
    start, bounds = np.zeros(size), [(-1.0, 1.0)] * size
    start[anchor], bounds[anchor] = sign, (sign, sign)
    height = max(abs(objective(start)[0]), 0.01)

    def loss(point: Floats) -> tuple[float, Floats]:
        value, gradient = objective(point)
        return -value / height, gradient / -height

    if size == 1:
        return Summit(start, objective(start)[0])
    options = {"ftol": tol, "maxiter": 200}
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return Summit(unit(found.x), -float(found.fun) * height)


def axes(size: int) -> Floats:
    """Each marker alone, upward and downward."""
    return np.concatenate((np.eye(size), -np.eye(size)))
