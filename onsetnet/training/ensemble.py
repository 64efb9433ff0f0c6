"""Training MULTI-NET: each member as a SINGLE-NET, then the network that merges them."""

import functools
from dataclasses import dataclass, replace
from typing import Annotated, Any, cast

import numpy as np
import torch
from pydantic import Field, PositiveFloat, PositiveInt

from onsetnet.errors import InputError, UsageError
from onsetnet.io.datasets import LabelledFile
from onsetnet.models.files import read_model_file
from onsetnet.models.pipeline import OnsetModel
from onsetnet.networks.multi_net import MultiNet
from onsetnet.training import patterns
from onsetnet.training.cache import Example
from onsetnet.training.loop import Loop
from onsetnet.training.patterns import PatternSettings, PatternShare
from onsetnet.training.run import MODEL_FILE, Run, log


class EnsembleSettings(PatternSettings):
    """The inherited keys hold for every member, and for the merger unless it has its own.

    Attributes:
        merger_files: The share of training files that the merging network learns from.
        merger_unseen: Keep those files from the members, so that the merger learns how far to
            trust them on new audio. The paper gives every member all files (section 3.4).
        merger_pattern_share: Its ``pattern_share``; it has one pattern a frame, not ten.
        merger_steps: It stops here, or at ``max_steps`` if that is sooner.
    """

    merger_files: Annotated[float, Field(gt=0, lt=1)] = 0.3
    merger_unseen: bool = True
    merger_pattern_share: PatternShare = 0.5
    merger_steps: PositiveInt = 1000
    merger_learning_rate: PositiveFloat = 0.002


SETTINGS = EnsembleSettings


@dataclass(frozen=True)
class MemberExample(Example):
    """Some of the planes in MULTI-NET's features, so that all members share one cached copy."""

    planes: tuple[int, ...] = ()

    @classmethod
    def of(cls, example: Example, planes: list[int]) -> "MemberExample":
        return cls(**vars(example), planes=tuple(planes))

    def features(self, start: int = 0, stop: int | None = None) -> torch.Tensor:
        return super().features(start, stop)[list(self.planes)]


def divide_files(
    files: list[LabelledFile], settings: EnsembleSettings
) -> tuple[list[LabelledFile], list[LabelledFile]]:
    """The members' files and the merging network's."""
    if len(files) < 2:
        raise InputError(
            "multi-net needs three labelled files: for its members, its merger and validation"
        )
    count = min(max(1, round(settings.merger_files * len(files))), len(files) - 1)
    # Evenly spaced in name order, so that both parts hold every kind of recording.
    kept = {int(place) for place in (np.arange(count) + 0.5) * len(files) / count}
    return [f for i, f in enumerate(files) if i not in kept], [files[i] for i in sorted(kept)]


def _member_run(run: Run[EnsembleSettings], index: int) -> Run[PatternSettings]:
    """A run of SINGLE-NET in a folder of its own."""
    recipe = run.model.recipe
    options = dict(recipe.activation["members"][index])
    planes = [recipe.frontend["planes"][plane] for plane in options.pop("planes")]
    shared = run.settings.model_dump(include=set(PatternSettings.model_fields))
    settings = PatternSettings(
        **{**shared, "method": "patterns", "seed": run.settings.seed + index}
    )
    stages = {
        "description": f"Member {index} of a MULTI-NET",
        "frontend": {**recipe.frontend, "planes": planes},
        "activation": {**options, "kind": "single-net", "range_db": recipe.activation["range_db"]},
        "training": settings.model_dump(mode="json"),
    }
    model, output = OnsetModel(recipe.model_copy(update=stages)), run.output / f"member-{index}"
    return replace(cast(Run[Any], run), model=model, settings=settings, output=output)


def merger_run(run: Run[EnsembleSettings]) -> Run[EnsembleSettings]:
    """The run of the merging network, on its share of the training files."""
    settings = run.settings
    own = {
        "pattern_share": settings.merger_pattern_share,
        "max_steps": min(settings.max_steps, settings.merger_steps),
        "learning_rate": settings.merger_learning_rate,
        # It would magnify the members' small disagreements, which the merger then overfits.
        "whitening": False,
    }
    unseen = divide_files(run.training, settings)[1]
    return replace(run, settings=settings.model_copy(update=own), training=unseen, synthetic=[])


def fit(run: Run[EnsembleSettings]) -> None:
    """Train ``run.model``."""
    network = run.model.activation
    if not isinstance(network, MultiNet):
        raise UsageError("the method 'ensemble' trains the activation 'multi-net' only")
    unseen = run.settings.merger_unseen
    seen = divide_files(run.training, run.settings)[0] if unseen else run.training
    merger = merger_run(run)
    loop = Loop(merger)
    for index, member in enumerate(network.members):
        log.info("member %d of 0 to %d, on %d files", index, len(network.members) - 1, len(seen))
        own = _member_run(replace(run, training=seen), index)
        net = own.model.get_submodule("activation.net")
        net.load_state_dict(member.state_dict())
        view = functools.partial(MemberExample.of, planes=network.member_planes[index])
        patterns.fit_last_network(own, Loop(own), run.model.recipe.frontend, view)
        own.model.load_state_dict(read_model_file(own.output / MODEL_FILE)[1])
        member.load_state_dict(net.state_dict())
    log.info("the merging network, on %d files", len(merger.training))
    patterns.fit_last_network(merger, loop)
