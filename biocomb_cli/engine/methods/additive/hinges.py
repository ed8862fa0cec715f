"""The terms of an additive score: each marker's straight line, and the hinges that bend it."""

from dataclasses import dataclass

import numpy as np

from biocomb_cli.engine.arrays import Floats, Ints, blocks
from biocomb_cli.engine.terms.curves import Curve

_PERCENTILES = np.array([0.2, 0.4, 0.6, 0.8])
_FEWEST_VALUES = 5  # distinct ones, for a marker to bend
_BEND_VARIANCE = 0.25  # of a marker's hinges together, against 1 for its straight line
_CELLS = 2**16  # in a block of markers


@dataclass(frozen=True)
class Basis:
    """The markers come first in `terms`, and then the hinges, marker by marker.

    A hinge's term is scale × (max(z − knot, 0) − level − tilt × z): what is left of it beside a
    straight line in its marker z.
    """

    terms: Floats
    least: Floats  # by marker
    greatest: Floats
    owners: Ints  # by hinge
    knots: Floats
    levels: Floats
    tilts: Floats
    scales: Floats

    @classmethod
    def of(cls, markers: Floats, curves: bool) -> "Basis":
        count, rows = markers.shape
        owners, knots = _knots(markers) if curves else (np.empty(0, np.intp), np.empty(0))
        terms = np.empty((count + len(owners), rows))
        terms[:count] = markers
        hinges, (levels, tilts) = terms[count:], np.empty((2, len(owners)))
        for block in blocks(len(owners), max(1, _CELLS // rows)):
            hinges[block], levels[block], tilts[block] = _residual_hinges(
                markers[owners[block]], knots[block]
            )
        variances = np.bincount(owners, np.einsum("ij,ij->i", hinges, hinges) / rows)[owners]
        scales = np.sqrt(_BEND_VARIANCE / np.maximum(variances, 1e-12))
        hinges *= scales[:, None]
        ends = markers.min(axis=1), markers.max(axis=1)
        return cls(terms, *ends, owners, knots, levels, tilts, scales)

    def lines(self, coefficients: Floats) -> tuple[Floats, dict[int, Curve]]:
        """The slopes of the straight markers, with 0 for the others, and those others' curves."""
        count, owners = len(self.least), self.owners
        slopes, bends = coefficients[:count], coefficients[count:] * self.scales
        hinge_counts = np.bincount(owners, minlength=count)
        places = 1 + np.arange(len(owners)) - np.searchsorted(owners, owners)
        # A marker with fewer knots repeats its greatest value.
        corners = np.repeat(self.greatest[:, None], len(_PERCENTILES) + 2, axis=1)
        corners[:, 0], corners[owners, places] = self.least, self.knots
        turns = np.zeros_like(corners)
        turns[owners, places] = bends
        first_slopes = slopes - np.bincount(owners, bends * self.tilts, count)
        points = first_slopes[:, None] * corners
        points -= np.bincount(owners, bends * self.levels, count)[:, None]
        points += np.cumsum(turns, axis=1) * corners - np.cumsum(turns * corners, axis=1)
        curves = {
            marker: Curve(corners[marker, : hinges + 2], points[marker, : hinges + 2])
            for marker, hinges in enumerate(hinge_counts.tolist())
            if hinges
        }
        return np.where(hinge_counts > 0, 0.0, slopes), curves


def _knots(markers: Floats) -> tuple[Ints, Floats]:
    """Each knot's marker and place. None is repeated, or at an end of its marker's range."""
    ordered = np.sort(markers, axis=1)
    places = _PERCENTILES * (markers.shape[1] - 1)
    below = np.floor(places + 1e-9).astype(np.intp)
    shares = np.where(places - below < 1e-9, 0, places - below)
    knots = ordered[:, below] + shares * (ordered[:, below + 1] - ordered[:, below])
    before = np.concatenate([ordered[:, :1], knots[:, :-1]], axis=1)
    kept = (knots > before + 1e-9) & (knots < ordered[:, -1:] - 1e-9)
    kept &= (ordered[:, 1:] > ordered[:, :-1]).sum(axis=1, keepdims=True) + 1 >= _FEWEST_VALUES
    return np.nonzero(kept)[0], knots[kept]


def _residual_hinges(markers: Floats, knots: Floats) -> tuple[Floats, Floats, Floats]:
    """Each hinge less its least-squares line in its marker, and that line's level and tilt."""
    hinges, means = np.maximum(markers - knots[:, None], 0), markers.mean(axis=1)
    centered, hinge_means = markers - means[:, None], hinges.mean(axis=1)
    tilts = np.einsum("ij,ij->i", hinges, centered) / np.einsum("ij,ij->i", centered, centered)
    hinges -= hinge_means[:, None] + tilts[:, None] * centered
    return hinges, hinge_means - tilts * means, tilts
