"""``onsetnet check``"""

from typer import Exit

from onsetnet.cli import options
from onsetnet.cli.console import progress
from onsetnet.errors import InputError
from onsetnet.models.catalogue import DEFAULT_MODEL


def check(
    data: options.LabelledFolder,
    labels: options.Labels = None,
    model: options.Model = DEFAULT_MODEL,
    device: options.Device = "auto",
) -> None:
    """Look for faults in a training folder.

    It reports unpaired and unreadable files, labels outside the audio, and labels that are all
    early or late beside the model's onsets. The exit status is 1 if it finds any.
    """
    from onsetnet.evaluation.audit import Audit, describe_offset
    from onsetnet.evaluation.labelled import analyse_labelled
    from onsetnet.inference.detector import Detector
    from onsetnet.io.datasets import pair_folder
    from onsetnet.io.labels import parse_label_options

    reading = parse_label_options(labels)
    found = pair_folder(data, reading)
    if not any(vars(found).values()):
        raise InputError(f"{data}: the folder holds no audio and no label files")
    detector, audit = Detector(model, device=device), Audit(found)
    with progress("Listening", len(found.pairs)) as advance:
        for result in analyse_labelled(detector, found.pairs, reading):
            audit.add(result)
            advance()
    offset, problems = audit.offset(), audit.problems()
    timing = "too few agree with the model" if offset is None else describe_offset(offset)
    lines = [
        *sorted(audit.remarks),
        *problems,
        f"recordings: {audit.files} ({audit.seconds / 60:.1f} min)",
        f"labels: {audit.labels} ({timing})",
        f"problems: {len(problems)}",
    ]
    print("\n".join(lines))
    if problems:
        raise Exit(1)
