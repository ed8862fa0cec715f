"""Learning the preprocessing. Only adjustment consults the outcome, to find the controls."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Literal

import numpy as np

from biocomb_cli.engine.arrays import Bools, Floats, row_sds
from biocomb_cli.engine.data import MEASURED, MISSING, Cells
from biocomb_cli.engine.terms.adjustment import Adjusting, Adjustment, covariate_terms
from biocomb_cli.engine.terms.by_field import ByField, values_of
from biocomb_cli.engine.terms.imputation import (
    Censored,
    Imputer,
    StatedLimits,
    learn_imputer,
    limit_conflict,
)
from biocomb_cli.engine.terms.learning_regressions import learn_regressions
from biocomb_cli.engine.terms.preprocess import Intervals, Preprocessor
from biocomb_cli.engine.terms.regressions import Regressions
from biocomb_cli.engine.terms.term import (
    Formula,
    Term,
    refuse_outside_domain,
    term_values,
    terms_of,
)
from biocomb_cli.engine.terms.transforms import TermTransforms, Transform, learn_transforms
from biocomb_cli.errors import DataError
from biocomb_cli.text import quote

Scale = Literal["standard", "robust", "range", "limits", "none"]
_UNSCALABLE = {
    "robust": (
        "Marker {} has an interquartile range of 0, so preprocess.scale: robust cannot scale it. "
        "Use standard."
    ),
    "limits": (
        "preprocess.scale: limits needs a lower limit below an upper one for marker {}. Give both "
        "under data.limits, or use standard."
    ),
}


@dataclass(frozen=True)
class MarkerPlan:
    """What the config says of a marker."""

    name: str
    transform: Transform = "none"
    formula: Formula | None = None

    @property
    def sources(self) -> tuple[str, ...]:
        return self.formula.sources if self.formula else (self.name,)

    @cached_property
    def term(self) -> Term:
        """Its term before anything is learned, unless it is a category. Every refit asks for it."""
        return Term(self.name, formula=self.formula, transform=self.transform)


@dataclass(frozen=True)
class Preprocessing:
    """The plan of the preprocessing, from which `learn` makes a `Preprocessor`.

    `intervals` is set where NPI bounds are wanted. "either" wants them only if there are limits,
    and by the paper's cells if those allow it. `scale_on_recorded` learns the scale from numbers
    beyond the limits too. `lenient` leaves out a marker that does not vary, where it would be an
    error, and clips every marker, at its training range if `clip` is 0.
    """

    plans: tuple[MarkerPlan, ...]  # sorted by name
    limits: Mapping[str, StatedLimits] = field(default_factory=dict)
    scale: Scale = "standard"
    impute: bool = False
    regress: bool = False  # with `impute`: by regression, once medians have set the transforms
    parent_regressions: Regressions | None = field(default=None, compare=False)  # in an inner fold
    censored: Censored = "limit"
    intervals: Intervals | Literal["either"] | None = None
    scale_on_recorded: bool = False
    clip: float = 0.0
    adjusting: Adjusting | None = None
    lenient: bool = False
    single_limits: bool = False  # one limit a side for each marker, as `Measurement` explains
    every_level: bool = False  # given coefficients may name any level of a category

    def only(self, markers: Collection[str]) -> "Preprocessing":
        return replace(self, plans=tuple(plan for plan in self.plans if plan.name in markers))

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The columns of the file that it needs."""
        columns = {source for plan in self.plans for source in plan.sources}
        if self.adjusting:
            columns.update(self.adjusting.covariates)
            if self.adjusting.center:
                columns.add(self.adjusting.center)
        return tuple(sorted(columns))

    def learn(self, cells: Cells, is_case: Bools) -> tuple[Preprocessor, Floats]:
        """Learn every step, and give the preprocessor with these rows' terms, as (terms, rows)."""
        cells = cells.only(self.columns)
        unusable = self._unusable_markers(cells)
        if unusable:
            return self._without(unusable).learn(cells, is_case)

        # Imputation, derived markers and levels.
        imputer = learn_imputer(cells, self.limits, self.censored, self.impute, self.single_limits)
        filled = unimputed = imputer.filled(cells)
        if self.regress or any(plan.formula for plan in self.plans):
            unimputed = imputer.filled(cells, impute=False)
        terms = self._terms(cells, imputer, unimputed)
        values = term_values(terms, imputer, filled, unimputed)

        # Winsorising and transforms, on whose scale any regressions impute.
        refuse_outside_domain(terms, values)
        asked = [term.transform for term in terms]
        transforms = learn_transforms(values, asked, self.clip, always_clip=self.lenient)
        regressions = None
        if self.regress:
            regressions = self._regressions(terms, transforms, imputer, unimputed)
            filled, values = regressions.fill(terms, imputer, filled, unimputed)
        values = transforms.apply(values)

        # Adjustment.
        adjustment = None
        if self.adjusting:
            adjustment = self.adjusting.learn(values, imputer, filled, ~is_case)
            values = _residuals(adjustment, values, imputer, filled)

        # Scaling.
        to_scale = values
        if self.scale_on_recorded and not adjustment:
            to_scale = _as_recorded(terms, cells, imputer, values, transforms)
        varies = to_scale.min(axis=1) < to_scale.max(axis=1)
        if not self._is_varied_enough(varies):
            raise constant_marker(terms[np.argmin(varies)], cells, adjusted=bool(adjustment))
        centers, scales = self._scaling(to_scale, varies, terms, imputer, transforms)

        preprocessor = Preprocessor(
            imputer=imputer,
            terms=_with_learned_steps(terms, transforms, centers, scales),
            adjustment=adjustment,
            intervals=self._intervals(imputer, cells),
            always_bounded=self.intervals != "either",
            regressions=regressions,
        )
        if self.lenient and not varies.all():
            preprocessor = _without_constant_terms(preprocessor, varies)
            values = values[varies]
            centers = centers[varies]
            scales = scales[varies]

        is_own_copy = values is not cells.values
        scaled = np.subtract(values, centers[:, None], out=values if is_own_copy else None)
        scaled /= scales[:, None]
        return preprocessor, scaled

    def _unusable_markers(self, cells: Cells) -> dict[str, DataError]:
        """The markers that have no number to impute from, or no levels to compare, and why.

        A covariate without a number is an error at once.
        """
        if not cells.levels and not cells.status.any():
            return {}
        empty = np.flatnonzero(np.isnan(cells.values).all(axis=1))
        empty_names = {cells.names[place] for place in empty}

        faults = {}
        for place in empty:
            name = cells.names[place]
            if (cells.status[place] == MISSING).all():
                fix = "Remove it from the config."
                faults[name] = DataError(f"Marker {quote(name)} is missing in every row. {fix}")
            elif self.lenient:
                faults[name] = constant_marker(Term(name), cells)
        if not self.every_level:
            for name in set(cells.levels) - empty_names:
                codes = cells.values[cells.places[name]]
                if np.nanmin(codes) == np.nanmax(codes):
                    faults[name] = constant_marker(Term(name), cells)

        if self.adjusting and not empty_names.isdisjoint(self.adjusting.covariates):
            name = min(empty_names.intersection(self.adjusting.covariates))
            raise faults.get(name) or constant_marker(Term(name), cells)
        if not faults:
            return {}
        return {
            plan.name: faults[source]
            for plan in self.plans
            for source in plan.sources
            if source in faults
        }

    def _without(self, unusable: Mapping[str, DataError]) -> "Preprocessing":
        """Leave these markers out, or raise the first one's error if that is not allowed."""
        if not self.lenient or len(unusable) == len(self.plans):
            raise next(iter(unusable.values()))
        return self.only({plan.name for plan in self.plans} - set(unusable))

    def _terms(self, cells: Cells, imputer: Imputer, unimputed: Floats) -> list[Term]:
        """Every marker's terms, before their transforms and scales are learned."""
        terms = []
        for plan in self.plans:
            if plan.name in cells.levels:
                terms += terms_of(plan.name, imputer, self.every_level)
            elif plan.formula:
                values = plan.formula(*(unimputed[imputer.places[name]] for name in plan.sources))
                terms.append(self._derived_term(plan, values))
            else:
                terms.append(plan.term)
        return terms

    def _derived_term(self, plan: MarkerPlan, values: Floats) -> Term:
        """A derived marker's term, with the median of its `values` if gaps are imputed."""
        gaps = np.isnan(values)
        if gaps.all() or (gaps.any() and not self.impute):
            raise DataError(
                f"The derived marker {quote(plan.name)} cannot be worked out in "
                f"{gaps.sum():,} of {len(values):,} rows. Check its sources."
            )
        return replace(plan.term, median=float(np.nanmedian(values)) if self.impute else None)

    def _regressions(
        self, terms: Sequence[Term], transforms: TermTransforms, imputer: Imputer, unimputed: Floats
    ) -> Regressions:
        """Learn the regressions that impute these terms, among which the covariates count."""
        covariates = covariate_terms(self.adjusting.covariates if self.adjusting else (), imputer)
        parent = self.parent_regressions
        return learn_regressions(
            terms, transforms, imputer, unimputed, covariates=covariates, parent=parent
        )

    def _is_varied_enough(self, varies: Bools) -> bool:
        """Whether the fit can go on. A constant term cannot be scaled, but may be left out."""
        if self.lenient:
            return bool(varies.any())
        return self.scale == "none" or bool(varies.all())

    def _scaling(
        self,
        values: Floats,
        varies: Bools,
        terms: Sequence[Term],
        imputer: Imputer,
        transforms: TermTransforms,
    ) -> tuple[Floats, Floats]:
        """Each term's centre and scale, by the rule that `scale` names."""
        if self.scale == "none":
            return np.zeros(len(terms)), np.ones(len(terms))
        if self.scale == "standard":
            return values.mean(axis=1), row_sds(values)

        centers = values.min(axis=1)  # by the range, under which a level keeps its 0 and 1
        scales = np.ptp(values, axis=1)
        measured = varies & np.array([term.level is None for term in terms])
        if self.scale == "robust":
            first, median, third = np.quantile(values[measured], [0.25, 0.5, 0.75], axis=1)
            centers[measured] = median
            scales[measured] = third - first
        elif self.scale == "limits":
            columns = [imputer[term.sources[0]] for term in terms]
            limits = np.array([(column.lower, column.upper) for column in columns], dtype=float)
            limits[[term.formula is not None for term in terms]] = np.nan
            lower, upper = transforms.apply(limits)[measured].T
            centers[measured] = lower
            scales[measured] = upper - lower

        unscalable = varies & ~(scales > 0)
        if unscalable.any():
            name = terms[int(np.argmax(unscalable))].name
            raise DataError(_UNSCALABLE[self.scale].format(quote(name)))
        return centers, scales

    def _intervals(self, imputer: Imputer, cells: Cells) -> Intervals | None:
        """Settle how value intervals are formed: by the paper's cells only if the limits allow."""
        if self.intervals in (None, "observed"):
            return self.intervals
        conflict = limit_conflict(imputer, cells, self.limits)
        if conflict and self.intervals == "cells":
            raise DataError(
                f"{conflict} The paper's `intervals: cells` needs one limit a side, with every "
                "measured value within. Set method.intervals: observed."
            )
        return "observed" if conflict else "cells"


def _without_constant_terms(preprocessor: Preprocessor, varies: Bools) -> Preprocessor:
    """Leave out the terms that do not vary, as predictors of missing values too."""
    regressions = preprocessor.regressions
    if regressions:
        covariates = np.ones(len(regressions.terms) - len(varies), dtype=bool)
        regressions = regressions.among(np.append(varies, covariates))
    names = set(compress(preprocessor.names, varies))
    return replace(preprocessor, regressions=regressions).only(names)


def _residuals(adjustment: Adjustment, values: Floats, imputer: Imputer, filled: Floats) -> Floats:
    """The adjusted training values, with 0 for a term of which only rounding is left."""
    residuals = adjustment.residuals(values, imputer, filled)
    residuals[np.ptp(residuals, axis=1) <= 1e-10 * np.ptp(values, axis=1)] = 0.0
    return residuals


def _as_recorded(
    terms: Sequence[Term],
    cells: Cells,
    imputer: Imputer,
    values: Floats,
    transforms: TermTransforms,
) -> Floats:
    """The transformed values, with the file's own number wherever it gave one beyond a limit."""
    recorded = cells.recorded[[imputer.places[term.sources[0]] for term in terms]]
    recorded[[term.level is not None or term.formula is not None for term in terms]] = np.nan
    recorded = transforms.apply(recorded)
    return np.where(np.isfinite(recorded), recorded, values)


def _with_learned_steps(
    terms: Sequence[Term], transforms: TermTransforms, centers: Floats, scales: Floats
) -> ByField[Term]:
    """Record in each term its transform, clip, shift, centre and scale."""
    return ByField(
        Term,
        **{field: values_of(terms, field) for field in ("marker", "level", "formula", "median")},
        transform=transforms.names,
        clip_lower=transforms.clip_lower,
        clip_upper=transforms.clip_upper,
        shift=transforms.shifts,
        center=centers,
        scale=scales,
    )


def constant_marker(term: Term, cells: Cells, adjusted: bool = False) -> DataError:
    """The error for a term that does not vary, with the likely cause."""
    if not (cells.only(term.sources).status == MEASURED).any():
        cause = "is censored in every row"
    elif adjusted:
        cause = "is constant in the rows used once it is adjusted"
    else:
        cause = "is constant in the rows used"
    return DataError(
        f"Marker {quote(term.name)} {cause}, so it tells no subjects apart. Remove it from "
        "data.markers."
    )
