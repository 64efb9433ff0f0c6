import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from onsetnet.cli.main import _with_ray_address
from tests.audio_files import visible_files, write_collection, write_plucks

# Ray runs in a network namespace that has only loopback, whatever a new release does by default.
ISOLATED = [
    "unshare",
    "--net",
    *(["--map-root-user"] if os.name == "posix" and os.geteuid() else []),
]


def can_isolate():
    tools = shutil.which("unshare") and shutil.which("ip")
    return tools and subprocess.run([*ISOLATED, "true"], capture_output=True).returncode == 0


isolated = pytest.mark.skipif(not can_isolate(), reason="needs unshare, ip and network namespaces")


@isolated
def test_cores_on_one_node_feed_gpus_on_another_through_a_client(cli, tmp_path):
    songs, flags = tmp_path / "songs", ["--model", "spectral-flux", "--loudness"]
    write_collection(songs, 6)
    write_plucks(songs / "long.wav", np.arange(0.3, 20, 0.7), 20)
    assert cli("detect", songs, "-o", tmp_path / "plain", "--workers", 0, *flags).status == 0
    write_plucks(songs / "crash.wav", [0.3], 9)
    command = [sys.executable, "-m", "tests.inference.ray_mixed", "detect", songs, *flags]
    run = subprocess.run(
        [*ISOLATED, *command, "-o", tmp_path / "ray"],
        capture_output=True,
        text=True,
        timeout=560,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])},
    )
    assert (run.returncode, run.stdout) == (1, "2 Decoding 2 Computing\n"), run.stderr
    assert "crash.wav: its worker process died" in run.stderr
    assert visible_files(tmp_path / "ray") == visible_files(tmp_path / "plain")


@isolated
def test_a_local_ray_equals_the_plain_run_though_an_actor_is_killed(cli, tmp_path):
    songs = tmp_path / "songs"
    write_collection(songs, 300, seconds=0.8)
    (songs / "bad.wav").write_text("not a sound")
    plain = cli("detect", songs, "-o", tmp_path / "plain")
    script = Path(__file__).with_name("ray_run.py")
    command = [
        sys.executable,
        script,
        "detect",
        "--ray",
        songs,
        "-o",
        tmp_path / "ray",
        "--workers",
        "1",
    ]
    run = subprocess.run([*ISOLATED, *command], capture_output=True, text=True, timeout=280)

    assert (run.returncode, run.stdout) == (1, "killed an actor\n"), run.stderr
    assert plain.err in run.stderr
    assert visible_files(tmp_path / "ray") == visible_files(tmp_path / "plain")


@pytest.mark.parametrize(
    ("given", "read"),
    [
        ("in --ray", "in --ray=local"),
        ("--ray in -o out", "--ray=local in -o out"),
        ("--ray auto in", "--ray auto in"),
        ("--ray head:6379 in", "--ray head:6379 in"),
    ],
)
def test_the_address_may_be_left_out(given, read):
    assert _with_ray_address(given.split()) == read.split()


def test_a_missing_extra_gives_the_install_command(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    outcome = cli("detect", tmp_path, "--ray")
    assert outcome.status == 2 and "pip install '.[ray]'" in outcome.err


def test_a_cluster_of_another_version_is_named_without_a_traceback(cli, tmp_path, monkeypatch):
    def refuse(*arguments, **settings):
        raise RuntimeError("Version mismatch: The cluster was started with:\n    Ray: 2.50.0\n")

    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    monkeypatch.setattr("ray.init", refuse)
    outcome = cli("detect", tmp_path, "--ray", "auto", "--model", "hfc")
    assert outcome.status == 2 and "started with: Ray: 2.50.0" in outcome.err
