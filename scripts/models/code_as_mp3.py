"""Copy labelled clips as MP3, which smears a little noise ahead of each sharp attack.

python scripts/models/code_as_mp3.py CLIP... -o OUTPUT
"""

import argparse
import shutil
from pathlib import Path

import numpy as np
import soundfile

from onsetnet.io.audio import read_mono


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, nargs="+", help="each with its .onsets beside it")
    parser.add_argument("-o", "--output", type=Path, required=True)
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(0)
    for clip in sorted(arguments.clips):
        rate, squeeze = int(random.choice([44100, 48000])), random.uniform(0.5, 0.92)
        copy = arguments.output / f"{clip.stem}.mp3"
        samples = read_mono(clip, rate)
        soundfile.write(copy, samples, rate, compression_level=squeeze, bitrate_mode="CONSTANT")
        shutil.copy(clip.with_suffix(".onsets"), arguments.output)


if __name__ == "__main__":
    main()
