"""The speed benchmarks, each as a Markdown table. The exit code is 1 if a target is missed."""

import os

from tests.benchmarks import (
    additive_speed,
    against_baselines,
    against_release,
    commands,
    reading,
    scaling,
    timing,
)

SECTIONS = {
    "release": against_release.main,
    "baselines": against_baselines.main,
    "additive": additive_speed.main,
    "fits": scaling.fits,
    "growth": scaling.growth,
    "startup": commands.start_up,
    "commands": commands.whole_commands,
    "layouts": reading.main,
}


def main():
    parser = timing.section_parser(__doc__, SECTIONS)
    parser.add_argument("--cpu", action="store_true", help="count CPU time, on a busy machine")
    given = parser.parse_args()
    if given.cpu:
        os.environ[timing.CLOCK] = "cpu"
    timing.print_machine()
    met = [section() for section in given.sections or SECTIONS.values()]
    return all(met)


if __name__ == "__main__":
    raise SystemExit(not main())
