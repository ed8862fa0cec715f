"""The terms of an additive score: each marker's straight line, and the hinges that bend it."""

from dataclasses import dataclass

import numpy as np

from biocomb_cli.engine.arrays import Bools, Floats, Ints, blocks
from biocomb_cli.engine.terms.curves import Curve

_PERCENTILES = np.array([0.2, 0.4, 0.6, 0.8])
_FEWEST_VALUES = 5  # distinct ones, for a marker to bend
_BEND_VARIANCE = 0.25  # of a marker's bends together, against 1 for its straight line
_CELLS = 2**14  # in a block of markers


@dataclass(frozen=True)
class Basis:
    """The markers come first in `terms`, and then their bends, marker by marker.

    A hinge is max(z − knot, 0) − level − tilt × z: what is left of it beside a straight line in
    its marker z. A marker's bends are its hinges times its `mixing` matrix. The other arrays have
    a row per marker and a column per percentile, of which `used` tells those that give a knot.
    """

    terms: Floats
    used: Bools
    knots: Floats
    levels: Floats
    tilts: Floats
    mixing: Floats

    @classmethod
    def of(cls, markers: Floats, curves: bool, supple: bool = False) -> "Basis":
        """With `supple`, a turn between two knots costs less against one long bend."""
        count, rows = markers.shape
        knots, levels, tilts = np.zeros((3, count, len(_PERCENTILES)))
        used, mixing = knots > 0, np.zeros((*knots.shape, len(_PERCENTILES)))
        if curves:
            knots, used = _knots(markers)
        terms, filled = np.empty((count + used.sum(), rows)), count
        terms[:count], curved = markers, np.flatnonzero(used.any(axis=1))
        for block in blocks(len(curved), max(1, _CELLS // rows)):
            some = curved[block]
            hinges, levels[some], tilts[some] = _hinges(markers[some], knots[some])
            hinges[~used[some]] = 0
            mixing[some] = _mixing(hinges @ hinges.transpose(0, 2, 1) / rows, supple)
            first, filled = filled, filled + used[some].sum()
            terms[first:filled] = (mixing[some] @ hinges)[used[some]]
        return cls(terms, used, knots, levels, tilts, mixing)

    @property
    def markers(self) -> Floats:
        return self.terms[: len(self.used)]

    @property
    def owners(self) -> Ints:
        """Each term's marker."""
        return np.concatenate([np.arange(len(self.used)), np.nonzero(self.used)[0]])

    def lines(self, coefficients: Floats) -> tuple[Floats, dict[int, Curve]]:
        """The slopes of the straight markers, with 0 for the others, and those others' curves."""
        slopes, bends = coefficients[: len(self.used)], np.zeros(self.used.shape)
        bends[self.used] = coefficients[len(self.used) :]
        turns = np.einsum("mb,mbh->mh", bends, self.mixing) * self.used
        corners = np.column_stack([self.markers.min(axis=1), self.knots, self.markers.max(axis=1)])
        points = (slopes - (turns * self.tilts).sum(axis=1))[:, None] * corners
        points -= (turns * self.levels).sum(axis=1, keepdims=True)
        points += np.einsum(
            "mch,mh->mc", np.maximum(corners[:, :, None] - self.knots[:, None], 0), turns
        )
        is_curved, kept = self.used.any(axis=1), np.ones(corners.shape, dtype=bool)
        kept[:, 1:-1] = self.used
        corners, points, ends = (
            corners[kept],
            points[kept],
            [0, *kept.sum(axis=1).cumsum().tolist()],
        )
        rows = {each: slice(*ends[each : each + 2]) for each in np.flatnonzero(is_curved).tolist()}
        curves = {marker: Curve(corners[own], points[own]) for marker, own in rows.items()}
        return np.where(is_curved, 0.0, slopes), curves


def _knots(markers: Floats) -> tuple[Floats, Bools]:
    """The percentiles, and which are knots: none is repeated, or at an end of the range."""
    ordered = np.sort(markers, axis=1)
    places = _PERCENTILES * (markers.shape[1] - 1)
    below = np.floor(places + 1e-9).astype(np.intp)
    shares = np.where(places - below < 1e-9, 0, places - below)
    knots = ordered[:, below] + shares * (ordered[:, below + 1] - ordered[:, below])
    before = np.concatenate([ordered[:, :1], knots[:, :-1]], axis=1)
    distinct = (ordered[:, 1:] > ordered[:, :-1] + 1e-9).sum(axis=1, keepdims=True) + 1
    inside = (knots > before + 1e-9) & (knots < ordered[:, -1:] - 1e-9)
    return knots, inside & (distinct >= _FEWEST_VALUES)


def _hinges(markers: Floats, knots: Floats) -> tuple[Floats, Floats, Floats]:
    """Each hinge less its least-squares line in its marker, and that line's level and tilt."""
    hinges, means = markers[:, None] - knots[:, :, None], markers.mean(axis=1, keepdims=True)
    np.maximum(hinges, 0, out=hinges)
    centered, hinge_means = markers - means, hinges.mean(axis=2)
    tilts = np.einsum("mhr,mr->mh", hinges, centered) / (centered**2).sum(axis=1, keepdims=True)
    hinges -= hinge_means[:, :, None]
    hinges -= tilts[:, :, None] * centered[:, None]
    return hinges, hinge_means - tilts * means, tilts


def _mixing(covariances: Floats, supple: bool) -> Floats:
    """For each marker, the matrix that turns its hinges into bends of the set total variance.

    Hinges are much alike, so nearly all their variance lies in one long bend. Supple bends have
    the same principal components, with the square roots of their variances.
    """
    mixing = np.eye(covariances.shape[1])[None]
    if supple:
        variances, axes = np.linalg.eigh(covariances)
        real = variances > 1e-10 * variances[:, -1:]
        factors = real * np.where(real, variances, 1) ** -0.25
        mixing = (axes * factors[:, None]) @ axes.transpose(0, 2, 1)
    totals = ((mixing @ covariances) * mixing).sum(axis=(1, 2), keepdims=True)
    return mixing * np.sqrt(_BEND_VARIANCE / np.maximum(totals, 1e-12))
