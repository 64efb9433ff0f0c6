"""Writing test audio in every container."""

import av
import numpy as np
import soundfile

from tests.signals import RATE, plucks


def encode(path, samples, rate, codec, container=None):
    """Write mono ``samples`` with one of FFmpeg's encoders."""
    with av.open(str(path), "w", format=container) as file:
        stream = file.add_stream(codec, rate=rate, layout="mono")
        frame = av.AudioFrame.from_ndarray(samples[None].astype(np.float32), "flt", "mono")
        frame.rate, frame.pts = rate, 0
        file.mux(stream.encode(frame))
        file.mux(stream.encode(None))
    return path


def write_plucks(path, times, seconds, labels=False):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        soundfile.write(file, plucks(times, seconds), RATE, format="WAV")
    if labels:
        np.savetxt(path.with_suffix(".onsets"), times)
    return path


def write_collection(folder, count, labels=False, seconds=1.5):
    """Files in which no two have the same onsets. Returns each one's onsets by name."""
    random = np.random.default_rng(0)
    expected = {}
    for index in range(count):
        grid = np.arange(0.15, seconds - 0.2, 0.35)
        expected[f"part{index % 2}/{index:03d}"] = (grid + random.uniform(0, 0.1, len(grid))).round(
            3
        )
    for name, times in expected.items():
        write_plucks(folder / f"{name}.wav", times, seconds, labels)
    return expected


def visible_files(folder):
    """The content of each file that is not onsetnet's own record."""
    files = (p for p in folder.rglob("*") if p.is_file() and ".onsetnet" not in p.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
