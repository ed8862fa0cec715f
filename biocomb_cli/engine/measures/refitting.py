"""The variance that refitting adds to a held-out figure.

Pooled ranks treat the folds' scores as fixed, but each subject also moves the scores of the other
folds. How far shows in its placement under the several models that were trained on it. One ratio,
found from placements, serves every metric: contributions that are 0 or 1 are too coarse for it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from biocomb_cli.engine.arrays import Bools, Floats, Ints, dense_codes, generator
from biocomb_cli.engine.measures.centers import in_mixed_center
from biocomb_cli.engine.measures.influence import adjusted_influence
from biocomb_cli.engine.measures.roc import placements

WEIGHT = 1.5  # of the refitting variance; set by simulation
MOST_PROBED_UNITS = 1_000  # with a case, and as many without
_UNSEEN, _MOST_INFLATION = 2.0, 4.0


@dataclass(frozen=True)
class Probe:
    """The rows whose placements are followed from model to model: all, unless they are many."""

    rows: Ints
    is_case: Bools
    centers: Ints | None
    units: Ints

    @classmethod
    def of(cls, is_case: Bools, centers: Ints | None, units: Ints, seed: int) -> "Probe":
        has_case, rng = np.bincount(units, is_case) > 0, generator(seed, "probe")
        chosen = np.zeros(len(has_case), dtype=bool)
        for kind in (has_case, ~has_case):
            chosen[rng.permutation(np.flatnonzero(kind))[:MOST_PROBED_UNITS]] = True
        rows = np.flatnonzero(chosen[units])
        own_centers = None if centers is None else centers[rows]
        return cls(rows, is_case[rows], own_centers, dense_codes(units[rows]))

    def parts(self, pooled: Floats, within: Floats, known: Bools) -> Floats:
        """Each unit's part (columns) in the AUC, and below it in the adjusted AUC if there is one.

        The scores are those of the probe's `known` rows. A unit with another row is NaN.
        """
        case = self.is_case[known]
        found = np.full((1 if self.centers is None else 2, len(known)), np.nan)
        if case.any() and not case.all():
            placed = placements(pooled, case)
            found[0, known] = placed - placed[case].mean()
            if self.centers is not None and in_mixed_center(case, self.centers[known]).any():
                found[1, known] = adjusted_influence(within, case, self.centers[known])
        cases = np.count_nonzero(self.is_case)
        found /= np.where(self.is_case, cases, len(known) - cases)
        return np.array([np.bincount(self.units, row) for row in found])

    def trained_parts(self, scores: Floats, trained_on: Bools) -> NDArray[np.float32]:
        """The parts under a model that scored every row; NaN for the units that it never saw."""
        own = scores[self.rows]
        parts = self.parts(own, own, np.ones(len(own), dtype=bool))
        parts[:, np.bincount(self.units, ~trained_on[self.rows]) > 0] = np.nan
        return parts.astype(np.float32)


@dataclass(frozen=True)
class Refits:
    """`Probe.parts` of the held-out ranks, and under each model (the first axis of `trained`).

    `scale` turns a variance between these models into one between studies.
    """

    held_out: Floats
    trained: NDArray[np.float32]
    scale: float

    def less(self, other: "Refits") -> "Refits":
        """The same for the difference between two scores, validated on one plan."""
        return Refits(self.held_out - other.held_out, self.trained - other.trained, self.scale)

    def inflation(self, within_centers: bool = False) -> float:
        """The factor by which refitting raises a variance. It is 2 where that cannot be seen."""
        held_out = self.held_out[int(within_centers)]
        trained = self.trained[:, int(within_centers)].astype(float)
        seen = np.count_nonzero(~np.isnan(trained), axis=0) > 1
        if not seen.any() or np.isnan(held_out).all():
            return _UNSEEN
        fixed, trained = float(np.nanmean(held_out**2)), trained[:, seen]
        added = WEIGHT * self.scale * float(np.nanvar(trained, axis=0, ddof=1).mean())
        # A model that has learned its rows by heart places them alike, however much it moves.
        hidden = fixed - float(np.nanmean(trained**2))
        if fixed == 0:
            return 1.0 if added == 0 else _UNSEEN
        return min(1 + max(added, hidden) / fixed, _MOST_INFLATION)
