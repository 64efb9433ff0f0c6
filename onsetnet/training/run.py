"""One training run: what a training method is given."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic

from onsetnet.io.datasets import LabelledFile
from onsetnet.models.pipeline import OnsetModel
from onsetnet.training.cache import Example, FeatureCache
from onsetnet.training.data import Origin, label_options
from onsetnet.training.settings import DataSet, Settings

MODEL_FILE = "model.safetensors"

log = logging.getLogger("onsetnet")


@dataclass(frozen=True)
class Run(Generic[Settings]):
    """A method trains ``model``, and writes :data:`MODEL_FILE` into ``output``.

    Attributes:
        origins: By each file's name, if the recipe names sets.
    """

    model: OnsetModel
    settings: Settings
    training: list[LabelledFile]
    validation: list[LabelledFile]
    synthetic: list[LabelledFile]
    output: Path
    cache: Path
    origins: Mapping[str, Origin] = field(default_factory=dict)

    def validation_examples(self) -> list[Example]:
        """The features and labels of the validation files."""
        cache = FeatureCache(self.cache, self.model.recipe.frontend, self.settings.labels)
        examples = []
        for file in self.validation:
            cache.labels = label_options(self.settings, self.origins.get(file.name))
            examples.append(cache.example(file))
        return examples

    def sets(self) -> list[tuple[DataSet, list[LabelledFile]]]:
        """The training files of each set. A plain folder is one set."""
        if not self.settings.data:
            return [(DataSet(), self.training)]
        groups = [
            (described, [file for file in self.training if self.origins[file.name].data == name])
            for name, described in self.settings.data.items()
        ]
        return [group for group in groups if group[1]]


def __getattr__(name: str) -> Any:
    # Earlier releases had `train` here.
    if name != "train":
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    from onsetnet.training.schedule import train

    return train
