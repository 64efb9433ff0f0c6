"""What a user can say about label files that the files do not say themselves."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, PositiveFloat, field_validator, model_validator

Unit = Literal["seconds", "milliseconds", "samples", "frames"]


class LabelOptions(BaseModel):
    """Settles what a label file leaves open. An option that a format has no use for is ignored.

    Attributes:
        column: A table's column of times: its heading, or its number counted from 1.
        tier: A TextGrid tier, JAMS annotation, Sonic Visualiser layer or MIDI track: its name,
            or its number counted from 1.
        unit: The unit of a table's times. By default its heading's, or else seconds.
        rate: Samples or frames in a second, for those units.
        decimal: A table's decimal mark.
        encoding: The encoding of text that has no byte-order mark and is not UTF-8.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    column: str | None = None
    tier: str | None = None
    unit: Unit | None = None
    rate: PositiveFloat | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError("name a text encoding such as cp1252") from None
        return name

    @model_validator(mode="after")
    def _rate_where_needed(self) -> Self:
        if self.unit in ("samples", "frames") and self.rate is None:
            raise ValueError(f"unit={self.unit} needs a rate, the {self.unit} in a second")
        return self
