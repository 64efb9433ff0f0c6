import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parent.parent
FROM_THE_WHEEL = """
import os, onsetnet.models.catalogue, onsetnet.cli.main
assert onsetnet.models.catalogue.CHECKPOINTS.is_relative_to(os.environ["PYTHONPATH"])
onsetnet.cli.main.main()
"""


def test_the_wheel_finds_the_example_s_onsets_from_another_folder(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    output = subprocess.check_output(
        [sys.executable, "-c", FROM_THE_WHEEL, "detect", ROOT / "docs/example.flac"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
    )
    expected = np.loadtxt(ROOT / "docs/example.onsets")
    np.testing.assert_allclose(np.array(output.split(), float), expected, atol=0.01)
