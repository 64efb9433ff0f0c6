"""The Lightning module that all training methods extend: validation, tuning and saving."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

import lightning
import numpy as np
import torch
from torch.utils.data import DataLoader

from onsetnet.evaluation.scores import Score
from onsetnet.evaluation.tuning import LabelledActivation, tune_by_kind
from onsetnet.inference.convolutions import convolutions_that_fit
from onsetnet.models.files import save_model
from onsetnet.training.cache import Example
from onsetnet.training.run import MODEL_FILE, Run, log


class OnsetTask(lightning.LightningModule):
    """After each epoch, tunes the threshold on the validation files and keeps the best model.

    A subclass adds ``train_dataloader``, ``training_step`` and ``configure_optimizers``. An epoch
    is the steps in :meth:`epoch_steps`.

    Attributes:
        thresholds: The values that are tried.
        best, best_step: The highest F-measure so far, as the mean over the kinds of material, and
            its step. The model file is from that moment, which may be before the first step.
    """

    thresholds: Sequence[float] = np.linspace(0.05, 0.9, 35).round(3).tolist()

    def __init__(self, run: Run[Any], validation: Sequence[Example]) -> None:
        super().__init__()
        self.model = run.model
        self.settings = run.settings
        self.model_path = run.output / MODEL_FILE
        self.validation = validation
        self.kinds = {name: origin.kind for name, origin in run.origins.items()}
        self.best, self.best_step = -1.0, -1
        self._activations: list[LabelledActivation] = []

    def epoch_steps(self) -> range:
        """The numbers of the steps between now and the next validation."""
        stop = min(self.global_step + self.settings.validate_every, self.settings.max_steps)
        return range(self.global_step, stop)

    def on_train_epoch_start(self) -> None:
        # Seeding by step makes a resumed run draw what an unbroken one would.
        seeds = np.random.SeedSequence([self.settings.seed, self.global_step, self.global_rank])
        torch.manual_seed(int(seeds.generate_state(1)[0]))

    def val_dataloader(self) -> DataLoader[Any]:
        # One batch for each rank, so that all ranks take part however few the files are.
        return DataLoader([self.global_rank], batch_size=None)  # type: ignore[arg-type]

    def on_train_start(self) -> None:
        if self.settings.init and not self.global_step and not self.settings.learn_validation:
            modes = {module: module.training for module in self.model.modules()}
            self.model.eval()
            with torch.no_grad():
                self.validation_step(self.global_rank)
            self._judge()
            for module, mode in modes.items():
                module.training = mode

    def validation_step(self, rank: int) -> None:
        for example in self.validation[rank :: self.trainer.world_size]:
            frames = torch.tensor([example.frames], device=self.device)
            with convolutions_that_fit(self.device):
                raw = self.model.activation(example.features()[None].to(self.device), frames)
            activation = self.model.finish(raw, frames.new_tensor([example.samples]))[0]
            self._activations.append(
                LabelledActivation(
                    activation.float().cpu(),
                    example.samples,
                    example.onsets,
                    self.kinds.get(example.name, ""),
                )
            )

    def on_validation_epoch_end(self) -> None:
        figures = self._judge()
        self.log("val_f_measure", figures.pop("val_f_measure"), prog_bar=True, sync_dist=True)
        self.log_dict(figures, sync_dist=True)

    def on_train_end(self) -> None:
        if self.best_step == 0 and self.trainer.is_global_zero:
            log.warning(
                "training did not improve on the starting model (validation F %.4f), so its "
                "weights are kept; try a lower training.learning_rate, or more audio",
                self.best,
            )

    def _judge(self) -> dict[str, float]:
        """Tune on the activations so far, save the model if it is the best, and give figures."""
        files, self._activations = self._activations, []
        if self.trainer.world_size > 1:
            shares: list[Any] = [None] * self.trainer.world_size
            torch.distributed.all_gather_object(shares, files)
            files = [file for share in shares for file in share]
        fixed = self.settings.learn_validation
        scores = tune_by_kind(
            self.model,
            files,
            [] if fixed else self.thresholds,
            window=self.settings.window,
            merge=self.settings.merge,
        )
        figures = {
            f"val_{name}": fmean(getattr(score, name) for score in scores.values())
            for name in ("f_measure", "precision", "recall")
        }
        figures["threshold"] = self.model.recipe.decoder_spec().get("threshold", float("nan"))
        improved = fixed or figures["val_f_measure"] >= self.best
        if improved:
            self.best, self.best_step = figures["val_f_measure"], self.global_step
        if self.trainer.is_global_zero:
            self._report(figures, scores)
            if improved:
                save_model(self.model, self.model_path)
        return figures

    def _report(self, figures: dict[str, float], scores: dict[str, Score]) -> None:
        log.info(
            "%s: %s F %.4f at threshold %.3f",
            f"step {self.global_step}" if self.global_step else "the starting model",
            "training" if self.settings.learn_validation else "validation",
            figures["val_f_measure"],
            figures["threshold"],
        )
        for kind, score in scores.items():
            log.info(
                "  %-14s F %.3f, precision %.3f, recall %.3f, lag %+.1f ms",
                kind or "all files",
                score.f_measure,
                score.precision,
                score.recall,
                1000 * np.median(score.errors) if score.hits else float("nan"),
            )

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["best_f_measure"] = self.best
        checkpoint["best_step"] = self.best_step

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.best = checkpoint["best_f_measure"] if self.model_path.is_file() else -1.0
        self.best_step = checkpoint.get("best_step", -1)
