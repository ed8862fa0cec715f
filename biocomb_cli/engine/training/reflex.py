"""Learning what the first step of reflex testing needs, once the score has been fitted."""

from collections.abc import Sequence

from biocomb_cli.engine.arrays import row_quantiles
from biocomb_cli.engine.data import Cells, Dataset
from biocomb_cli.engine.doubt import UsualRanges
from biocomb_cli.engine.reflex import Reflex
from biocomb_cli.engine.terms.learning_regressions import regressions_of
from biocomb_cli.engine.terms.preprocess import Preprocessor
from biocomb_cli.engine.terms.term import Term, term_values
from biocomb_cli.engine.training.estimation import Estimated


def learn_reflex(columns: Sequence[str], chosen: Estimated, cells: Cells) -> Reflex:
    """Regress the markers of these columns on the others, if they were chosen."""
    preprocessor = chosen.scorer.preprocessor
    used = tuple(name for name in columns if name in preprocessor.sources)
    if not used:
        return Reflex((), preprocessor.regressions)

    withheld = Reflex(used).markers(preprocessor)
    regressions = regressions_of(chosen.scorer, chosen.full or chosen.scorer, cells, withheld)
    imputed = regressions.names if preprocessor.regressions else withheld
    return Reflex(used, regressions.only(set(imputed)))


def usual_ranges(preprocessor: Preprocessor, data: Dataset) -> UsualRanges:
    """Find the 5th and 95th percentiles of each column and derived marker in these rows.

    Sampling weights count, as they do in the percentiles that a model saves.
    """
    imputer = preprocessor.imputer
    terms = [Term(name) for name in imputer.names]
    terms += [
        Term(term.marker, formula=term.formula) for term in preprocessor.terms if term.formula
    ]
    unimputed = imputer.filled(data.cells, "limit", impute=False)
    values = term_values(terms, imputer, unimputed, unimputed)
    percentiles = row_quantiles(values, [0.05, 0.95], data.design.sampling_weights)
    ends = zip(terms, *percentiles.tolist(), strict=True)
    return {term.name: (low, high) for term, low, high in ends}
