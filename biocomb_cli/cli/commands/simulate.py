"""`biocomb simulate`."""

from typing import Annotated

from typer import Argument, Option

from biocomb_cli.cli import options as o
from biocomb_cli.cli.streams import write_out


def simulate(
    design: Annotated[
        str,
        Argument(
            metavar="DESIGN",
            help=(
                "contaminated, lognormal, outliers, multicenter, heterogeneous, unequal, "
                "censored or equicorrelated."
            ),
        ),
    ],
    rows: Annotated[
        int, Option("--n", metavar="N", min=2, max=50_000_000, help="Rows in all.")
    ] = 800,
    seed: Annotated[int, Option("--seed", metavar="SEED", min=0, help="The random seed.")] = 0,
    centers: Annotated[
        int | None,
        Option(
            "--centers", metavar="N", min=1, help="Centres, where the design has any; by default 6."
        ),
    ] = None,
    out: o.File = None,
    debug: o.Debug = False,
) -> None:
    """Write a simulated study as CSV.

    \b
    Example:
      biocomb simulate lognormal --n 800 --seed 1 > study.csv
    """
    from biocomb_cli.results.csv_text import csv_chunks
    from biocomb_cli.workflow.simulate import simulate as run

    write_out(csv_chunks(run(design, rows, seed, centers)), out, ())
