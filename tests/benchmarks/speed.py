"""The speed benchmarks, each as a Markdown table. The exit code is 1 if a target is missed."""

import os

from tests.benchmarks import (
    additive_speed,
    against_baselines,
    against_glmnet,
    against_release,
    commands,
    reading,
    scaling,
    timing,
)

SECTIONS = {
    "release": against_release.main,
    "baselines": against_baselines.main,
    "glmnet": against_glmnet.fits,
    "panel": against_glmnet.panel,
    "linear": additive_speed.growth,
    "imputation": additive_speed.imputation,
    "additive": additive_speed.whole_commands,
    "fits": scaling.fits,
    "growth": scaling.growth,
    "startup": commands.start_up,
    "commands": commands.whole_commands,
    "layouts": reading.main,
    "biobank": additive_speed.biobank,
}
ONLY_WHEN_NAMED = ("biobank",)  # it takes minutes, and much of a laptop's memory


def main():
    parser = timing.section_parser(__doc__, SECTIONS)
    parser.add_argument("--cpu", action="store_true", help="count CPU time, on a busy machine")
    given = parser.parse_args()
    if given.cpu:
        os.environ[timing.CLOCK] = "cpu"
    timing.print_machine()
    usual = [section for name, section in SECTIONS.items() if name not in ONLY_WHEN_NAMED]
    met = [section() for section in given.sections or usual]
    return all(met)


if __name__ == "__main__":
    raise SystemExit(not main())
