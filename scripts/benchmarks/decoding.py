"""What decoding costs, beside soundfile and a bare PyAV loop that does nothing with its frames.

    python scripts/benchmarks/decoding.py

The readers take turns on the same stereo file. Costs are CPU milliseconds for a second of audio,
the best of all turns. The ratio is ours over the faster of those two, as the median of the
turns, since a machine's speed drifts.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import av
import numpy as np
import soundfile

from onsetnet.inference.allocator import reuse_freed_memory
from onsetnet.io.audio import mono_blocks, open_source

SECONDS = 20
# Suffix, rate, and FFmpeg's encoder where libsndfile's is not used.
FORMATS = {
    "WAV": ("wav", 44100, None),
    "FLAC": ("flac", 44100, None),
    "MP3": ("mp3", 44100, "libmp3lame"),
    "AAC": ("m4a", 44100, "aac"),
    "Vorbis": ("ogg", 44100, None),
    "Opus": ("opus", 48000, "libopus"),
}


def notes(rate: int, channels: int) -> np.ndarray:
    """Harmonic notes over noise, so that the encoders spend their bits as on music."""
    random = np.random.default_rng(0)
    times = np.arange(rate // 4) / rate
    parts = []
    for pitch in random.uniform(80, 800, 4 * SECONDS):
        note = sum(np.sin(2 * np.pi * k * pitch * times) / k for k in range(1, 9))
        parts.append(np.outer(note * np.exp(-8 * times), random.uniform(0.1, 0.3, channels)))
    samples = np.concatenate(parts)
    return (samples + random.normal(0, 0.01, samples.shape)).astype(np.float32)


def write(path: Path, samples: np.ndarray, rate: int, encoder: str | None) -> None:
    channels = samples.shape[1]
    if encoder is None:
        with soundfile.SoundFile(path, "w", rate, channels) as file:
            for second in np.split(samples, SECONDS):  # Vorbis crashes on one long write.
                file.write(second)
        return
    layout = "mono" if channels == 1 else "stereo"
    with av.open(str(path), "w") as container:
        stream = container.add_stream(encoder, rate=rate, layout=layout, bit_rate=64000 * channels)
        assert isinstance(stream, av.AudioStream)
        frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), "flt", layout)
        frame.rate, frame.pts = rate, 0
        container.mux(stream.encode(frame) + stream.encode(None))


def with_soundfile(path: Path) -> None:
    soundfile.read(path, dtype="float32")


def with_pyav(path: Path) -> None:
    with av.open(str(path)) as container:
        for _ in container.decode(audio=0):
            pass


def with_pyav_arrays(path: Path) -> None:
    with av.open(str(path)) as container:
        for frame in container.decode(audio=0):
            frame.to_ndarray()


def with_ours(path: Path) -> None:
    with open_source(path) as stream:
        for _ in stream.blocks:
            pass


def to_model_input(path: Path) -> None:
    for _ in mono_blocks(path, 22050):
        pass


def cost(read: Callable[[Path], None], path: Path) -> float:
    start = time.process_time()
    read(path)
    return 1000 * (time.process_time() - start) / SECONDS


def table(scratch: Path, channels: int = 2, turns: int = 9) -> str:
    lines = [
        "| Format | soundfile | PyAV | PyAV, to arrays | Ours | Ratio | Ours, to 22 kHz mono |",
        "|---|---|---|---|---|---|---|",
    ]
    reuse_freed_memory()  # As in detection.
    audio = {rate: notes(rate, channels) for rate in (44100, 48000)}
    for name, (suffix, rate, encoder) in FORMATS.items():
        path = scratch / f"decoding.{suffix}"
        write(path, audio[rate], rate, encoder)
        others = [with_pyav] if name == "AAC" else [with_soundfile, with_pyav]
        readers = [*others, with_pyav_arrays, with_ours, to_model_input]
        costs = [{read: cost(read, path) for read in readers} for _ in range(turns)]
        best = {read: min(turn[read] for turn in costs) for read in readers}
        faster = min(others, key=best.__getitem__)
        ratio = statistics.median(turn[with_ours] / turn[faster] for turn in costs)
        cells = [f"{best[read]:.2f}" for read in readers]
        cells = ["–"] * (2 - len(others)) + [*cells[:-1], f"{ratio:.2f}", cells[-1]]
        lines.append(f"| {name} | {' | '.join(cells)} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--channels", type=int, choices=(1, 2), default=2)
    parser.add_argument("--turns", type=int, default=9)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        print(table(Path(scratch), arguments.channels, arguments.turns))


if __name__ == "__main__":
    main()
