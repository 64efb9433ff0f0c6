"""The ``training`` section of a recipe."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationError,
)

from onsetnet.errors import UsageError
from onsetnet.io.labels import LabelOptions
from onsetnet.models.recipe import describe_invalid

Share = Annotated[float, Field(ge=0, le=1)]


class Section(BaseModel):
    """A part of a recipe in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Split(Section):
    """Which files train and which validate. Folds are the lists in the data's ``splits/``."""

    test_fold: NonNegativeInt | None = None
    validation_fold: NonNegativeInt | None = None
    validation_share: Annotated[float, Field(gt=0, lt=1)] = 0.15


class TrainerSettings(Section):
    """Passed to Lightning's ``Trainer`` as they are."""

    accelerator: str = "auto"
    devices: PositiveInt | list[NonNegativeInt] | Literal["auto"] = 1
    num_nodes: PositiveInt = 1
    strategy: str = "auto"
    precision: str | int = "32-true"


class TrainingSettings(Section):
    """What every training method takes. A method adds its own keys in a subclass."""

    method: str = "crops"
    seed: NonNegativeInt = 0
    init: str | None = None
    split: Split = Split()
    labels: LabelOptions = LabelOptions()
    max_steps: PositiveInt = 5000
    validate_every: PositiveInt = 500
    patience: PositiveInt = 10
    window: PositiveFloat = 0.025
    merge: NonNegativeFloat = 0.03
    trainer: TrainerSettings = TrainerSettings()


Settings = TypeVar("Settings", bound=TrainingSettings)


def parse_settings(kind: type[Settings], content: dict[str, Any]) -> Settings:
    """Check a recipe's ``training`` section."""
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        raise UsageError(f"training: {describe_invalid(error, kind)}") from error
