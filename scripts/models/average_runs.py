"""Join finished runs into a run of their average, which ship_model.py can take.

    python scripts/models/average_runs.py conv-large runs/narrow runs/wide -o runs/large --data DATA

The threshold is tuned on the validation files, with the main runs' models, which did not train on
them.
"""

import argparse
from pathlib import Path
from statistics import fmean

from ship_model import heard

from onsetnet import Detector
from onsetnet.evaluation.tuning import tune_by_kind
from onsetnet.models.catalogue import find_recipe
from onsetnet.models.files import load_model, save_model
from onsetnet.models.pipeline import OnsetModel
from onsetnet.models.recipe import Recipe, read_recipe
from onsetnet.training.data import divide, merged
from onsetnet.training.plan import MAIN, make_plan
from onsetnet.training.run import MODEL_FILE
from onsetnet.training.schedule import record_of
from onsetnet.training.task import OnsetTask


def joined(recipe: Recipe, paths: list[Path]) -> OnsetModel:
    records = merged(record for path in paths for record in record_of(str(path)))
    training = {**recipe.training, "trained_on": [record.model_dump() for record in records]}
    model = OnsetModel(recipe.model_copy(update={"training": training}))
    for member, path in zip(model.activation.members, paths, strict=True):
        member.load_state_dict(load_model(path).activation.state_dict())
    return model


def tuned_main(name: str, runs: list[Path], output: Path, data: Path) -> OnsetModel:
    path = output / MAIN / MODEL_FILE
    recipe = read_recipe(find_recipe(name))
    save_model(joined(recipe, [run / MAIN / MODEL_FILE for run in runs]), path)
    judge, settings = Detector(path, device="cpu"), make_plan(name, data, []).phases[MAIN]
    division = divide(data, settings)
    names = [file.name for file in division.validation]
    for run in runs:
        if (run / MAIN / "validation.txt").read_text("utf-8").splitlines() != names:
            raise SystemExit(f"{run} did not leave out the validation files of {name}")
    files = [heard(judge, file, division.origins[file.name].kind) for file in division.validation]
    scores = tune_by_kind(
        judge.model, files, OnsetTask.thresholds, window=settings.window, merge=settings.merge
    )
    for kind, score in scores.items():
        print(f"{kind}: F {score.f_measure:.3f}")
    mean = fmean(score.f_measure for score in scores.values())
    print(f"validation F {mean:.4f} with {judge.model.recipe.decoder_spec()}")
    save_model(judge.model, path)
    return judge.model


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("name")
    parser.add_argument("runs", type=Path, nargs="+", help="in the order of the recipe's members")
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--data", type=Path, required=True)
    arguments = parser.parse_args()
    tuned = tuned_main(arguments.name, arguments.runs, arguments.output, arguments.data)
    finished = joined(tuned.recipe, [run / MODEL_FILE for run in arguments.runs])
    save_model(finished, arguments.output / MODEL_FILE)


if __name__ == "__main__":
    main()
