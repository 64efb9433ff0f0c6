import json
import subprocess
import sys

import numpy as np
import torch

from onsetnet import Detector
from tests.signals import RATE, plucks

WITHOUT_ONSETNET = """
import json, sys
sys.modules.update(onsetnet=None, torchaudio=None)
import torch
module = torch.jit.load("model.pt")
grid = {"sample_rate": "", "hop": ""}
program = torch.export.load("model.pt2", extra_files=grid).module()
cases = torch.load("cases.pt")
print(json.dumps({
    "rates": [module.sample_rate, int(grid["sample_rate"])],
    "times": [[row.tolist() for row in module(*case)] for case in cases],
    "activations": [program(*case).tolist() for case in cases],
    "unpadded": module(cases[0][0])[0].tolist(),
    "empty": [row.tolist() for row in module(torch.zeros(2, 0))],
}))
"""


def test_both_exports_run_at_any_size_where_onsetnet_cannot_be_imported(cli, tmp_path):
    for name in ("model.pt", "model.pt2"):
        outcome = cli("export", "-o", tmp_path / name)
        assert (outcome.status, len(outcome.err.splitlines())) == (0, 1)
    music = torch.from_numpy(plucks(np.arange(0.2, 7, 0.43), 7))
    sizes = [[len(music)], [30001, 100, 1, 20000, 9999], [1], [220, 220], [221]]
    cases = [(music[: max(row)].repeat(len(row), 1), torch.tensor(row)) for row in sizes]
    torch.save(cases, tmp_path / "cases.pt")
    command = [sys.executable, "-c", WITHOUT_ONSETNET]
    found = json.loads(subprocess.check_output(command, cwd=tmp_path))

    assert found["rates"] == [RATE, RATE]
    assert found["empty"] == [[], []]
    assert len(found["unpadded"]) == 16
    detector = Detector()
    for row, times, activations in zip(sizes, found["times"], found["activations"], strict=True):
        for size, onsets, activation in zip(row, times, activations, strict=True):
            expected = detector.analyse(music[:size], sample_rate=RATE)
            np.testing.assert_allclose(onsets, expected.times, atol=1e-4)
            frames = len(expected.activation)
            np.testing.assert_allclose(activation[:frames], expected.activation, atol=1e-3)


def test_a_torch_without_torchscript_is_named(cli, tmp_path, monkeypatch):
    monkeypatch.delattr(torch.jit, "script")
    outcome = cli("export", "-o", tmp_path / "model.pt")
    assert outcome.status == 2 and "has no TorchScript" in outcome.err
    assert not list(tmp_path.iterdir())
