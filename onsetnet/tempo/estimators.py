"""Each estimator by its name."""

from collections.abc import Callable

from onsetnet.tempo.alonso import Alonso
from onsetnet.tempo.base import TempoEstimator
from onsetnet.tempo.davies import Davies
from onsetnet.tempo.ellis import Ellis

ESTIMATORS: dict[str, Callable[[float], TempoEstimator]] = {
    "alonso": Alonso,
    "davies": Davies,
    "ellis": Ellis,
}
