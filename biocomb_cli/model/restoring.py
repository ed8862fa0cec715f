"""A model from its record. Whatever does not fit together raises a ValueError that says what."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from biocomb_cli.config.data import Layout
from biocomb_cli.config.methods import build_method, method_section
from biocomb_cli.engine.measures.performance import Precision
from biocomb_cli.engine.measures.risk import Calibration
from biocomb_cli.engine.measures.zones import Zones
from biocomb_cli.engine.methods import METHODS
from biocomb_cli.engine.methods.auto import Auto
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.targets import Range, Rule, Targets
from biocomb_cli.engine.terms.adjustment import Adjustment, covariate_terms
from biocomb_cli.engine.terms.curves import Curve
from biocomb_cli.engine.terms.preprocess import Preprocessor
from biocomb_cli.engine.terms.score import Scorer
from biocomb_cli.engine.terms.stand_ins import Measurement, StandIns
from biocomb_cli.engine.terms.term import Formula, Term
from biocomb_cli.engine.training.panels import Panel
from biocomb_cli.engine.training.recipe import ZoneRates
from biocomb_cli.model.drift import Profile
from biocomb_cli.model.model import Model
from biocomb_cli.model.records import ModelRecord, TermRecord


def restore(file: ModelRecord) -> Model:
    method, chosen = _method(file.method), _method(file.chosen) if file.chosen else None
    layout, metrics, zones, risk = (
        Layout.model_validate(file.data),
        file.metrics,
        file.zones,
        file.risk,
    )
    for holds, fault in _promises(file, layout, chosen or method):
        if not holds:
            raise ValueError(fault)
    thresholds = {Rule(row.rule, row.target): row.threshold for row in file.thresholds}
    importance = np.array([term.importance for term in file.markers], dtype=float)
    return Model(
        method=method,
        layout=layout,
        leaves_out_other_labels=file.leaves_out_other_labels,
        scorer=_scorer(file, layout, chosen or method),
        targets=Targets(next(iter(thresholds)), Range(metrics.axis, metrics.low, metrics.high)),
        thresholds=thresholds,
        center_thresholds=file.center_thresholds,
        confidence=file.confidence,
        precision=Precision(metrics.level, metrics.resamples, metrics.prevalence, metrics.seed),
        profiles={own.name: Profile(own.percentiles, own.upward) for own in file.profiles},
        provenance=file.provenance,
        chosen=chosen,
        importance=None if np.isnan(importance).any() else importance,
        panel=Panel(**vars(file.panel)) if file.panel else None,
        zones=Zones(zones.low, zones.high) if zones else None,
        zone_rates=ZoneRates(zones.sensitivity, zones.specificity) if zones else None,
        calibration=Calibration(**risk.model_dump(exclude={"kind"})) if risk else None,
        risk=risk.kind if risk else None,
    )


def _method(options: Mapping[str, Any]) -> Method:
    if (name := str(options.get("name"))) not in METHODS:
        raise ValueError("it names no known method")
    return build_method(method_section(name).model_validate(options))


def _promises(file: ModelRecord, layout: Layout, method: Method) -> Iterator[tuple[object, str]]:
    """Each may rely on those before it."""
    terms, columns = file.markers, {column.name: column for column in file.columns}
    markers = list(dict.fromkeys(term.marker for term in terms))
    yield not isinstance(method, Auto), "it does not say which method was chosen"
    yield markers == sorted(layout.markers), "its lists of markers differ"
    yield tuple(c.name for c in file.columns) == layout.columns, "its lists of columns differ"
    labelled = {name for name, column in columns.items() if column.levels}
    yield labelled == set(layout.labelled), "a category has no levels"
    levels = {name: columns[name].levels for name in labelled}
    yield all(t.level in levels.get(t.marker, (None,)) for t in terms), "a level is unknown"
    names = {t.marker if t.level is None else f"{t.marker}={t.level}" for t in terms}
    yield len(names) == len(terms), "a marker is listed twice"
    yield names <= {profile.name for profile in file.profiles}, "a marker has no profile"
    yield method.penalized or any(t.coefficient for t in terms), "every coefficient is 0"
    yield all(map(_is_whole, terms)), "a curve or a clip is not whole"
    derived = [term for term in terms if term.marker in layout.derived]
    medians = [own.median for own in file.columns] + [term.median for term in derived]
    yield layout.missing != "median" or None not in medians, "a median is missing"
    for row in file.thresholds:
        yield (row.rule == "youden") == (row.target is None), "a rule has no target"
        yield row.rule in ("youden", "value") or 0 < (row.target or 0) < 1, "a rate is impossible"
    yield file.thresholds[0].threshold is not None, "it has no threshold"
    yield not file.zones or file.zones.low <= file.zones.high, "its zones cross"
    yield file.metrics.low < file.metrics.high, "its partial AUC range is empty"
    yield layout.case and layout.control, "it has no outcome labels"
    yield file.intervals or not method.decides_on_bounds, "it does not say how intervals are formed"


def _is_whole(term: TermRecord) -> bool:
    knots, ends = list(term.knots), (term.clip_lower, term.clip_upper)
    clip = ends == (None, None) or (None not in ends and ends == tuple(sorted(ends)))  # type: ignore[type-var]
    curve = len(knots) == len(term.points) and knots == sorted(knots)
    return clip and curve and not (knots and term.coefficient)


def _scorer(file: ModelRecord, layout: Layout, method: Method) -> Scorer:
    stand_ins = StandIns(tuple(Measurement(**vars(c)) for c in file.columns), layout.censored)
    formulas = {name: Formula(x.operation, x.sources) for name, x in layout.derived.items()}
    terms = tuple(
        Term(
            *(t.marker, t.level, formulas.get(t.marker), t.median, t.transform),
            *(t.clip_lower, t.clip_upper, t.shift, t.center, t.scale),
        )
        for t in file.markers
    )
    adjustment, always_bounded = _adjustment(file, layout, stand_ins), method.bounds() != "either"
    return Scorer(
        Preprocessor(stand_ins, terms, adjustment, file.intervals, always_bounded),
        np.array([term.coefficient for term in file.markers]),
        method.decides_on_bounds,
        file.intercept,
        {
            i: Curve(np.array(t.knots), np.array(t.points))
            for i, t in enumerate(file.markers)
            if t.knots
        },
        file.decimal_sums,
    )


def _adjustment(file: ModelRecord, layout: Layout, stand_ins: StandIns) -> Adjustment | None:
    center = layout.center if layout.adjusts_center else None
    covariates = covariate_terms(layout.covariates, stand_ins)
    offsets = len(stand_ins[center].levels) if center else int(bool(layout.covariates))
    if any((len(t.slopes), len(t.offsets)) != (len(covariates), offsets) for t in file.markers):
        raise ValueError("its adjustment is not whole")
    if not offsets:
        return None
    slopes = np.array([term.slopes for term in file.markers])
    return Adjustment(covariates, slopes, center, np.array([t.offsets for t in file.markers]))
