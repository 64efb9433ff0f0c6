"""What every reader returns."""

from collections.abc import Sequence
from typing import NamedTuple


class Marks(NamedTuple):
    """Times in seconds, in the file's order, and a strength for each if the file has them."""

    times: Sequence[float]
    strengths: Sequence[float] | None = None
