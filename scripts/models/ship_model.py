"""Write the model that learnt from all folds, and its recipe, into the project.

    python scripts/models/ship_model.py conv runs/conv --data BOECK

That model has no files left to tune on. So each decoder is tuned on the validation files of all the
folds, as heard by the models that did not train on them.
"""

import argparse
from pathlib import Path

from score_folds import fold_detectors, tune_threshold
from tune_defaults import SAMPLE_STEP, activations, tune_level, with_tuned_decoder

from onsetnet.core.registry import stage_kinds
from onsetnet.models.catalogue import CHECKPOINTS, find_recipe
from onsetnet.models.files import read_model_file, save_model
from onsetnet.models.pipeline import OnsetModel
from onsetnet.models.recipe import read_recipe, recipe_yaml
from onsetnet.training.run import MODEL_FILE


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("name")
    parser.add_argument("runs", type=Path)
    parser.add_argument("--data", type=Path, required=True)
    arguments = parser.parse_args()
    path = find_recipe(arguments.name)
    # Not the run's recipe: whoever fine-tunes the model has neither its base, split nor teacher.
    recipe = read_recipe(path)
    model = OnsetModel(recipe)
    model.load_state_dict(read_model_file(arguments.runs / "all" / MODEL_FILE)[1])
    detectors = fold_detectors(arguments.runs, arguments.data)
    files = [file for fold in detectors for file in activations(fold, arguments.data, 1)]
    for decoder in stage_kinds("decoder"):
        model.set_decoder(decoder)
        if decoder == recipe.decoder:
            score = tune_threshold(model, files)
        else:
            score = tune_level(model, files[::SAMPLE_STEP], 2.0)
        recipe = with_tuned_decoder(recipe, model)
        print(f"F {score.f_measure:.4f} with {decoder} {recipe.decoders[decoder]}", flush=True)
    model.set_decoder(recipe.decoder)
    path.write_text(recipe_yaml(recipe), "utf-8")
    save_model(model, CHECKPOINTS / f"{path.stem}.safetensors")


if __name__ == "__main__":
    main()
