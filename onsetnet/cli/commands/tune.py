"""``onsetnet tune``"""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from onsetnet.cli import options
from onsetnet.cli.console import complain, note, progress
from onsetnet.errors import InputError, UsageError
from onsetnet.models.catalogue import DEFAULT_MODEL


def tune(
    data: options.LabelledFolder,
    output: Annotated[
        Path, Option("-o", "--output", metavar="FILE", help="The tuned model, NAME.safetensors.")
    ],
    model: options.Model = DEFAULT_MODEL,
    decoder: options.Decoder = None,
    window: options.Window = 0.05,
    merge: options.Merge = 0.0,
    labels: options.Labels = None,
    device: options.Device = "auto",
) -> None:
    """Find the best threshold or alpha for your labels."""
    from onsetnet.evaluation.labelled import analyse_labelled
    from onsetnet.evaluation.scores import check_tolerances
    from onsetnet.evaluation.search import as_activation, search_decoder
    from onsetnet.evaluation.tuning import score_activations, tuned_option
    from onsetnet.inference.detector import Detector
    from onsetnet.io.datasets import read_labelled_folder
    from onsetnet.io.labels import parse_label_options
    from onsetnet.models.files import save_model

    if output.suffix.lower() != ".safetensors":
        raise UsageError(f"{output}: name a file that ends with .safetensors")
    check_tolerances(window, merge)
    reading = parse_label_options(labels)
    detector = Detector(model, decoder=decoder, device=device)
    option = tuned_option(detector.model)
    if option not in detector.model.recipe.decoder_spec():
        raise UsageError(f"the decoder '{detector.model.recipe.decoder}' has no threshold to tune")
    found = read_labelled_folder(data, reading)
    for path in found.unlabelled:
        note(f"left out, no labels: {path}")
    files = []
    with progress("Listening", len(found.pairs)) as advance:
        for result in analyse_labelled(detector, found.pairs, reading):
            if isinstance(result, InputError):
                complain(result)
            else:
                files.append(as_activation(result, detector.sample_rate))
            advance()
    if not any(len(file.references) for file in files):
        raise InputError(f"{data}: no labelled onsets; put NAME.onsets beside each NAME.wav")

    tuned = detector.model.cpu()
    first = tuned.recipe.decoder_spec()[option]
    before = score_activations(tuned, files, window=window, merge=merge)
    after = search_decoder(tuned, files, window=window, merge=merge)
    if not after.hits:
        raise InputError(f"{data}: no detection lies near a label; try `onsetnet check`")
    save_model(tuned, output)
    print(f"        {option:>9}      F  precision  recall")
    for name, value, s in (
        ("before", first, before),
        ("after", tuned.recipe.decoder_spec()[option], after),
    ):
        print(f"{name:<6}  {value:9g}  {s.f_measure:.3f}  {s.precision:9.3f}  {s.recall:6.3f}")
    note(f"scored on the same {len(files)} files that it was tuned on; use --model {output}")
    if len(files) < len(found.pairs):
        raise Exit(1)
