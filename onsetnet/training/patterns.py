"""Training SINGLE-NET on a sample of input patterns (Lacoste and Eck 2007, section 3.2)."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import torch
import torch.nn.functional as F
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt
from torch import Tensor
from torch.utils.data import DataLoader

from onsetnet.errors import UsageError
from onsetnet.evaluation.scores import merge_close
from onsetnet.io.datasets import LabelledFile
from onsetnet.io.labels import LabelOptions
from onsetnet.models.pipeline import OnsetModel
from onsetnet.networks.multi_net import MultiNet
from onsetnet.networks.single_net import SingleNet
from onsetnet.training.cache import Example, FeatureCache
from onsetnet.training.conjugate_gradient import PolakRibiere
from onsetnet.training.crops import gaussian_targets
from onsetnet.training.loop import Loop, log_interval
from onsetnet.training.run import Run, log
from onsetnet.training.settings import TrainingSettings
from onsetnet.training.task import OnsetTask
from onsetnet.training.whitening import Whitening

# The grid for K (section 3.3.3).
THRESHOLDS: list[float] = np.linspace(0.02, 0.5, 25).round(2).tolist()

PatternShare = Annotated[float, Field(gt=0, le=1)]


class PatternSettings(TrainingSettings):
    """A pattern is the input window at one frame and one translation.

    Attributes:
        pattern_share: The share of patterns that is drawn, once, and kept in memory. Where the
            recipe names sets, their shares divide that number among them.
        target_width: σ in eq. 10, in seconds.
        whitening: Decorrelate the inputs while learning.
        optimiser: A step of ``conjugate-gradient`` uses all patterns, and ignores the keys below.
    """

    pattern_share: PatternShare = 0.05
    target_width: PositiveFloat = 0.01
    whitening: bool = True
    optimiser: Literal["adam", "conjugate-gradient"] = "adam"
    batch_size: PositiveInt = 512
    learning_rate: PositiveFloat = 0.01
    weight_decay: NonNegativeFloat = 0.1


SETTINGS = PatternSettings


@torch.no_grad()
def draw_patterns(
    model: OnsetModel,
    examples: Sequence[Example],
    settings: PatternSettings,
    weights: Sequence[float] | None = None,
) -> tuple[Tensor, Tensor]:
    """``[patterns, inputs]`` for the model's last network, and their targets (eq. 10).

    Args:
        weights: For each example, a factor on ``pattern_share``. No pattern is drawn twice.
    """
    network = model.activation
    assert isinstance(network, SingleNet | MultiNet)
    translations, random = network.net.translations, np.random.default_rng(settings.seed)
    counts = [
        math.ceil(min(1.0, settings.pattern_share * weight) * example.frames * translations)
        for example, weight in zip(examples, weights or [1.0] * len(examples), strict=True)
    ]
    patterns, targets = torch.empty(sum(counts), len(network.net.rows)), torch.empty(sum(counts))
    shares = zip(examples, patterns.split(counts), targets.split(counts), strict=True)
    for example, own_patterns, own_targets in shares:
        drawn = random.choice(example.frames * translations, len(own_targets), replace=False)
        frames, shifts = np.divmod(np.sort(drawn), translations)
        matrix = network.matrix(example.features()[None], torch.tensor([example.frames]))[0]
        own_patterns[:] = network.net.patterns(matrix, torch.tensor(frames), torch.tensor(shifts))
        own_targets[:] = gaussian_targets(
            merge_close(example.onsets, settings.merge),
            frames / model.frontend.frame_rate,
            settings.target_width / math.sqrt(2),
        )
    return patterns, targets


class PatternTask(OnsetTask):
    """Minimises squared error (eq. 11) in the model's last network; any others stay as they are.

    A copy of the perceptron learns from whitened patterns, and is folded back to be validated.
    """

    thresholds = THRESHOLDS
    patterns: Tensor
    targets: Tensor

    def __init__(
        self,
        run: Run[Any],
        training: Sequence[Example],
        validation: Sequence[Example],
        weights: Sequence[float] | None = None,
    ) -> None:
        super().__init__(run, validation)
        self.examples, self.weights = training, weights

    def setup(self, stage: str) -> None:
        # Not in the constructor, so that a run that has already finished draws nothing.
        patterns, targets = draw_patterns(
            self.model.eval(), self.examples, self.settings, self.weights
        )
        self.whitening = Whitening(patterns) if self.settings.whitening else None
        if self.whitening:
            self.whitening.apply_(patterns)
        self.register_buffer("patterns", patterns, persistent=False)
        self.register_buffer("targets", targets, persistent=False)
        self.learner = copy.deepcopy(self._perceptron()).requires_grad_().train()
        if not self.settings.init:
            torch.nn.init.constant_(self.learner.rest[-1].bias, -2.5)  # Onsets are rare.
        elif self.whitening:
            self.whitening.unfold(self.learner.first)
        self.model.requires_grad_(False).train()

    def _perceptron(self) -> Any:
        network: Any = self.model.activation
        return network.net.perceptron

    def train_dataloader(self) -> DataLoader[Any]:
        return DataLoader(self.epoch_steps(), batch_size=None)  # type: ignore[arg-type]

    def training_step(self, step: int) -> Tensor:
        patterns, targets = self.patterns, self.targets
        if self.settings.optimiser == "adam":
            batch = torch.randint(len(targets), [self.settings.batch_size], device=self.device)
            patterns, targets = patterns.index_select(0, batch), targets[batch]
        loss = F.mse_loss(self.learner(patterns), targets)
        if (step + 1) % log_interval(self.settings) == 0:  # Logging costs as much as a step.
            self.log("loss", loss, prog_bar=True)
        return loss

    def on_validation_start(self) -> None:
        self._perceptron().load_state_dict(self.learner.state_dict())
        if self.whitening:
            self.whitening.fold(self._perceptron().first)

    def configure_optimizers(self) -> Any:
        settings = self.settings
        if settings.optimiser == "conjugate-gradient":
            return PolakRibiere(self.learner.parameters())
        optimizer = torch.optim.AdamW(
            self.learner.parameters(),
            settings.learning_rate,
            weight_decay=settings.weight_decay,
            fused=True,
        )
        schedule = torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda step: 1 - step / settings.max_steps
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}


def fit_last_network(
    run: Run[Any],
    loop: Loop,
    frontend: dict[str, Any] | None = None,
    view: Callable[[Example], Example] = lambda example: example,
) -> None:
    """Train SINGLE-NET, or the merging network of a MULTI-NET whose members are trained.

    Args:
        frontend, view: Another front-end to cache, and what turns its features into the model's.
    """
    log.info("preparing features in %s", run.cache)

    def read(files: list[LabelledFile], *, synthetic: bool, lag: float = 0.0) -> list[Example]:
        options = LabelOptions() if synthetic else run.settings.labels
        cache = FeatureCache(run.cache, frontend or run.model.recipe.frontend, options)
        return [view(replace(e, onsets=e.onsets - lag)) for e in map(cache.example, files)]

    sets = [(s.share, read(files, synthetic=s.synthetic, lag=s.lag)) for s, files in run.sets()]
    shares = sum(share for share, _ in sets)
    frames = [sum(example.frames for example in examples) for _, examples in sets]
    training, weights = [], []
    for (share, examples), own in zip(sets, frames, strict=True):
        training += examples
        weights += [share / shares * sum(frames) / own] * len(examples)
    training += read(run.synthetic, synthetic=True)
    weights += [1.0] * len(run.synthetic)
    loop.fit(PatternTask(run, training, run.validation_examples(), weights))


def fit(run: Run[PatternSettings]) -> None:
    """Train ``run.model``."""
    if not isinstance(run.model.activation, SingleNet):
        raise UsageError("the method 'patterns' trains the activation 'single-net' only")
    fit_last_network(run, Loop(run))
