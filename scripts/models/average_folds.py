"""Join the runs of an average's members, from train_folds.py, into one model for each run.

python scripts/models/average_folds.py conv-large runs/member-0 runs/member-1 ... -o runs/conv-large
"""

import argparse
from pathlib import Path

from onsetnet.models.catalogue import find_recipe
from onsetnet.models.files import load_model, save_model
from onsetnet.models.pipeline import OnsetModel
from onsetnet.models.recipe import read_recipe
from onsetnet.training.run import MODEL_FILE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", metavar="NAME|FILE")
    parser.add_argument("members", type=Path, nargs="+", help="in the recipe's order")
    parser.add_argument("-o", "--output", type=Path, required=True)
    arguments = parser.parse_args()
    recipe = read_recipe(find_recipe(arguments.config))
    for name in [*(run.name for run in arguments.members[0].glob("fold-*")), "all"]:
        parts = [load_model(member / name / MODEL_FILE) for member in arguments.members]
        split = parts[0].recipe.training["split"]
        if any(part.recipe.training["split"] != split for part in parts):
            raise SystemExit(f"{name}: the members did not leave out the same files")
        training = {**parts[0].recipe.training, "init": None}
        model = OnsetModel(recipe.model_copy(update={"training": training}))
        for member, part in zip(model.activation.members, parts, strict=True):
            member.load_state_dict(part.activation.state_dict())
        save_model(model, arguments.output / name / MODEL_FILE)


if __name__ == "__main__":
    main()
