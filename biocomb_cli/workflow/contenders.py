"""What `compare` sets side by side: the listed methods, logistic regression and single markers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from biocomb_cli.config.entries import Entry, threshold_of
from biocomb_cli.config.loading import Config
from biocomb_cli.engine.measures.markers import marker_aucs
from biocomb_cli.engine.methods.additive.method import Additive
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.methods.comparators import Comparator
from biocomb_cli.engine.methods.logistic import Logistic, RobustLogistic
from biocomb_cli.engine.methods.su_liu import SuLiu
from biocomb_cli.engine.targets import Rule, Targets
from biocomb_cli.engine.training.estimation import make_problem, usable_rows
from biocomb_cli.engine.training.recipe import Recipe
from biocomb_cli.results.comparison import Contender
from biocomb_cli.tables.study import Study
from biocomb_cli.workflow.recipes import recipe_for

MOST_MARKERS_ALONE = 100  # of more, only the best few are validated
BEST_MARKERS_ALONE = 20


@dataclass(frozen=True)
class _OwnRule(Targets):
    """An entry's own rule for its threshold. Its ROC curve is read where the others' are."""

    common_point: Rule

    @property
    def point(self) -> Rule:
        return self.common_point


def listed_methods(config: Config, study: Study) -> list[Contender]:
    """List the methods to compare, each once, with logistic regression always among them."""
    configured = config.entry
    usual = (configured, configured.sibling(RobustLogistic()), configured.sibling(SuLiu()))
    given = usual if config.compare is None else config.compare
    entries = [entry for place, entry in enumerate(given) if entry not in given[:place]]

    has_comparators = any(isinstance(entry.method, Comparator) for entry in entries)
    if has_comparators and not _alike(entries, configured):
        entries.insert(0, configured)  # which they are there to be set against
    logistic = configured.sibling(Logistic())
    if not _alike(entries, logistic) and not _is_planned(entries, logistic, study):
        entries.append(logistic)

    named = [entry for entry in entries if entry.reference]
    reference = (named or _alike(entries, logistic))[0]
    return [
        Contender(
            label,
            "method",
            _recipe(config, study, entry),
            is_reference=entry == reference,
            is_primary=entry.primary,
            is_configured=entry.is_like(configured),
        )
        for label, entry in zip(_labels(entries, configured), entries, strict=True)
    ]


def _alike(entries: Sequence[Entry], plain: Entry) -> list[Entry]:
    return [entry for entry in entries if entry.is_like(plain)]


def _is_planned(entries: Sequence[Entry], plain: Entry, study: Study) -> bool:
    """Tell whether a planned comparison already holds this entry, with all its markers listed."""
    if not any(entry.reference for entry in entries):
        return False
    markers = set(plain.markers or study.spec.variables.markers)
    return any(
        replace(entry, markers=plain.markers).is_like(plain)
        for entry in entries
        if entry.primary and set(entry.markers or ()) == markers
    )


def single_markers(config: Config, study: Study) -> list[Contender]:
    """List each marker alone or, of very many, the best few.

    The regression on one marker only learns its direction, in each fold anew.
    """
    names = study.spec.variables.markers
    if len(names) > MOST_MARKERS_ALONE:
        names = tuple(_best_alone(config, study))
    contenders = []
    for name in names:
        recipe = _recipe(config, study, config.entry.sibling(Logistic(), (name,)))
        recipe = replace(recipe, zones=None, risk=None)
        contenders.append(Contender(f"{name} alone", "marker", recipe))
    return contenders


def not_among(markers: Sequence[Contender], methods: Sequence[Contender]) -> list[Contender]:
    """Leave out each single marker that is all that one of the methods uses."""
    listed = {entry.markers for entry in methods}
    return [entry for entry in markers if entry.markers not in listed]


def _best_alone(config: Config, study: Study) -> list[str]:
    """Name the markers whose training AUC is farthest from a half."""
    steps = recipe_for(config, study.spec, Entry(Additive(), config.preprocess)).preprocessing
    preprocessor, problem = make_problem(steps, usable_rows(steps, study.data, final=False))
    aucs = marker_aucs(problem.markers, problem.is_case, problem.design.sampling_weights)
    distances = np.abs(aucs - 0.5)
    ranked = (preprocessor.terms[i].marker for i in np.argsort(-distances, kind="stable"))
    return [*dict.fromkeys(ranked)][:BEST_MARKERS_ALONE]


def _recipe(config: Config, study: Study, entry: Entry) -> Recipe:
    """Make the recipe that trains one entry, under its own threshold if it has one."""
    common = config.targets
    config = replace(config, threshold=threshold_of(entry, config.threshold))
    rule = entry.threshold.rule if entry.threshold else None
    if rule:
        config = replace(config, targets=_OwnRule(rule, common.area, common.point))
        recipe = replace(recipe_for(config, study.spec, entry), targets=config.targets)
    else:
        recipe = recipe_for(config, study.spec, entry)

    if isinstance(entry.method, Comparator):
        return replace(recipe, threshold_from="cv", zones=None, risk=None)
    return _with_bounds(recipe, config.method) if config.method.decides_on_bounds else recipe


def _with_bounds(recipe: Recipe, like: Method) -> Recipe:
    """Give a score the bounds of the method that it is compared with, to be ranked by them."""
    if recipe.method.decides_on_bounds:
        return recipe
    candidates = tuple(
        replace(each, recipe=_with_bounds(each.recipe, like)) for each in recipe.candidates
    )
    steps = replace(recipe.preprocessing, intervals=like.bounds())
    return replace(recipe, preprocessing=steps, candidates=candidates)


def _labels(entries: Sequence[Entry], configured: Entry) -> list[str]:
    """Give each entry its own label or, if it has none, one that no other entry has."""
    written = [entry.without_roles.plain(configured) for entry in entries]
    taken = {entry.label for entry in entries}
    labels = []
    for entry, keys in zip(entries, written, strict=True):
        label = entry.label
        if not label:
            label = _default_label(keys, written)
            while label in taken:
                label += " (unlabelled)"
        taken.add(label)
        labels.append(label)
    return labels


def _default_label(keys: Mapping[str, Any], all_entries: Sequence[Mapping[str, Any]]) -> str:
    """Label an entry by its method's name, and the keys that set it apart from its namesakes."""
    name = keys["name"]
    namesakes = [other for other in all_entries if other["name"] == name and "label" not in other]
    differing = ", ".join(
        f"{key}: {value}".replace("'", "")
        for key, value in keys.items()
        if any(other.get(key) != value for other in namesakes)
    )
    return f"{name} ({differing})" if differing else name
