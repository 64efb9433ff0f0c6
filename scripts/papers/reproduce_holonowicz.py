"""Table 1 of Holonowicz and Herrera: Bayesian surprise with and without its candidate filters.

    python scripts/papers/reproduce_holonowicz.py BOECK

As in the paper there is no threshold: every candidate that passes the filters is an onset.
"""

import argparse
from pathlib import Path

from onsetnet.evaluation.ranking import rank_models
from onsetnet.evaluation.scores import pool
from onsetnet.inference.detector import Detector
from onsetnet.io.datasets import read_labelled_folder

UNMERGED = "decoders.peaks.radius=0.01"
FILTERS = {
    "off": ["activation.drop_filter=false", "activation.burst_filter=false"],
    "on": [],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="a labelled folder")
    files = read_labelled_folder(parser.parse_args().data).pairs
    detectors = {
        name: Detector(
            "bayesian-surprise", threshold=0, overrides=[*overrides, UNMERGED], workers=0
        )
        for name, overrides in FILTERS.items()
    }
    ranking = rank_models(detectors, files, window=0.05, merge=0.03)
    if ranking.failures:
        raise ranking.failures[0]
    print("| Filters | Precision | Recall | F |\n|---|---|---|---|")
    for entry in reversed(ranking.entries):
        score = pool(entry.scores)
        print(
            f"| {entry.name} | {score.precision:.3f} | {score.recall:.3f} | {score.f_measure:.3f} |"
        )


if __name__ == "__main__":
    main()
