"""The Results of a manuscript, which give this run's numbers and cite its tables and figures."""

import re
from collections.abc import Iterator

from biocomb_cli.engine.classifier import lowest_positive_total
from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.report.manuscript.exhibits import Exhibits
from biocomb_cli.report.manuscript.flow import flow_in_words, flows_of
from biocomb_cli.report.names import Names, capitalized
from biocomb_cli.report.sections.comparison import ComparisonSection
from biocomb_cli.report.sections.performance import main_metrics
from biocomb_cli.report.sections.thresholds import nobody_positive
from biocomb_cli.report.wording import exact, fixed, joined, metric_in_words, p_value, some_of
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.results.comparison import Comparison, Contender
from biocomb_cli.results.measured import Measured
from biocomb_cli.results.run import Run
from biocomb_cli.results.topics.card import CardTopic
from biocomb_cli.results.topics.centers import HeterogeneityTopic
from biocomb_cli.results.topics.comparison import ComparisonTopic
from biocomb_cli.results.topics.incidence import DECISIONS, IncidenceTopic
from biocomb_cli.results.topics.log_odds import LogOddsTopic
from biocomb_cli.results.topics.panel import PanelTopic
from biocomb_cli.results.topics.reflex import ReflexTopic
from biocomb_cli.results.topics.zones import ZoneTopic
from biocomb_cli.tables.data_summary import DataSummary
from biocomb_cli.text import count

_MOST_NAMED = 10
_HYPHEN_AS_MINUS = re.compile(r"(?<= )-(?=\d)")  # after which a line could break
_CORRECTED = "After correction for optimism"
_RATES = ("tpr", "specificity")
_CALIBRATION = ("calibration_slope", "calibration_in_the_large", "brier")


def results_of(result: Run, exhibits: Exhibits) -> list[str]:
    """Write the paragraphs of the Results."""
    if isinstance(result, Comparison):
        paragraphs = _ComparisonResults(result, exhibits).paragraphs()
    else:
        assert isinstance(result, Assessment)
        paragraphs = _ScoreResults(result, exhibits).paragraphs()
    texts = [" ".join(sentences) for sentences in (_subjects(result, exhibits), *paragraphs)]
    return [_HYPHEN_AS_MINUS.sub("−", text) for text in texts if text]


def _percent(share: float | None) -> str:
    return f"{fixed(None if share is None else 100 * share, 1)}%"


def _stated(estimate: Estimate, level: float, as_percent: bool = False, more: str = "") -> str:
    """Write an estimate as in "0.812 (95% CI 0.750 to 0.874)". `more` joins its interval."""
    if estimate.value is None:
        return "not estimable"
    write = _percent if as_percent else fixed
    remarks = [more] if more else []
    if estimate.lower is not None and estimate.upper is not None:
        remarks.insert(0, f"{100 * level:g}% CI {write(estimate.lower)} to {write(estimate.upper)}")
    return write(estimate.value) + (f" ({'; '.join(remarks)})" if remarks else "")


def _p(value: float | None) -> str:
    written = p_value(value)
    return f"p < {written[1:]}" if written.startswith("<") else f"p = {written}"


def _where(sample: str, result: Run) -> str:
    """Give the words with which a sentence on this sample starts."""
    if sample == "test":
        return "In the test set"
    if sample == "train":
        is_given = isinstance(result, Assessment) and result.is_given
        return "In the study sample" if is_given else "In the training data, without validation"
    if isinstance(result, Comparison) and result.is_corrected:
        return _CORRECTED
    openings = {"bootstrap": "Out of bag", "center": "With each centre left out in turn"}
    return openings.get(result.plan.scheme, "In cross-validation")


def _subjects(result: Run, exhibits: Exhibits) -> Iterator[str]:
    """Account for the subjects of each sample, with their follow-up."""
    names = Names.of(result)
    first, *tests = flows_of(result)
    sample = "The training set" if tests else "The analysis"
    yield from flow_in_words(first, names, "study", sample, exhibits.cite("table1", "flow"))
    yield from _about_sample(first.data, first.unit, names)
    for flow in tests:
        yield from flow_in_words(flow, names, "test", "The test set", cited="")
        yield from _about_sample(flow.data, flow.unit, names)


def _about_sample(data: DataSummary, unit: str, names: Names) -> Iterator[str]:
    """Give a sample's imputed rows, its effective size and its follow-up, where it has them."""
    imputed = data.imputed_by_class.cases + data.imputed_by_class.controls
    if imputed:
        yield f"Of those analysed, {count(imputed, unit)} lacked at least one marker."
    if data.effective_rows is not None:
        size = f"{data.effective_rows:,.0f}" + (" records" if data.subjects < data.rows else "")
        yield f"With the weights, the effective sample size was {size}."

    prognosis = names.prognosis
    if not prognosis:
        return
    if data.median_follow_up is not None:
        median = data.median_follow_up * prognosis.shown_horizon / prognosis.horizon
        written = fixed(median, 1 if median >= 1 else 2)
        in_unit = prognosis.unit or f"units of {prognosis.time_column}"
        yield f"The median follow-up was {written} {in_unit} (reverse Kaplan–Meier)."
    yield f"The cumulative incidence of {prognosis} was {_percent(data.incidence)}."


class _ScoreResults:
    """The sentences on one score: what it is, how accurate it is, and how good its risks are."""

    def __init__(self, result: Assessment, exhibits: Exhibits) -> None:
        self.result = result
        self.names = Names.of(result)
        self.cite = exhibits.cite

    def paragraphs(self) -> list[list[str]]:
        return [
            [*self._score(), *self._cost_of_simplifying()],
            [*self._accuracy(), *self._incidence(), *self._zones(), *self._reflex()],
            [*self._calibration(), *self._centers(), *self._further_analyses()],
        ]

    def _stated(self, estimate: Estimate, as_percent: bool = False) -> str:
        return _stated(estimate, self.result.level, as_percent)

    def _named(self, metric: str) -> str:
        return metric_in_words(metric, self.result.targets)

    def _listed(self, metrics: dict[str, Estimate], as_percent: bool = False) -> str:
        """Write as in "the sensitivity was 72.5% (…) and the specificity 90.1% (…)"."""
        phrases = [
            f"the {self._named(name)} {'' if place else 'was '}{self._stated(estimate, as_percent)}"
            for place, (name, estimate) in enumerate(metrics.items())
        ]
        return joined(phrases)

    def _opening(self, sample: Measured) -> str:
        """Start a sentence on a sample's metrics, which under the bootstrap are corrected ones."""
        if sample.name == "cv" and not self.result.plan.folds:
            return _CORRECTED
        return _where(sample.name, self.result)

    @property
    def _reported(self) -> list[Measured]:
        """The samples that are a fair test or, failing that, the training rows."""
        samples = self.result.samples
        if self.result.is_given:
            return [sample for sample in samples if sample.name != "cv"]
        return list(samples[1:] or samples)

    def _continued(self, sample: str, clause: str) -> str:
        """Make a sentence, which names its sample unless that is the one last reported."""
        opening = _where(sample, self.result)
        if opening == self._opening(self._reported[-1]):
            return f"{capitalized(clause)}."
        return f"{opening}, {clause}."

    def _score(self) -> Iterator[str]:
        """Name the score's markers, and give its threshold."""
        result = self.result
        model = result.model
        card = result.topic(CardTopic)
        markers = self.names.markers(card.bands if card else model.spec.variables.markers)
        listed = joined(markers) if len(markers) <= _MOST_NAMED else count(len(markers), "marker")
        if card:
            yield f"The card gave 0 to {card.max_points} points for {listed}{self.cite('points')}."
            if nobody_positive(model):
                yield f"{nobody_positive(model)}."
            else:
                total = lowest_positive_total(model.threshold)
                yield f"A total of {total} or more was positive{self.cite('totals')}."
            return

        threshold = exact(result.shown_threshold)
        regression = result.topic(LogOddsTopic)
        if not regression:
            yield f"The score was based on {listed}{self.cite('points')}."
            whole = "whose whole range lay " if model.scorer.decides_on_bounds else ""
            yield f"A score {whole}above {threshold} was positive."
            return

        yield f"The regression was based on {listed}{self.cite('regression')}."
        if self.cite("odds_ratios"):
            yield f"Its odds ratios are given in the supplement{self.cite('odds_ratios')}."
        line = regression.line
        equivalent = ""
        if line.intercept is not None and line.slope > 0:
            log_odds = line.intercept + line.slope * model.threshold
            equivalent = f", which corresponds to log odds of {fixed(log_odds)}"
        cited = self.cite("points")
        yield f"Rescaled as a score{cited}, it was positive above {threshold}{equivalent}."

    def _cost_of_simplifying(self) -> Iterator[str]:
        """Set a panel against all the candidates, and a card against the score behind it."""
        panel = self.result.topic(PanelTopic)
        if panel and self.result.panel and panel.difference.value is not None:
            candidates = count(len(panel.validation.frequencies), "candidate marker")
            yield (
                f"The panel's held-out {self._named(panel.metric)} differed from that of all "
                f"{candidates} by {self._stated(panel.difference)}{self.cite(figure='panel')}."
            )
        card = self.result.topic(CardTopic)
        if card and card.against_full_score:
            difference = self._stated(card.against_full_score.difference)
            yield (
                f"The card's held-out {self._named(card.metric)} differed from that of the full "
                f"score by {difference}."
            )

    def _accuracy(self) -> Iterator[str]:
        """Give the main measures in each sample, and the predictive values in the last."""
        result = self.result
        samples = self._reported
        others = sorted(main_metrics(result) - {"auc", "ppv", "npv", "indeterminate", *_RATES})
        for sample in samples:
            areas = {x: sample.metrics[x] for x in ("auc", *others) if x in sample.metrics}
            cited = self.cite("accuracy", "roc") if sample is samples[0] else ""
            yield f"{self._opening(sample)}, {self._listed(areas)}{cited}."

            rates = {
                x: sample.metrics[x] for x in (*_RATES, "indeterminate") if x in sample.metrics
            }
            cited = self.cite("two-by-two") if sample is samples[-1] else ""
            yield f"At the threshold, {self._listed(rates, as_percent=True)}{cited}."

        values = {name: samples[-1].metrics[name] for name in ("ppv", "npv")}
        frequency = "an incidence" if self.names.prognosis else "a prevalence"
        yield (
            f"At {frequency} of {_percent(result.prevalence)}, "
            f"{self._listed(values, as_percent=True)}."
        )

    def _incidence(self) -> Iterator[str]:
        """Give the cumulative incidence after each result."""
        topic = self.result.topic(IncidenceTopic)
        if not topic:
            return
        phrases = [
            f"{self._stated(curve.at_horizon, as_percent=True)} after a {curve.group} result"
            for curve in topic.curves
            if curve.sample == self.result.shown and curve.group in DECISIONS
        ]
        cited = self.cite("incidence", "" if self.result.model.cutoffs.zones else "incidence")
        clause = f"the cumulative incidence of {topic.prognosis} was {joined(phrases)}{cited}"
        yield self._continued(self.result.shown, clause)

    def _zones(self) -> Iterator[str]:
        """Give each zone's share of the results. Any figure of incidence is by zone."""
        topic = self.result.topic(ZoneTopic)
        if topic:
            low, middle, high = (_percent(zone.share) for zone in topic.zones[self.result.shown])
            clause = (
                f"the rule-out zone held {low} of results, the intermediate zone {middle} and the "
                f"rule-in zone {high}{self.cite('zones', 'incidence')}"
            )
            yield self._continued(self.result.shown, clause)

    def _reflex(self) -> Iterator[str]:
        """Give the share who need the second step of reflex testing, and its accuracy."""
        topic = self.result.topic(ReflexTopic)
        if topic and topic.samples:
            metrics = topic.samples[topic.shown].metrics
            assays = joined(self.names.markers(topic.reflex.columns))
            rates = {name: metrics[name] for name in _RATES if name in metrics}
            clause = (
                f"reflex testing needed {assays} in "
                f"{self._stated(metrics['measured'], as_percent=True)} of subjects; "
                f"{self._listed(rates, as_percent=True)}{self.cite('reflex')}"
            )
            yield self._continued(topic.shown, clause)

    def _calibration(self) -> Iterator[str]:
        """Give the measures of the risks, in the sample to trust most."""
        sample = self.result.headline
        metrics = {name: sample.metrics[name] for name in _CALIBRATION if name in sample.metrics}
        if metrics:
            cited = self.cite(figure="calibration")
            yield f"{self._opening(sample)}, {self._listed(metrics)}{cited}."
            yield f"The decision curve shows the net benefit{self.cite(figure='decision_curve')}."

    def _centers(self) -> Iterator[str]:
        """Give the prediction interval for the AUC in a new centre."""
        topic = self.result.topic(HeterogeneityTopic)
        for pooled in topic.shown if topic else ():
            if pooled.metric == "auc":
                interval = pooled.effects.new_center
                yield (
                    f"{_where(pooled.sample, self.result)}, the {100 * self.result.level:g}% "
                    f"prediction interval for the AUC in a new centre was {fixed(interval.lower)} "
                    f"to {fixed(interval.upper)}{self.cite('heterogeneity')}."
                )

    def _further_analyses(self) -> Iterator[str]:
        if self.result.permutation:
            p = _p(self.result.permutation.p_value)
            yield f"The permutation test of the validated AUC gave {p}{self.cite('permutation')}."
        if self.cite("subgroups"):
            yield f"Accuracy by subgroup is given in the supplement{self.cite('subgroups')}."


class _ComparisonResults:
    """The sentences on a comparison: the planned test or else the best entry, and then the rest."""

    def __init__(self, result: Comparison, exhibits: Exhibits) -> None:
        self.result = result
        self.level = result.inference.level
        self.cite = exhibits.cite

    def paragraphs(self) -> list[list[str]]:
        return [list(self._main_comparison()), list(self._other_comparisons())]

    def _main_comparison(self) -> Iterator[str]:
        """Set the primary entry, or else the best other one, against the reference."""
        result = self.result
        rivals = [entry for entry in result.ranking if entry.label != result.reference]
        entry = next((each for each in rivals if each.is_primary), None)
        if entry:
            yield f"The primary comparison was of “{entry.label}” with “{result.reference}”."
        elif rivals:
            entry = rivals[0]
            yield f"Of the alternatives to “{result.reference}”, “{entry.label}” ranked highest."
        else:
            return

        cited = self.cite("comparison", "comparison")
        if entry.difference.value is None:
            yield f"Their difference could not be estimated{cited}."
        else:
            yield f"{self._contrast(entry, 'cv')}{cited}."
        if entry.test_difference.value is not None:
            yield f"{self._contrast(entry, 'test')}{self.cite('test-comparison')}."

        yield from ComparisonSection(result.topics[ComparisonTopic]).added_information()

    def _contrast(self, entry: Contender, sample: str) -> str:
        """Give an entry's figure, the reference's, and their difference with its p-value."""
        result = self.result
        reference = next(each for each in result.entries if each.label == result.reference)
        is_test = sample == "test"
        metric = result.test_metric if is_test else result.metric
        difference = entry.test_difference if is_test else entry.difference
        p = _p(entry.test_p_adjusted if is_test else entry.p_adjusted)
        figures = [
            f"{_stated(each.estimate(sample, metric), self.level)} for “{each.label}”"
            for each in (entry, reference)
        ]
        stated = _stated(difference, self.level, more=p if entry.is_primary else f"adjusted {p}")
        return (
            f"{_where(sample, result)}, the {metric_in_words(metric, result.targets)} was "
            f"{joined(figures)}, a difference of {stated}"
        )

    def _other_comparisons(self) -> Iterator[str]:
        """Name the other entries that beat the reference, and those that could not be fitted."""
        result = self.result
        if result.primary:
            if any(x.p_value is not None and not x.is_primary for x in result.entries):
                yield f"The other comparisons were exploratory{self.cite('comparison')}."
        elif any(entry.p_value is not None for entry in result.entries):
            better = [f"“{label}”" for label in result.topics[ComparisonTopic].clearly_better]
            winners = some_of(better, _MOST_NAMED) or "no alternative"
            yield f"After adjustment, {winners} did significantly better than the reference."
        failed = [f"“{entry.label}”" for entry in result.entries if entry.error]
        if failed:
            yield f"We could not fit {some_of(failed, _MOST_NAMED)}."

        curves = [
            f"{name}{self.cite(figure=figure)}"
            for figure, name in (("roc", "ROC curves"), ("decision_curve", "decision curves"))
            if self.cite(figure=figure)
        ]
        if curves:
            yield f"The scores' {joined(curves)} are overlaid."
        if self.cite("subgroups"):
            yield f"Differences by subgroup are given in the supplement{self.cite('subgroups')}."
