"""The Lightning module that all training methods extend: validation, tuning and saving."""

from collections.abc import Sequence
from typing import Any

import lightning
import numpy as np
import torch
from torch.utils.data import DataLoader

from onsetnet.evaluation.tuning import LabelledActivation, tune_decoder
from onsetnet.models.files import save_model
from onsetnet.training.cache import Example
from onsetnet.training.run import MODEL_FILE, Run, log


class OnsetTask(lightning.LightningModule):
    """After each epoch, tunes the threshold on the validation files and keeps the best model.

    A subclass adds ``train_dataloader``, ``training_step`` and ``configure_optimizers``. An epoch
    is the steps in :meth:`epoch_steps`.

    Attributes:
        thresholds: The values that are tried.
        best: The highest validation F-measure so far. The model file is from that moment.
    """

    thresholds: Sequence[float] = np.linspace(0.05, 0.9, 35).round(3).tolist()

    def __init__(self, run: Run[Any], validation: Sequence[Example]) -> None:
        super().__init__()
        self.model = run.model
        self.settings = run.settings
        self.model_path = run.output / MODEL_FILE
        self.validation = validation
        self.best = -1.0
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

    def validation_step(self, rank: int) -> None:
        for example in self.validation[rank :: self.trainer.world_size]:
            frames = torch.tensor([example.frames], device=self.device)
            raw = self.model.activation(example.features()[None].to(self.device), frames)
            activation = self.model.finish(raw, frames.new_tensor([example.samples]))[0]
            self._activations.append(
                LabelledActivation(activation.float().cpu(), example.samples, example.onsets)
            )

    def on_validation_epoch_end(self) -> None:
        files, self._activations = self._activations, []
        if self.trainer.world_size > 1:
            shares: list[Any] = [None] * self.trainer.world_size
            torch.distributed.all_gather_object(shares, files)
            files = [file for share in shares for file in share]
        window, merge = self.settings.window, self.settings.merge
        score = tune_decoder(self.model, files, self.thresholds, window=window, merge=merge)
        threshold = self.model.recipe.decoder_spec().get("threshold", float("nan"))
        self.log("val_f_measure", score.f_measure, prog_bar=True, sync_dist=True)
        figures = {"val_precision": score.precision, "val_recall": score.recall}
        self.log_dict({**figures, "threshold": threshold}, sync_dist=True)
        if self.trainer.is_global_zero:
            log.info(
                "step %d: validation F %.4f at threshold %.3f",
                self.global_step,
                score.f_measure,
                threshold,
            )
            if score.f_measure >= self.best:
                save_model(self.model, self.model_path)
        self.best = max(self.best, score.f_measure)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["best_f_measure"] = self.best

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.best = checkpoint["best_f_measure"] if self.model_path.is_file() else -1.0
