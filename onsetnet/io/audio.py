"""Files, arrays and tensors as mono blocks at a model's sample rate."""

import contextlib
import numbers
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np
import soxr

from onsetnet.errors import InputError
from onsetnet.io.decoding import BLOCK_FRAMES, AudioStream, Samples, open_audio
from onsetnet.io.sources import AudioFile, file_name, is_file

if TYPE_CHECKING:
    from torch import Tensor

Audio: TypeAlias = "AudioFile | np.ndarray | Tensor"

SAMPLE_RATES = range(1000, 768_001)
MAX_CHANNELS = 256
# Far above unscaled 32-bit integers, and low enough that powers fit in float32.
_MAX_AMPLITUDE = 1e12
_PIECE = 512


def audio_name(audio: Audio) -> str:
    """What messages call ``audio``."""
    return file_name(audio) if is_file(audio) else "the audio array"


@contextlib.contextmanager
def open_source(
    audio: Audio, sample_rate: float | None = None, *, track: int | None = None
) -> Iterator[AudioStream]:
    """Open a file, or an array at ``sample_rate``, and check it against the limits."""
    name = audio_name(audio)
    with contextlib.ExitStack() as stack:
        if is_file(audio):
            stream = stack.enter_context(open_audio(cast(AudioFile, audio), track))
        elif track:
            raise InputError(f"{name}: no track {track}; it has 1, counted from 0")
        else:
            stream = _array_stream(audio, sample_rate)
        if stream.sample_rate not in SAMPLE_RATES:
            raise InputError(
                f"{name}: a sample rate of {stream.sample_rate} Hz is outside the supported "
                f"{SAMPLE_RATES[0]} to {SAMPLE_RATES[-1]} Hz"
            )
        if stream.channels > MAX_CHANNELS:
            raise InputError(f"{name}: {stream.channels} channels; the limit is {MAX_CHANNELS}")
        yield AudioStream(stream.sample_rate, stream.channels, _finite_blocks(name, stream))


def mono_blocks(
    audio: Audio, target_rate: int, *, sample_rate: float | None = None
) -> Iterator[Samples]:
    """``audio``, mixed down, in blocks at ``target_rate``."""
    with open_source(audio, sample_rate) as stream:
        yield from as_mono(stream, target_rate)


def as_mono(stream: AudioStream, target_rate: int, channel: int | None = None) -> Iterator[Samples]:
    """The blocks of an open stream at ``target_rate``: mixed down, or one channel."""
    if channel is None:
        blocks = _mixed_down(stream)
    else:
        blocks = (np.ascontiguousarray(block[:, channel]) for block in stream.blocks)
    if stream.sample_rate == target_rate:
        return blocks
    return _resampled(blocks, stream.sample_rate, target_rate)


def read_mono(audio: Audio, target_rate: int, *, sample_rate: float | None = None) -> Samples:
    """All of :func:`mono_blocks` in one array."""
    blocks = mono_blocks(audio, target_rate, sample_rate=sample_rate)
    return np.concatenate([np.zeros(0, np.float32), *blocks])


def _array_stream(audio: Any, sample_rate: float | None) -> AudioStream:
    if sample_rate is None:
        raise InputError("an array has no sample rate of its own; pass sample_rate=...")
    if not isinstance(sample_rate, numbers.Real) or not np.isfinite(sample_rate):
        raise InputError(f"sample_rate must be a number in Hz, not {sample_rate!r}")
    if hasattr(audio, "detach"):
        audio = audio.detach().cpu()
        audio = (audio.float() if audio.is_floating_point() else audio).numpy()
    array = np.asarray(audio)
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2):
        raise InputError(
            "the audio array must hold real samples, with or without one axis for channels, "
            f"not {array.dtype} of shape {array.shape}"
        )
    if array.ndim == 1 or array.size == 0:
        array = array.reshape(-1, 1)
    elif array.shape[0] < array.shape[1]:
        array = array.T
    starts = range(0, len(array), BLOCK_FRAMES)
    blocks = (as_float(array[start : start + BLOCK_FRAMES]) for start in starts)
    return AudioStream(round(float(sample_rate)), array.shape[1], blocks)


def as_float(block: np.ndarray) -> Samples:
    """A float32 copy. Integers are read as PCM that fills their type, up to 32 bits."""
    with np.errstate(over="ignore"):
        samples = np.array(block, np.float32, order="C")
    if block.dtype.kind == "f":
        return samples
    # 64-bit integers come from Python lists, not from PCM, so their range says nothing.
    scale = np.float32(2.0 ** (1 - 8 * block.itemsize) if block.itemsize < 8 else 2.0**-15)
    return samples * scale - np.float32(block.dtype.kind == "u")


def _finite_blocks(name: str, stream: AudioStream) -> Iterator[Samples]:
    position = 0
    for block in stream.blocks:
        if not (block.max() < _MAX_AMPLITUDE and block.min() > -_MAX_AMPLITUDE):
            first = position + int(np.argmin((np.abs(block) < _MAX_AMPLITUDE).all(1)))
            raise InputError(
                f"{name}: a sample at {first / stream.sample_rate:.3f} s is NaN, infinite or huge"
            )
        position += len(block)
        yield block


def _mixed_down(stream: AudioStream) -> Iterator[Samples]:
    """The mean of the channels, with their polarity corrected wherever they would cancel."""
    if stream.channels == 1:
        yield from (block[:, 0] for block in stream.blocks)
        return
    weights = mean = np.full(stream.channels, 1 / stream.channels, np.float32)
    heard = False
    for block in stream.blocks:
        mix = block @ mean
        if weights is not mean or _cancelled(block, mix).any():
            for start in range(0, len(block), _PIECE):
                piece, before = block[start : start + _PIECE], weights
                weights = _polarities(piece, before, mean)
                # Fading from the old weights avoids a click.
                fade = np.linspace(0 if heard else 1, 1, len(piece), dtype=np.float32)
                mix[start : start + _PIECE] = fade * (piece @ weights) + (1 - fade) * (
                    piece @ before
                )
                heard = heard or bool(piece.any())
        heard = heard or bool(mix.any())
        yield mix


def _cancelled(block: Samples, mix: Samples) -> np.ndarray:
    """For each piece of a block, whether mixing lost nearly all its energy."""
    pieces = 1 if len(mix) % _PIECE else len(mix) // _PIECE
    kept, given = (np.vecdot(rows, rows) for rows in (x.reshape(pieces, -1) for x in (mix, block)))
    return kept < 0.02 * given / block.shape[1]


def _polarities(piece: Samples, weights: Samples, mean: Samples) -> Samples:
    """The plain mean if it is louder than ``weights`` give; other signs if both cancel."""
    products = piece.T @ piece
    if mean @ products @ mean > weights @ products @ weights:
        weights = mean
    if _cancelled(piece, piece @ weights).any():
        signs = np.where(products[products.diagonal().argmax()] < 0, -mean, mean)
        weights = signs if signs[0] > 0 else -signs
    return weights


def _resampled(blocks: Iterator[Samples], rate: int, target_rate: int) -> Iterator[Samples]:
    """The resampler sees the end values held, or an offset would become a click at each end."""
    resampler = soxr.ResampleStream(rate, target_rate, 1, "float32")
    first, last, count, sent = None, np.float32(0), 0, 0
    for block in blocks:
        first = block[0] if first is None else first
        last, count = block[-1], count + len(block)
        resampled = resampler.resample_chunk(block - first) + first
        sent += len(resampled)
        yield resampled
    if first is not None:
        tail = np.full(256 * -(-rate // target_rate), last - first, np.float32)
        total = -(-count * target_rate // rate)
        yield resampler.resample_chunk(tail, last=True)[: total - sent] + first
