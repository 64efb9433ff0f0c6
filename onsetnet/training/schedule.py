"""Training from start to end: each phase of a recipe in turn, and the model file at the last."""

import contextlib
import logging
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import torch

from onsetnet.errors import OutputError, UsageError, first_line
from onsetnet.evaluation.tuning import tuned_option
from onsetnet.io.atomic import write_atomically
from onsetnet.io.datasets import LabelledFile
from onsetnet.io.labels import LabelOptions
from onsetnet.models.catalogue import find_model
from onsetnet.models.files import load_model, read_model_file, save_model
from onsetnet.models.pipeline import OnsetModel
from onsetnet.models.recipe import recipe_yaml
from onsetnet.training.data import divide, fingerprint, heard, labelled_files, merged
from onsetnet.training.plan import FINISHING, FOLD, MAIN, PRETRAINING, Plan, make_plan
from onsetnet.training.run import MODEL_FILE, Run, log
from onsetnet.training.settings import Heard, TrainingSettings, parse_settings
from onsetnet.training.split import files_in_fold

LOG_FILE = "train.log"
_VALIDATION_FILE = "validation.txt"


def train(
    config: str | Path,
    data: str | Path,
    output: str | Path,
    *,
    overrides: Iterable[str] = (),
    synthetic: str | Path | None = None,
    cache: str | Path | None = None,
    max_steps: int | None = None,
) -> Path:
    """Train a recipe on a labelled folder, and return the path of the model file.

    A run that was interrupted goes on from its last validation when it is started again.

    Args:
        config: A name from ``onsetnet models``, a recipe, or a model file whose recipe to use.
        data: A labelled folder, or the folder that holds the sets that the recipe names.
        overrides: Changes to the recipe, such as ``training.batch_size=8``.
        synthetic: A second labelled folder, which is trained on but never validated on.
        cache: Where features are kept, if not in ``output``. Runs can share it.
        max_steps: The steps of the main run, and the most that any other phase may take.
    """
    data, output = Path(data), Path(output)
    plan = make_plan(config, data, overrides, max_steps)
    _warn_if_fold_is_heard(plan, data, output)
    features = Path(cache) if cache else output / "cache"
    return follow(plan, data, output, features, Path(synthetic) if synthetic else None)


def follow(
    plan: Plan, data: Path, output: Path, cache: Path, synthetic: Path | None = None
) -> Path:
    """Run the phases of ``plan``. Where there are several, each has a folder in ``output``."""
    several, start = len(plan.phases) > 1, plan.settings.init
    if several and (output / MODEL_FILE).exists() and not (output / MAIN).is_dir():
        raise UsageError(f"{output} already holds a model; choose another folder")
    if several and not (output / "recipe.yaml").exists() and _is_first_rank():
        whole = plan.recipe.model_copy(update={"training": plan.settings.model_dump(mode="json")})
        write_atomically(output / "recipe.yaml", recipe_yaml(whole))
    for name, settings in plan.phases.items():
        folder = (output / name).resolve() if several else output
        if name == PRETRAINING and several and built_upon(folder, output / MAIN):
            start = str(folder / MODEL_FILE)
            continue
        if name.startswith(FINISHING) and start:
            # If the main run is taken further, its finishing has to be done anew.
            folder = folder.with_name(f"{name}-{fingerprint(Path(start))[:6]}")
        run = _prepare(
            plan, settings.model_copy(update={"init": start}), data, folder, cache, synthetic
        )
        with _logging_to(output / LOG_FILE):
            _announce(run, name if several else None)
            plan.method.fit(run)
        if several:
            _wait_for_other_ranks()
            start = str(folder / MODEL_FILE)
    if several and start and _is_first_rank():
        model = load_model(start)
        record = {"trained_on": record_of(start)}
        training = plan.settings.model_copy(update=record).model_dump(mode="json")
        model.recipe = model.recipe.model_copy(update={"training": training})
        write_atomically(output / "recipe.yaml", recipe_yaml(model.recipe))
        save_model(model, output / MODEL_FILE)
    return output / MODEL_FILE


def built_upon(pretraining: Path, later: Path) -> bool:
    """Whether the run in ``later`` has begun, so that more pre-training could not reach it."""
    begun = (pretraining / MODEL_FILE).is_file() and any(later.glob("**/last.ckpt"))
    if begun:
        log.info("%s is already trained, and stays as it is since %s has begun", pretraining, later)
    return begun


def record_of(model: str) -> list[Heard]:
    """What a model says that it was trained on. Those of the first release say nothing."""
    section = read_model_file(find_model(model))[0].training or {}
    record = {"trained_on": section.get("trained_on", [])}
    return parse_settings(TrainingSettings, record, f"{model}: training").trained_on


def sources_of(settings: TrainingSettings) -> list[str]:
    """The models that a run learns from."""
    return [name for name in (settings.init, getattr(settings, "teacher", None)) if name]


def heard_before(plan: Plan, tested: list[LabelledFile]) -> str | None:
    """The complaint, if a model that ``plan`` learns from has learnt from one of ``tested``."""
    phases = plan.phases.values()
    for model in sorted({name for settings in phases for name in sources_of(settings)}):
        records = record_of(model)
        if not records:
            log.warning("%s does not say what it was trained on; it may know the test files", model)
        known = {name for record in records for name in record.recordings.split()}
        for file in tested if known else ():
            if fingerprint(file.audio) in known:
                return (
                    f"{model} has learnt from {file.audio}, so it cannot be tested on it; "
                    f"for a model of each fold, write {FOLD} in its path"
                )
    return None


def _warn_if_fold_is_heard(plan: Plan, data: Path, output: Path) -> None:
    """No refusal: this run gives no score on the fold, and the first release allowed it."""
    split, folder = plan.settings.split, plan.folded(data)
    if split.test_fold is None or not any(map(sources_of, plan.phases.values())):
        return
    files = labelled_files(folder, plan.settings.labels)
    tested = files_in_fold(files, folder, split.test_fold, split.fold_count)
    if leak := heard_before(plan, tested):
        with _logging_to(output / LOG_FILE):
            log.warning("fold %d is no fair test of this run: %s", split.test_fold, leak)


def _prepare(
    plan: Plan,
    settings: TrainingSettings,
    data: Path,
    output: Path,
    cache: Path,
    synthetic: Path | None,
) -> Run[TrainingSettings]:
    torch.manual_seed(settings.seed)
    model = OnsetModel(plan.recipe)
    if settings.init:
        try:
            _start_from(settings.init, model, with_decoder=settings.learn_validation)
        except UsageError:
            # A checkpoint has its own weights, and a shipped model may have changed since.
            if not (output / "last.ckpt").is_file():
                raise
    division = divide(data, settings)
    extra = labelled_files(synthetic, LabelOptions()) if synthetic else []
    files = division.training + division.validation
    records = [record for name in sources_of(settings) for record in record_of(name)]
    for name, described in (settings.data or {}).items():
        own = [file for file in files if division.origins[file.name].data == name]
        records.append(heard(name, own, described.synthetic))
    if not settings.data:
        records.append(heard(data.resolve().name, files, synthetic=False))
    if synthetic:
        records.append(heard(synthetic.resolve().name, extra, synthetic=True))
    settings = settings.model_copy(update={"trained_on": merged(records)})
    model.recipe = model.recipe.model_copy(update={"training": settings.model_dump(mode="json")})
    files_by_role = division.training, division.validation, extra
    return Run(model, settings, *files_by_role, output, cache, division.origins)


def _start_from(name: str, model: OnsetModel, *, with_decoder: bool) -> None:
    start = load_model(name)
    try:
        model.load_state_dict(start.state_dict())
    except RuntimeError as error:
        raise UsageError(
            f"the weights of {name} do not fit this recipe; give it as --config too"
        ) from error
    if start.recipe.frontend != model.recipe.frontend:
        raise UsageError(f"{name} has another front-end than this recipe; give it as --config too")
    if with_decoder:
        option, tuned = tuned_option(model), start.recipe.decoders.get(model.recipe.decoder, {})
        model.set_decoder(None, **{option: tuned.get(option)})


def _announce(run: Run[TrainingSettings], phase: str | None) -> None:
    names = [file.name for file in run.validation]
    log.info(
        "%straining on %d files, validating on %d: %s%s",
        f"{phase}: " if phase else "",
        len(run.training + run.synthetic),
        len(names),
        ", ".join(names[:5]),
        f" and the others in {run.output / _VALIDATION_FILE}" if len(names) > 5 else "",
    )
    # A folder that holds another run is about to be refused, and keeps its own list.
    if _is_first_rank() and not (run.output / MODEL_FILE).exists():
        write_atomically(run.output / _VALIDATION_FILE, "".join(f"{name}\n" for name in names))


def _is_first_rank() -> bool:
    return all(os.environ.get(key, "0") == "0" for key in ("RANK", "LOCAL_RANK", "NODE_RANK"))


def _wait_for_other_ranks() -> None:
    if torch.distributed.is_available() and torch.distributed.is_initialized():
        torch.distributed.barrier()


@contextlib.contextmanager
def _logging_to(path: Path) -> Iterator[None]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        handler = logging.FileHandler(path, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        raise OutputError(f"{path}: {first_line(error)}") from error
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    level = log.level
    log.setLevel(min(log.getEffectiveLevel(), logging.INFO))
    if _is_first_rank():
        log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        handler.close()
