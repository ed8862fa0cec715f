"""Reflex testing: a first step without some assays, and a second only where that leaves doubt."""

from dataclasses import dataclass, replace

import numpy as np

from biocomb_cli.engine.arrays import Bools, Ints
from biocomb_cli.engine.data import MISSING, Cells
from biocomb_cli.engine.doubt import UsualRanges, doubt_of
from biocomb_cli.engine.terms.preprocess import Preprocessor
from biocomb_cli.engine.terms.regressions import Regressions
from biocomb_cli.engine.terms.score import Scorer
from biocomb_cli.engine.terms.term import term_values

# What the first step makes of a row. One that truly lacks a withheld marker has nothing to compare.
NEGATIVE, POSITIVE, SECOND_STEP, NOT_COUNTED = range(4)


@dataclass(frozen=True)
class Reflex:
    """The columns that the first step does without, and how it imputes their markers.

    `regressions` predict those markers from the rest. Under `missing: regression` they hold the
    other markers' regressions too, since they take the place of the score's own.
    """

    columns: tuple[str, ...]
    regressions: Regressions | None = None  # a category needs none

    def markers(self, preprocessor: Preprocessor) -> tuple[str, ...]:
        """The markers that are withheld: these columns, and whatever is derived from them."""
        withheld = set(self.columns)
        markers = (term.marker for term in preprocessor.terms if withheld & set(term.sources))
        return tuple(dict.fromkeys(markers))

    def scorer(self, full: Scorer) -> Scorer:
        """The score that also takes a row that lacks a withheld marker. No other row's changes."""
        imputer = full.preprocessor.imputer
        measurements = tuple(
            replace(column, median=0.0) if column.levels and column.name in self.columns else column
            for column in imputer.measurements  # a category's "median" is its commonest level
        )
        imputer = replace(imputer, measurements=measurements)
        preprocessor = replace(full.preprocessor, imputer=imputer, regressions=self.regressions)
        return replace(full, preprocessor=preprocessor)

    def lacking(self, preprocessor: Preprocessor, cells: Cells) -> Bools:
        """The rows in which any withheld marker is missing.

        A derived one may be missing for want of a source that is not withheld.
        """
        withheld = self.markers(preprocessor)
        terms = [term for term in preprocessor.terms if term.marker in withheld]
        terms = [replace(term, median=None) for term in terms]
        imputer = preprocessor.imputer
        unimputed = imputer.filled(cells.only(imputer.names), "limit", impute=False)
        values = term_values(terms, imputer, unimputed, unimputed)
        return np.logical_or.reduce(np.isnan(values), axis=0)

    def first_steps(self, full: Scorer, threshold: float, cells: Cells, usual: UsualRanges) -> Ints:
        """Score each row without these columns, and say what that decides, by the codes above."""
        cells = cells.only(full.preprocessor.imputer.names)
        is_withheld = np.array([[name in self.columns] for name in cells.names])
        values = np.where(is_withheld, np.nan, cells.values)
        status = np.where(is_withheld, np.int8(MISSING), cells.status)
        without = replace(cells, values=values, status=status, recorded=values)

        scorer = self.scorer(full)
        scores = scorer.score(without)
        steps = np.where(scores.plain > threshold, POSITIVE, NEGATIVE)
        if self.columns:
            steps[doubt_of(scorer, without, scores, usual).holds(threshold)] = SECOND_STEP
            steps[~scorer.preprocessor.has_any_marker(without)] = SECOND_STEP
        steps[self.lacking(full.preprocessor, cells)] = NOT_COUNTED
        return steps
