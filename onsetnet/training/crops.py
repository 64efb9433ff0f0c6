"""Training on random crops with cross-entropy: the method of the ``conv`` models."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from numpy.random import Generator
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, PositiveFloat
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from onsetnet.errors import UsageError
from onsetnet.evaluation.scores import merge_close
from onsetnet.io.labels import LabelOptions
from onsetnet.training.augmentation import Augmentation, mix
from onsetnet.training.cache import Example, FeatureCache
from onsetnet.training.loop import Loop
from onsetnet.training.muon import Muon
from onsetnet.training.run import Run, log
from onsetnet.training.settings import Share, TrainingSettings
from onsetnet.training.task import OnsetTask
from onsetnet.training.teacher import Teacher

# Where a crop cuts into a recording, this much of it lacks the context to be judged.
_MARGIN_SECONDS = 0.1

Batch = tuple[Tensor, Tensor, Tensor, Tensor]


class CropSettings(TrainingSettings):
    """The keys that this method adds.

    Attributes:
        target_width: The standard deviation, in seconds, of the bump at each onset.
        target_parting: See :func:`gaussian_targets`.
        label_delay: Seconds by which the bumps of recordings, not of synthetic audio, are moved.
        teacher: A model whose output makes up half of each target.
        settling: The last share of the steps, in which normalisation statistics are fixed.
    """

    batch_size: Annotated[int, Field(ge=1, le=16384)] = 16
    crop_seconds: Annotated[float, Field(gt=0, le=600)] = 3.0
    optimiser: Literal["adamw", "muon"] = "adamw"
    learning_rate: PositiveFloat = 0.004
    weight_decay: NonNegativeFloat = 0.05
    target_width: PositiveFloat = 0.011
    target_parting: NonNegativeFloat = 0.0
    label_delay: Annotated[float, Field(ge=-0.1, le=0.1)] = 0.0
    teacher: str | None = None
    synthetic_share: Share = 0.3
    settling: Share = 0.0
    workers: Annotated[int, Field(ge=0, le=256)] = 0
    augmentation: Augmentation = Augmentation()


SETTINGS = CropSettings


def gaussian_targets(
    onsets: NDArray[np.float64], times: NDArray[np.float64], width: float, parting: float = 0.0
) -> Tensor:
    """For each of ``times``, a Gaussian of its distance to the nearest of the sorted onsets.

    Between close onsets the Gaussians are narrowed, until ``parting`` widths fit into the gap.
    """
    fenced = np.concatenate([[-np.inf], onsets, [np.inf]])
    after = np.searchsorted(fenced, times)
    ahead, behind = fenced[after] - times, times - fenced[after - 1]
    widths = np.minimum(width, (ahead + behind) / parting) if parting else width
    return torch.from_numpy(np.exp(-0.5 * (np.minimum(ahead, behind) / widths) ** 2)).float()


class Source(NamedTuple):
    """Examples that give a ``share`` of the crops, and the seconds to add to their labels."""

    examples: Sequence[Example]
    share: float = 1.0
    delay: float = 0.0


class CropBatches(Dataset[Batch]):
    """Item ``i`` is a whole batch of features, frame counts, targets and loss weights.

    It depends only on ``i`` and the seed, so ranks, workers and resumed runs need share no state.
    """

    def __init__(
        self, sources: Sequence[Source], settings: CropSettings, frame_rate: float
    ) -> None:
        self.examples = [example for source in sources for example in source.examples]
        self.planes, _, self.bins = self.examples[0].features(0, 1).shape
        self.onsets = [
            merge_close(example.onsets + source.delay, settings.merge)
            for source in sources
            for example in source.examples
        ]
        self.settings = settings
        self.frame_rate = frame_rate
        self.size = max(2, round(settings.crop_seconds * frame_rate))
        self.margin = min(round(_MARGIN_SECONDS * frame_rate), self.size // 4)
        chances = [_chances(source.examples) * source.share for source in sources]
        self.bounds = np.concatenate(chances).cumsum()

    def __getitem__(self, index: int) -> Batch:
        random = np.random.default_rng([self.settings.seed, index])
        count = self.settings.batch_size
        features = torch.zeros(count, self.planes, self.size, self.bins)
        frames = torch.zeros(count, dtype=torch.long)
        targets, weights = torch.zeros(2, count, self.size)
        for row in range(count):
            crop, target, weight = self._crop(random)
            if random.random() < self.settings.augmentation.mixing:
                other, other_target, other_weight = self._crop(random)
                length = min(len(target), len(other_target))
                crop = mix(crop[:, :length], other[:, :length], random)
                target = torch.maximum(target[:length], other_target[:length])
                weight = weight[:length] * other_weight[:length]
            frames[row] = length = len(target)
            features[row, :, :length] = crop
            targets[row, :length], weights[row, :length] = target, weight
        return features, frames, targets, weights

    def _crop(self, random: Generator) -> tuple[Tensor, Tensor, Tensor]:
        """Altered features of a random stretch of a random example, its targets and weights."""
        choice = np.searchsorted(self.bounds, random.random() * self.bounds[-1])
        example = self.examples[choice]
        # Starts are drawn past both ends, or the first and last frames would hardly be seen.
        last = max(0, example.frames - self.size)
        start = int(np.clip(random.integers(-self.size // 2, last + self.size // 2), 0, last))
        length = min(self.size, example.frames)
        augmentation = self.settings.augmentation
        crop = augmentation.alter(example.features(start, start + length), random)
        crop, places = augmentation.stretched(crop, random)
        times, length = (start + places) / self.frame_rate, len(places)
        weight = torch.zeros(length)
        weight[self.margin * (start > 0) : length - self.margin * (start < last)] = 1
        shape = self.settings.target_width, self.settings.target_parting
        return crop, gaussian_targets(self.onsets[choice], times, *shape), weight


def _chances(examples: Sequence[Example]) -> NDArray[np.float64]:
    frames = np.array([example.frames for example in examples], np.float64)
    return frames / max(frames.sum(), 1)


class CropTask(OnsetTask):
    """The learning rate warms up and then falls along a cosine."""

    def __init__(
        self,
        run: Run[CropSettings],
        batches: CropBatches,
        validation: Sequence[Example],
        teacher: Teacher | None = None,
    ) -> None:
        super().__init__(run, validation)
        self.batches = batches
        self.teacher = teacher

    def train_dataloader(self) -> DataLoader[Batch]:
        indices = [step * self.trainer.world_size + self.global_rank for step in self.epoch_steps()]
        return DataLoader(
            self.batches,
            batch_size=None,
            sampler=indices,
            num_workers=self.settings.workers,
            pin_memory=self.device.type == "cuda",
        )

    def training_step(self, batch: Batch) -> Tensor:
        features, frames, targets, weights = batch
        network: Any = self.model.activation
        if self.global_step >= (1 - self.settings.settling) * self.settings.max_steps:
            network.fix_normalisation()
        if self.teacher:
            features, its_features = features.tensor_split([self.model.frontend.planes], 1)
            targets = (targets + self.teacher(its_features, frames)) / 2
        logits = network.logits(features, frames)
        loss = F.binary_cross_entropy_with_logits(logits, targets.expand_as(logits), weights)
        loss = loss / weights.mean().clamp(min=1e-6)
        self.log("loss", loss, prog_bar=True)
        return loss

    def configure_optimizers(self) -> Any:
        settings = self.settings
        optimizer: torch.optim.Optimizer
        if settings.optimiser == "muon":
            optimizer = Muon(self.parameters(), settings.learning_rate, settings.weight_decay)
        else:
            groups: list[dict[str, Any]] = [
                {"params": [p for p in self.parameters() if p.dim() > 1]},
                {"params": [p for p in self.parameters() if p.dim() <= 1], "weight_decay": 0.0},
            ]
            optimizer = torch.optim.AdamW(
                groups, settings.learning_rate, weight_decay=settings.weight_decay, fused=True
            )

        def factor(step: int) -> float:
            warm = min(1.0, (step + 1) / (0.04 * settings.max_steps))
            return warm * (0.505 + 0.495 * math.cos(math.pi * step / settings.max_steps))

        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, factor)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}


def fit(run: Run[CropSettings]) -> None:
    """Train ``run.model``."""
    model, settings = run.model, run.settings
    if not hasattr(model.activation, "logits"):
        raise UsageError(f"the method 'crops' cannot train '{model.recipe.activation['kind']}'")
    if settings.settling and not hasattr(model.activation, "fix_normalisation"):
        raise UsageError(
            f"training.settling: '{model.recipe.activation['kind']}' has no normalisation to fix"
        )
    teacher = Teacher(settings.teacher, model) if settings.teacher else None
    loop = Loop(run)
    log.info("preparing features in %s", run.cache)
    validation = run.validation_examples()
    # A teacher's planes are cropped and altered together with the student's.
    sources = _sources(run, teacher.frontend if teacher else None)
    batches = CropBatches(sources, settings, model.frontend.frame_rate)
    loop.fit(CropTask(run, batches, validation, teacher))


def _sources(run: Run[CropSettings], second: dict[str, Any] | None) -> list[Source]:
    """The sets that the recipe names, or else the recordings; and then ``run.synthetic``."""
    settings, frontend = run.settings, run.model.recipe.frontend
    cache = FeatureCache(run.cache, frontend, settings.labels, second)
    plain = FeatureCache(run.cache, frontend, LabelOptions(), second)
    extra = settings.synthetic_share if run.synthetic else 0.0
    sets = run.sets()
    total = sum(described.share for described, _ in sets)
    sources = []
    for described, files in sets:
        examples = [(plain if described.synthetic else cache).example(file) for file in files]
        delay = -described.lag
        if not described.synthetic:
            delay += settings.label_delay
            for file in files:
                variants = settings.augmentation.variants(file.name)
                examples += [cache.example(file, variant) for variant in variants]
        sources.append(Source(examples, described.share / total * (1 - extra), delay))
    return [*sources, Source([plain.example(file) for file in run.synthetic], extra)]
