"""Running a task under Lightning, with logs, early stopping and a checkpoint to resume from."""

import importlib.util
import logging
import math
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.pytorch.callbacks import Callback, Checkpoint, EarlyStopping
from lightning.pytorch.loggers import CSVLogger, Logger, TensorBoardLogger
from lightning.pytorch.utilities.exceptions import MisconfigurationException
from lightning.pytorch.utilities.warnings import PossibleUserWarning

from onsetnet.errors import UsageError, first_line
from onsetnet.inference.allocator import reuse_freed_memory
from onsetnet.io.atomic import write_atomically
from onsetnet.models.recipe import recipe_yaml
from onsetnet.training.run import MODEL_FILE, Run, log
from onsetnet.training.settings import TrainerSettings, TrainingSettings
from onsetnet.training.task import OnsetTask

CHECKPOINT_FILE = "last.ckpt"
CHECKPOINT_VERSION = 1
_REPORT_SECONDS = 60.0
# Keys of `training` that may change when a run is resumed.
_FREE_KEYS = ("max_steps", "trainer", "workers", "trained_on")


def log_interval(settings: TrainingSettings) -> int:
    """The steps between two rows of the logs."""
    return min(50, settings.validate_every)


class _Resumable(Checkpoint):
    """Saves a checkpoint after each epoch, marked with what it was trained from."""

    def __init__(self, path: Path, identity: dict[str, Any]) -> None:
        self.path = path
        self.identity = identity

    def on_train_epoch_end(self, trainer: lightning.Trainer, task: Any) -> None:
        trainer.save_checkpoint(self.path)

    def on_save_checkpoint(self, trainer: Any, task: Any, checkpoint: dict[str, Any]) -> None:
        checkpoint["onsetnet"] = {
            "version": CHECKPOINT_VERSION,
            "identity": self.identity,
            "stopped_early": trainer.should_stop,
        }


class _Progress(Callback):
    """Logs the step and the time that is left, once a minute."""

    def on_train_start(self, trainer: lightning.Trainer, task: Any) -> None:
        self.first_step = trainer.global_step
        self.started = self.reported = time.monotonic()

    def on_train_batch_end(self, trainer: lightning.Trainer, *_: Any, **__: Any) -> None:
        now, step = time.monotonic(), trainer.global_step
        if now - self.reported >= _REPORT_SECONDS and trainer.is_global_zero:
            self.reported = now
            pace = (now - self.started) / max(1, step - self.first_step)
            loss = float(trainer.callback_metrics.get("loss", math.nan))
            left = pace * (trainer.max_steps - step) / 60
            log.info("step %d of %d: loss %.4f, %.0f min left", step, trainer.max_steps, loss, left)


class Loop:
    """Made before the features are, so that a wrong device or folder is reported at once."""

    def __init__(self, run: Run[Any]) -> None:
        reuse_freed_memory()
        self.run = run
        self.checkpoint = run.output / CHECKPOINT_FILE
        identity = _identity(run)
        self.steps_done, self.stopped_early = self._progress(identity)
        logging.getLogger("lightning.pytorch").setLevel(logging.WARNING)
        logging.getLogger("lightning.fabric").setLevel(logging.WARNING)
        self.trainer = self._make_trainer(run.settings.trainer, identity)
        if self.trainer.is_global_zero:
            write_atomically(run.output / "recipe.yaml", recipe_yaml(run.model.recipe))

    def fit(self, task: OnsetTask) -> None:
        """Train to ``max_steps``, or until validation stops improving."""
        over = self.stopped_early or self.steps_done >= self.run.settings.max_steps
        if over and task.model_path.is_file():
            log.info("%s is already trained for %d steps", self.run.output, self.steps_done)
            return
        if self.steps_done:
            log.info("resuming from step %d", self.steps_done)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PossibleUserWarning)
            warnings.filterwarnings("ignore", ".*LeafSpec.*")
            self.trainer.fit(
                task, ckpt_path=self.checkpoint if self.steps_done else None, weights_only=True
            )

    def _progress(self, identity: dict[str, Any]) -> tuple[int, bool]:
        if not self.checkpoint.is_file():
            if (self.run.output / MODEL_FILE).exists() and not (self.run.output / "logs").exists():
                raise UsageError(f"{self.run.output} already holds a model; choose another folder")
            return 0, False
        try:
            saved = torch.load(self.checkpoint, "cpu", weights_only=True)
            mark = saved["onsetnet"]
        except Exception as error:
            raise UsageError(
                f"{self.checkpoint}: not a checkpoint of onsetnet, or damaged"
            ) from error
        if mark["version"] != CHECKPOINT_VERSION:
            raise UsageError(f"{self.checkpoint}: version {mark['version']} needs a newer onsetnet")
        # Only the saved keys are compared, so that a release may add settings.
        changed = [key for key, value in mark["identity"].items() if identity.get(key) != value]
        if changed:
            raise UsageError(
                f"{self.run.output} holds a run with other {changed[0]}; choose another folder, "
                "or go on with its settings: give the recipe.yaml in your -o folder as --config"
            )
        return int(saved["global_step"]), mark.get("stopped_early", False)

    def _make_trainer(self, device: TrainerSettings, identity: dict[str, Any]) -> lightning.Trainer:
        settings, output = self.run.settings, self.run.output
        loggers: list[Logger] = [CSVLogger(output, "logs")]
        if importlib.util.find_spec("tensorboard"):
            loggers.append(TensorBoardLogger(output, "tensorboard", "", default_hp_metric=False))
        else:
            log.info("for TensorBoard logs too, run in a clone: pip install '.[tensorboard]'")
        # Not at an epoch's end, which Lightning replays on resuming, without the metric.
        stopping = EarlyStopping(
            "val_f_measure",
            patience=settings.max_steps if settings.learn_validation else settings.patience,
            mode="max",
            check_on_train_epoch_end=False,
        )
        try:
            return lightning.Trainer(
                **device.model_dump(),
                max_steps=settings.max_steps,
                max_epochs=math.ceil(settings.max_steps / settings.validate_every)
                + self.steps_done,
                callbacks=[stopping, _Progress(), _Resumable(self.checkpoint, identity)],
                logger=loggers,
                log_every_n_steps=log_interval(settings),
                default_root_dir=output,
                enable_model_summary=False,
                enable_progress_bar=sys.stderr.isatty(),
                num_sanity_val_steps=0,
                reload_dataloaders_every_n_epochs=1,
                use_distributed_sampler=False,
            )
        except (MisconfigurationException, ValueError) as error:
            raise UsageError(
                f"cannot train on {device.accelerator}: {first_line(error)}"
            ) from error


def _identity(run: Run[Any]) -> dict[str, Any]:
    recipe = run.model.recipe.model_dump(mode="json")
    identity = {
        "training files": [file.name for file in run.training + run.synthetic],
        "validation files": [file.name for file in run.validation],
    }
    sections = [(name, recipe[name] or {}) for name in ("frontend", "activation", "training")]
    while sections:
        prefix, section = sections.pop()
        for key, value in section.items():
            if prefix == "training" and key in _FREE_KEYS:
                continue
            if isinstance(value, dict):
                sections.append((f"{prefix}.{key}", value))
            else:
                identity[f"{prefix}.{key}"] = value
    return identity
