"""Fits once for each line on stdin, with whichever biocomb is on the path, and prints the cost.

Usage: python fit_worker.py CONFIG.json DATA.csv CLOCK
"""

import json
import sys
import time
from pathlib import Path

import pandas as pd

from biocomb_cli import fit

if __name__ == "__main__":
    config, frame = json.loads(Path(sys.argv[1]).read_text()), pd.read_csv(sys.argv[2])
    clock = time.process_time if sys.argv[3] == "cpu" else time.perf_counter
    for _ in sys.stdin:
        began = clock()
        objective = fit(config, frame, jobs=1).summary["fit"]["objective"]
        print(clock() - began, objective, flush=True)
