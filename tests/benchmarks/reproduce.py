"""The four papers' tables beside ours. Figures are means ± their Monte Carlo standard errors.

The exit code is 1 if a target is missed.
"""

from tests.benchmarks.papers import aauc, adjustment, maxtpr, npi, options, pauc
from tests.benchmarks.papers.replicates import PUBLISHED_REPLICATES, Effort
from tests.benchmarks.timing import section_parser

SECTIONS = {
    "maxtpr": maxtpr.main,
    "aauc": aauc.main,
    "pauc": pauc.main,
    "npi": npi.main,
    "adjustment": adjustment.main,
    "options": options.main,
}


def main():
    parser = section_parser(__doc__, SECTIONS)
    parser.add_argument("--full", action="store_true", help="every cell, 1,000 times: over an hour")
    parser.add_argument("--replicates", type=int, help="by default 200; costly cells get fewer")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; by default one a core")
    given = parser.parse_args()
    replicates = given.replicates or (PUBLISHED_REPLICATES if given.full else 200)
    effort = Effort(given.full, max(replicates, 2), given.jobs)
    met = [section(effort) for section in given.sections or SECTIONS.values()]
    return all(met)


if __name__ == "__main__":
    raise SystemExit(not main())
