"""Meisner, Parikh and Kerr's Table 1.

It starts from robust logistic regression. In centres of under 30 rows biocomb by default starts
from conditional logistic regression, as the paper's Web Table 1 does, so that is shown too.
"""

from biocomb_cli.engine.measures.centers import center_aucs
from biocomb_cli.engine.methods.aauc.method import AdjustedAuc
from biocomb_cli.engine.methods.logistic import Logistic
from tests.benchmarks.papers.replicates import draw, fitted, new_rows, scores_of, standing
from tests.benchmarks.timing import print_table, verdict

# Centres and their rows in training, then in the test; the share of replicates that is run.
SHAPES = {6: (200, 44, 5000, 1.0), 50: (50, 450, 500, 0.2), 500: (20, 4500, 200, 0.06)}
# By centres and share of outliers: logistic regression's aAUC, then the method's aAUC and its
# lowest and highest centre's AUC, each with its SD.
PRINTED = {
    (6, 0.05): (0.6244, (0.6856, 0.007), (0.6684, 0.008), (0.7025, 0.007)),
    (6, 0): (0.7032, (0.7030, 0.002), (0.6864, 0.004), (0.7195, 0.004)),
    (50, 0.05): (0.6233, (0.6843, 0.004), (0.6082, 0.011), (0.7564, 0.009)),
    (50, 0): (0.7036, (0.7035, 0.001), (0.6299, 0.010), (0.7730, 0.008)),
    (500, 0.05): (0.6221, (0.6796, 0.004), (0.5287, 0.015), (0.8154, 0.012)),
    (500, 0): (0.7038, (0.7037, 0.001), (0.5573, 0.014), (0.8329, 0.010)),
}


def aucs(seed, centers, share):
    rows, new_centers, each, _ = SHAPES[centers]
    study = draw("multicenter", centers * rows, seed, centers, share=share)
    tested = new_rows("multicenter", seed, new_centers * each, centers=new_centers, share=share)
    logistic, default, ours = (
        center_aucs(scores_of(fitted(method, study, seed), tested), tested.is_case, tested.centers)
        for method in (Logistic(), AdjustedAuc(), AdjustedAuc(start="robust_logistic"))
    )
    return logistic.adjusted, default.adjusted, ours.adjusted, ours.aucs.min(), ours.aucs.max()


def rows(effort):
    for (centers, share), (their_logistic, *theirs) in PRINTED.items():
        logistic, default, *ours = effort.means(aucs, centers, share, share=SHAPES[centers][-1])
        pairs = [*zip(ours, theirs, strict=True)]
        errors = [mean.errors_above(value, 1e-4, sd) for mean, (value, sd) in pairs]
        figures = [f"{mean:.4f} ({value:.4f})" for mean, (value, _) in pairs]
        yield [
            f"{centers} × {SHAPES[centers][0]}",
            "yes" if share else "no",
            *figures,
            f"{default:.4f}",
            f"{logistic:.4f} ({their_logistic:.4f})",
            ", ".join(map(standing, errors)),
            verdict(min(errors) >= -3),
        ]


def main(effort):
    header = ["Centres", "Outliers", "aAUC", "Lowest centre", "Highest centre"]
    header += ["aAUC, default start", "aAUC, logistic", "", ""]
    return print_table("aauc: Table 1, with the paper's in brackets", header, rows(effort))
