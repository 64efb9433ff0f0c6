"""Plain torch modules and functions for other models, and the base classes for plug-ins.

Example:
    >>> features = MultiResolutionMel()(torch.randn(8, 22050))  # [8, 3, 101, 80]
"""

from onsetnet.core.activation import Activation
from onsetnet.core.frames import frame_counts, valid_mask
from onsetnet.core.registry import register
from onsetnet.decoders.base import Decoder
from onsetnet.frontends.base import Frontend
from onsetnet.frontends.constant_q import ConstantQ
from onsetnet.frontends.mel import MultiResolutionMel
from onsetnet.frontends.stft import Stft
from onsetnet.networks.base import Network
from onsetnet.networks.tempo_trace import TempoTrace
from onsetnet.nn.paths import viterbi

__all__ = [
    "Activation",
    "ConstantQ",
    "Decoder",
    "Frontend",
    "MultiResolutionMel",
    "Network",
    "Stft",
    "TempoTrace",
    "frame_counts",
    "register",
    "valid_mask",
    "viterbi",
]
