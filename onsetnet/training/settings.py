"""The ``training`` section of a recipe."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeInt,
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
    """Which files train and which validate.

    Attributes:
        fold_count: Deal the files into this many folds. Otherwise folds are the lists in the
            data's ``splits/``.
        seed: Of the validation share, if not that of training. All phases have the same.
    """

    test_fold: NonNegativeInt | None = None
    validation_fold: NonNegativeInt | None = None
    validation_share: Annotated[float, Field(gt=0, lt=1)] = 0.15
    fold_count: Annotated[int, Field(ge=2)] | None = None
    seed: NonNegativeInt | None = None


class DataSet(Section):
    """One folder of the data. Patterns such as ``*_cello_*`` match a file's name in that folder.

    Attributes:
        share: How often it is drawn from, in proportion to the other sets' shares. With 0 it is
            only for the phases that give it another.
        lag: Seconds by which its labels come after the sound. Training takes them off.
        synthetic: It gets no altered copies, and validates only where there are no recordings.
        exclude: Files that neither train nor validate.
        hold_out: Files that always validate, such as all those of one instrument.
        kinds: Kinds of material, each with its patterns. Other files are of the set's own kind.
    """

    share: Annotated[float, Field(ge=0)] = 1.0
    lag: Annotated[float, Field(ge=-0.1, le=0.1)] = 0.0
    synthetic: bool = False
    exclude: list[str] = []
    hold_out: list[str] = []
    kinds: dict[str, list[str]] = {}


class Heard(Section):
    """A set that a model learnt from, itself or through its starting weights or its teacher.

    Attributes:
        recordings: The first digits of each recording's SHA-1, with spaces between them.
    """

    data: str
    files: NonNegativeInt
    recordings: str = ""


class TrainerSettings(Section):
    """Passed to Lightning's ``Trainer`` as they are."""

    accelerator: str = "auto"
    devices: PositiveInt | list[NonNegativeInt] | Literal["auto"] = 1
    num_nodes: PositiveInt = 1
    strategy: str = "auto"
    precision: str | int = "32-true"


class TrainingSettings(Section):
    """What every training method takes. A method adds its own keys in a subclass.

    Attributes:
        data: Folders under the one that training is given. Folds divide the first.
        pretraining, finishing: The keys that differ in a run before, and after, the main one.
            There may be a list of finishing runs.
        learn_validation: Train on the validation files too. Nothing is then left to choose by,
            so the last step is kept, with the threshold of the starting model.
        trained_on: Written by training.
    """

    method: str = "crops"
    seed: NonNegativeInt = 0
    init: str | None = None
    split: Split = Split()
    labels: LabelOptions = LabelOptions()
    max_steps: PositiveInt = 5000
    validate_every: PositiveInt = 500
    patience: PositiveInt = 10
    window: Annotated[float, Field(gt=0, le=1)] = 0.025
    merge: Annotated[float, Field(ge=0, le=1)] = 0.03
    trainer: TrainerSettings = TrainerSettings()
    data: Annotated[dict[str, DataSet], Field(min_length=1)] | None = None
    pretraining: dict[str, Any] | None = None
    finishing: dict[str, Any] | list[dict[str, Any]] | None = None
    learn_validation: bool = False
    trained_on: list[Heard] = []


Settings = TypeVar("Settings", bound=TrainingSettings)


def parse_settings(
    kind: type[Settings], content: dict[str, Any], place: str = "training"
) -> Settings:
    """Check a recipe's ``training`` section, or a phase of it."""
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        raise UsageError(f"{place}: {describe_invalid(error, kind)}") from error
