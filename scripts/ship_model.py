"""Train a cross-validated model on all folds, and write its weights and recipe into the project.

    python scripts/ship_model.py conv --data BOECK --synthetic synthetic/ -o runs/conv

Give the arguments of a finished cross_validate.py. No files are left to validate on, so the run
goes to its last step, and each decoder is tuned on the validation files of all the folds, as
heard by the models that did not train on them.
"""

from cross_validate import band_shifts, fold_model, parser, train_run
from tune_defaults import tune_level, with_tuned_decoder

from onsetnet.catalogue import CHECKPOINTS, find_recipe
from onsetnet.evaluation.tuning import tune_decoder
from onsetnet.io.datasets import read_folds
from onsetnet.modelfile import load_model, save_model
from onsetnet.recipe import read_recipe, recipe_yaml
from onsetnet.registry import stage_kinds
from onsetnet.training.task import OnsetTask


def main() -> None:
    arguments = parser(__doc__).parse_args()
    path = find_recipe(arguments.config)
    recipe = read_recipe(path)
    # Training insists on one validation file; validating once leaves it nothing to choose.
    changes = {"split": {"validation_share": 1e-6}, "validate_every": recipe.training["max_steps"]}
    # Whoever fine-tunes the model has neither this base nor these labels.
    forgotten = ["training.init=null", "training.label_delay=0"]
    model = load_model(train_run(arguments, "all", changes), forgotten + band_shifts(arguments))
    folds = range(len(read_folds(arguments.data)))
    files = [file for fold in folds for file in fold_model(arguments, fold)[1]]
    for decoder in stage_kinds("decoder"):
        model.set_decoder(decoder, **recipe.decoders.get(decoder, {}))
        if decoder == recipe.decoder:
            score = tune_decoder(model, files, OnsetTask.thresholds, window=0.025, merge=0.03)
        else:
            score = tune_level(model, files[::4], 2.0)
        recipe = with_tuned_decoder(recipe, model)
        print(f"F {score.f_measure:.3f} with {decoder} {recipe.decoders[decoder]}", flush=True)
    model.set_decoder(recipe.decoder)
    path.write_text(recipe_yaml(recipe), "utf-8")
    save_model(model, CHECKPOINTS / f"{path.stem}.safetensors")


if __name__ == "__main__":
    main()
