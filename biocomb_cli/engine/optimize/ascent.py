"""Gradient ascent over directions."""

import math
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from biocomb_cli.engine.arrays import Bools, Floats, Ints, unit
from biocomb_cli.engine.optimize.quasi_newton import Evaluation, Rest, descent

Objective = Callable[[Floats], tuple[float, Floats]]  # a value and its gradient
Objectives = Callable[[Floats], tuple[Floats, Floats]]  # the same for each row of a matrix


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
    """Climb from `start` on the unit sphere, until a step gains less than `tolerance`."""
    return ascend_in_turn(objective, [start], tolerance, first_step)[0]


def ascend_in_turn(
    objective: Objective,
    starts: Iterable[Floats],
    tolerance: float = 1e-12,
    first_step: float = 0.1,
    radius: float = 0.0,
    known: Sequence[Summit] = (),
) -> list[Summit]:
    """The known summits, and those reached from each start.

    A climb is given up once it comes within the angle `radius` of an earlier, higher summit.
    """
    summits, near = list(known), math.cos(radius)
    for start in starts:
        climb = _descent(start, tolerance, first_step)
        point = next(climb)
        try:
            while True:
                length = math.sqrt(point.dot(point))
                direction = point / length
                value, gradient = objective(direction)
                if radius and any(
                    s.value >= value and s.direction.dot(direction) > near for s in summits
                ):
                    break
                slope = (direction * gradient.dot(direction) - gradient) / length
                point = climb.send((-value, slope))
        except StopIteration as end:
            summits.append(_summit(end.value))
    return summits


@dataclass(frozen=True)
class Race:
    """Climbs that go abreast, with one call of the objective for each stride.

    A climb is given up once it comes within the angle `radius` of a higher one's best point.
    After every `heat` strides, only the higher half of the field goes on.
    """

    tolerance: float
    first_step: float
    radius: float = 0.0
    heat: float = math.inf
    kinked: bool = False

    def run(self, objective: Objectives, starts: Floats) -> list[Summit]:
        """The summits reached from the rows of `starts`, highest first."""
        climbs = [_descent(s, self.tolerance, self.first_step, self.kinked) for s in starts]
        waiting = {row: next(climb) for row, climb in enumerate(climbs)}
        places, heights = np.zeros(starts.shape), np.full(len(starts), -np.inf)
        summits, strides = [], 0
        while waiting:
            rows, strides = np.array([*waiting]), strides + 1
            directions, values, slopes = _on_sphere(objective, np.array([*waiting.values()]))
            rose = values > heights[rows]
            places[rows[rose]], heights[rows[rose]] = directions[rose], values[rose]
            waiting = {}
            for index in np.flatnonzero(self._in_the_running(rows, places, heights, strides)):
                row = rows[index]
                try:
                    waiting[row] = climbs[row].send((-values.item(index), slopes[index]))
                except StopIteration as end:
                    summits.append(_summit(end.value))
        return sorted(summits, key=lambda summit: -round(summit.value, 10))

    def _in_the_running(self, rows: Ints, places: Floats, heights: Floats, strides: int) -> Bools:
        higher = heights > heights[rows, None]
        shadowed = (higher & (places[rows].dot(places.T) > math.cos(self.radius))).any(axis=1)
        field = max(len(heights) >> int(strides / self.heat), 1)
        return ~shadowed & (higher.sum(axis=1) < field)


def _on_sphere(objective: Objectives, points: Floats) -> tuple[Floats, Floats, Floats]:
    """The points' directions, the objective there, and the points' gradients of its negative."""
    lengths = np.sqrt(np.einsum("ij,ij->i", points, points))[:, None]
    directions = points / lengths
    values, gradients = objective(directions)
    radial = np.einsum("ij,ij->i", gradients, directions)[:, None]
    return directions, values, (directions * radial - gradients) / lengths


def _descent(
    start: Floats, tolerance: float, first_step: float, kinked: bool = False
) -> Generator[Floats, Evaluation, Rest]:
    """A descent's first step has length 1, so it runs on a sphere of radius 1 / `first_step`.

    On the unit sphere it would leap out of the basin that it was started in.
    """
    return descent(unit(start) / first_step, tolerance, 1e-7 * first_step, kinked)


def _summit(rest: Rest) -> Summit:
    return Summit(unit(rest.point), -float(rest.loss), rest.converged)


def axes(size: int) -> Floats:
    """Each marker alone, upward and downward."""
    return np.concatenate((np.eye(size), -np.eye(size)))
