"""The additive score: penalised logistic regression on one broken line per marker."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from biocomb_cli.engine.methods.additive.hinges import Basis
from biocomb_cli.engine.methods.base import Fault, Method, NumberOrAuto
from biocomb_cli.engine.optimize.leave_out import LeaveOut
from biocomb_cli.engine.optimize.ridge import Ridge, RidgeFit, RowSpan
from biocomb_cli.engine.problem import Problem, Solution

PENALTIES = np.geomspace(3000, 0.03, 16)


@dataclass(frozen=True)
class Additive(Method):
    """Minimise the negative log-likelihood plus λ‖β‖²/2, over slopes and bends."""

    name = "additive"
    citation = "Rad and Maleki 2020"
    objective_name = "mean log-likelihood"
    scaling = "log odds"
    penalized = True
    default_transform = "auto"
    default_clip = 0.01

    penalty: NumberOrAuto = "auto"
    curves: bool = True

    def solve(self, problem: Problem) -> Solution:
        basis = Basis.of(problem.markers, self.curves)
        span = RowSpan(basis.terms)
        ridge = Ridge(span.terms, problem.is_case, problem.centers)
        if self.penalty == "auto":
            best = _best_on_path(ridge, problem)
            fit = ridge.fit(best.penalty, best.point)
        else:
            fit = ridge.fit(self.penalty, ridge.null())
        slopes, curves = basis.lines(span.slopes(fit.point.slopes))
        return Solution(
            slopes,
            -fit.point.loss / len(problem),
            fit.converged,
            details={"penalty": fit.penalty},
            intercept=float(fit.point.intercepts[problem.centers].mean()),
            curves=curves,
        )

    def describe(self) -> str:
        shape = "a broken line" if self.curves else "a straight line"
        choice = "chosen by approximate leave-one-out log loss"
        penalty = choice if self.penalty == "auto" else f"of {self.penalty:g}"
        return (
            f"estimated by logistic regression with {shape} for each marker and a ridge "
            f"penalty {penalty}"
        )

    def faults(self, markers: Sequence[str], has_center: bool) -> Iterator[Fault]:
        if self.penalty == 0:
            yield "penalty", "must be above 0, or auto. For no penalty, use the method logistic."


def _best_on_path(ridge: Ridge, problem: Problem) -> RidgeFit:
    leave_out = LeaveOut(problem.is_case, problem.centers, problem.subjects)
    point, fits, losses = ridge.null(), [], []
    for penalty in PENALTIES.tolist():
        fits.append(ridge.fit(penalty, point, tolerance=1e-4))
        point = fits[-1].point
        losses.append(leave_out.losses(leave_out.log_odds(ridge.terms, fits[-1])).sum())
        if len(losses) - np.argmin(losses) > 3:
            break
    return fits[np.argmin(losses)]
