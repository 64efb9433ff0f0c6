"""``onsetnet live``"""

import io
import sys
from typing import Annotated, cast

from typer import Option

from onsetnet.cli import options
from onsetnet.cli.console import note
from onsetnet.errors import InputError, UsageError

_ENCODINGS = {"s16le": "<i2", "s32le": "<i4", "f32le": "<f4"}


def live(
    rate: Annotated[int, Option(help="The sample rate in Hz.")],
    channels: Annotated[int, Option(min=1, max=256, help="Interleaved channels.")] = 1,
    encoding: Annotated[str, Option(metavar="E", help="s16le, s32le or f32le.")] = "s16le",
    model: options.Model = "conv-causal",
    threshold: options.Threshold = None,
) -> None:
    """Print onsets as raw PCM arrives on standard input."""
    import numpy as np

    from onsetnet.inference.live.stream import OnsetStream

    if encoding not in _ENCODINGS:
        raise UsageError(f"unknown encoding '{encoding}'; choose from {', '.join(_ENCODINGS)}")
    if sys.stdin.isatty():
        raise UsageError(
            "pipe raw PCM in, as in: arecord -t raw -f S16_LE -r 44100 | onsetnet live"
        )
    stream = OnsetStream(rate, channels=channels, model=model, threshold=threshold)
    frame = np.dtype((_ENCODINGS[encoding], (channels,)))
    held = b""
    # read1 returns what has arrived, where read would wait for a full buffer.
    while data := cast(io.BufferedReader, sys.stdin.buffer).read1(1 << 16):
        if not held and data[:4] == b"RIFF" and data[8:12] == b"WAVE":
            raise InputError("standard input: this is a WAV file, not raw PCM")
        held += data
        whole = len(held) - len(held) % frame.itemsize
        for time in stream.push(np.frombuffer(held[:whole], frame)):
            print(f"{time:.3f}", flush=True)
        held = held[whole:]
    for time in stream.finish():
        print(f"{time:.3f}")
    if held:
        note(f"the input ended inside a sample; are --channels {channels} and {encoding} right?")
