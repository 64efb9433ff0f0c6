"""Train a recipe for each fold of the Böck set and for all of it, after pre-training.

    python scripts/models/train_folds.py conv --data BOECK --synthetic synthetic/clips -o runs/conv

Pre-training, in base/, hears only synthetic audio, so all runs share it. The run in fold-K/ leaves
out fold K, and takes its stopping point from fold K + 1. The run in all/ goes to its last step.
Finished runs are kept and unfinished ones go on. To share out the work, finish --runs base, and
then give each process some of the others.

With --finish there is no pre-training: each run goes on briefly from the one of its name there.
"""

import argparse
import json
import logging
from pathlib import Path
from typing import Any

from onsetnet.io.datasets import read_folds
from onsetnet.models.catalogue import find_recipe
from onsetnet.models.recipe import read_recipe
from onsetnet.training.run import MODEL_FILE, train

PRETRAINING = {
    "max_steps": 6000,
    "validate_every": 2000,
    "learning_rate": 0.003,
    "split": {"validation_share": 0.02},
    "augmentation.copies": 0,
    "augmentation.mixing": 0.2,
}
FINISHING = {
    "max_steps": 500,
    "validate_every": 500,
    "learning_rate": 0.0005,
    "synthetic_share": 0.34,
    "seed": 2,
}
# Trained on the Böck labels as they are, a network reports clicks about 4 ms early.
LABEL_DELAY = 0.003


def train_run(arguments: argparse.Namespace, name: str, changes: dict[str, Any]) -> None:
    """Train in the folder ``name``, with ``changes`` to the recipe's ``training``."""
    overrides = [*arguments.set]
    overrides += [f"training.{key}={json.dumps(value)}" for key, value in changes.items()]
    if arguments.member is not None:
        member = read_recipe(find_recipe(arguments.config)).activation["members"][arguments.member]
        member.pop("band_shifts", None)  # One pass is enough to choose a step.
        overrides.append(f"activation={json.dumps(member)}")
    train(
        arguments.config,
        arguments.synthetic if name == "base" else arguments.data,
        arguments.output / name,
        overrides=overrides,
        synthetic=None if name == "base" else arguments.synthetic,
        cache=arguments.cache or arguments.output / "cache",
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("config", metavar="NAME|FILE")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--synthetic", type=Path, required=True)
    parser.add_argument("-o", "--output", type=Path, required=True, help="holds the runs")
    parser.add_argument("--cache", type=Path, help="default: OUTPUT/cache")
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE")
    parser.add_argument("--member", type=int, help="train only this member of an average")
    parser.add_argument("--teacher", type=Path, help="runs whose models teach those of their name")
    parser.add_argument("--finish", type=Path, metavar="RUNS", help="runs to go on from")
    parser.add_argument("--runs", nargs="+", metavar="NAME", help="train only these, after base")
    arguments = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("onsetnet").setLevel(logging.INFO)

    count = len(read_folds(arguments.data))
    runs: dict[str, dict[str, Any]] = {
        f"fold-{fold}": {"split": {"test_fold": fold, "validation_fold": (fold + 1) % count}}
        for fold in range(count)
    }
    # Training insists on one validation file; validating once leaves it nothing to choose.
    recipe = read_recipe(find_recipe(arguments.config)).with_overrides(arguments.set)
    runs["all"] = {"split": {"validation_share": 1e-6}}
    runs["all"]["validate_every"] = recipe.training["max_steps"]
    if unknown := set(arguments.runs or ()) - {"base", *runs}:
        parser.error(f"no run {min(unknown)}; choose from base, {', '.join(runs)}")

    if not arguments.finish:
        train_run(arguments, "base", PRETRAINING)
    for name, changes in runs.items():
        if arguments.runs is None or name in arguments.runs:
            start = arguments.finish / name if arguments.finish else arguments.output / "base"
            changes |= FINISHING if arguments.finish else {}
            changes["init"] = str(start / MODEL_FILE)
            changes["label_delay"] = LABEL_DELAY
            if arguments.teacher:
                changes["teacher"] = str(arguments.teacher / name / MODEL_FILE)
            train_run(arguments, name, changes)


if __name__ == "__main__":
    main()
