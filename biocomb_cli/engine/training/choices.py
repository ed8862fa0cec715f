"""From a recipe to a score, with the choices on the way: the panel, its size and the method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from biocomb_cli.engine.data import Dataset
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.problem import Progress, Solution, no_progress
from biocomb_cli.engine.terms.score import Scorer
from biocomb_cli.engine.training.contest import contest, measure_in_words
from biocomb_cli.engine.training.estimation import estimate
from biocomb_cli.engine.training.panels import Panel, choose_panel, choose_size
from biocomb_cli.engine.training.recipe import Candidate, Recipe
from biocomb_cli.errors import BiocombError


@dataclass(frozen=True)
class Chosen:
    scorer: Scorer
    solution: Solution
    recipe: Recipe  # that of the method that was fitted, with its panel's size settled
    panel: Panel | None

    @property
    def method(self) -> Method:
        return self.recipe.method


def choose_score(
    recipe: Recipe, data: Dataset, final: bool = False, progress: Progress = no_progress
) -> Chosen:
    if recipe.candidates:
        return _best_candidate(recipe, data, final, progress)
    if recipe.panel and not recipe.panel.size:
        sized = recipe.of_size(choose_size(recipe, recipe, data, progress))
        return _with_remark(choose_score(sized, data, final, progress), _on_size(recipe, data))
    panel = choose_panel(recipe.panel, data) if recipe.panel else None
    fitted = estimate(recipe.on_markers(panel.markers) if panel else recipe, data, final, progress)
    return Chosen(fitted.scorer, fitted.solution, recipe, panel)


def _best_candidate(recipe: Recipe, data: Dataset, final: bool, progress: Progress) -> Chosen:
    """The first candidate, unless a rival leads it by a standard error on held-out subjects."""
    first, *rivals = _with_sizes(recipe, data, progress)
    chosen = choose_score(first.recipe, data, final, progress)
    if any(own.recipe.panel and not own.recipe.panel.size for own in recipe.candidates):
        sizing = [_on_size(recipe, data)]
    else:
        sizing = []
    used = len(chosen.scorer.preprocessor.markers)
    rivals = [rival for rival in rivals if used <= (rival.most_markers or used)]
    if not rivals:
        return _with_remark(chosen, *sizing, f"auto took {first.label}, which had no rival.")

    def fit_all(rows: Dataset) -> list[Scorer | None]:
        attempts = [_attempt(candidate.recipe, rows) for candidate in (first, *rivals)]
        return [attempt.scorer if attempt else None for attempt in attempts]

    standings = contest(fit_all, recipe, data, "Choosing the method", progress)
    leaders = [
        (own.value, rival)
        for rival, own in zip(rivals, standings[1:], strict=False)
        if own and standings[0] and own.leads(standings[0])
    ]
    measure = f"by a standard error in the {measure_in_words(recipe, data)} of an inner validation"
    for _, rival in sorted(leaders, key=lambda leader: -leader[0]):
        if better := _attempt(rival.recipe, data, final, progress):
            remark = f"auto chose {rival.label}, which beat {first.label} {measure}."
            return _with_remark(better, *sizing, remark)
    others = " or ".join(rival.label for rival in rivals)
    return _with_remark(
        chosen, *sizing, f"auto kept {first.label}: {others} did not beat it {measure}."
    )


def _with_sizes(recipe: Recipe, data: Dataset, progress: Progress) -> Sequence[Candidate]:
    """The candidates with their panels' sizes settled. Those that share a panel share its size."""
    settled: list[Candidate] = []
    for candidate in recipe.candidates:
        if (plan := candidate.recipe.panel) and not plan.size:
            twins = (
                s
                for s, c in zip(settled, recipe.candidates, strict=False)
                if c.recipe.panel == plan
            )
            if twin := next(twins, None):
                sized = replace(candidate.recipe, panel=twin.recipe.panel)
            else:
                sized = candidate.recipe.of_size(
                    choose_size(candidate.recipe, recipe, data, progress)
                )
            candidate = replace(candidate, recipe=sized)
        settled.append(candidate)
    return settled


def _attempt(
    recipe: Recipe, data: Dataset, final: bool = False, progress: Progress = no_progress
) -> Chosen | None:
    try:
        return choose_score(recipe, data, final, progress)
    except BiocombError:
        return None


def _on_size(recipe: Recipe, data: Dataset) -> str:
    return (
        "The panel is the smallest within a standard error of the best, by the "
        f"{measure_in_words(recipe, data)} of an inner validation."
    )


def _with_remark(chosen: Chosen, *remarks: str) -> Chosen:
    solution = replace(chosen.solution, remarks=(*remarks, *chosen.solution.remarks))
    return replace(chosen, solution=solution)
