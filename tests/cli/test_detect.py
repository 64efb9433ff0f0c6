import errno
import json
import os
import re
from pathlib import Path

import numpy as np
import pyarrow.parquet
import pytest
import soundfile

import onsetnet
from onsetnet.inference.collection.ledger import Ledger
from tests.audio_files import visible_files, write_collection, write_plucks


@pytest.fixture
def songs(tmp_path):
    write_collection(tmp_path / "songs", 6)
    return tmp_path / "songs"


@pytest.fixture
def detect(cli, songs, tmp_path):
    """Run detect on the songs into a folder, and return that folder's files."""

    def run(*flags, into="out", inputs=songs):
        outcome = cli("detect", inputs, "-o", tmp_path / into, "--workers", 0, *flags)
        assert outcome.status == 0, outcome.err
        return visible_files(tmp_path / into)

    return run


def report(folder):
    lines = (folder / ".onsetnet/report.jsonl").read_text().splitlines()
    return {row["name"]: row for row in map(json.loads, lines)}


def redone(folder):
    return [name for name, row in report(folder).items() if row["status"] == "done"]


def test_one_file_prints_one_time_a_line(cli, tmp_path):
    path = write_plucks(tmp_path / "a.wav", [0.25, 0.75], 1.3)
    outcome = cli("detect", path)
    assert (outcome.status, outcome.err) == (0, "")
    assert re.fullmatch(r"0\.2[45]\d\n0\.7[45]\d\n", outcome.out)
    assert outcome.out == "".join(f"{time:.3f}\n" for time in onsetnet.detect(path))


def test_several_files_print_their_paths(cli, tmp_path):
    paths = [write_plucks(tmp_path / name, [0.25], 0.8) for name in ("a.wav", "b.wav")]
    lines = cli("detect", *paths, "--workers", 0).out.splitlines()
    assert sorted(line.split("\t")[0] for line in lines) == [str(path) for path in paths]


def test_bad_files_are_named_and_the_rest_are_written(cli, tmp_path):
    folder, out = tmp_path / "in", tmp_path / "out"
    good = ["a b [live]", "sub/ноты 音", os.fsdecode(b"caf\xe9"), "take.1", "take.2"]
    for name in [*good, "cut", "n" * 250]:
        write_plucks(folder / f"{name}.wav", [0.25], 0.8)
    os.truncate(folder / "cut.wav", 9000)
    (folder / "empty.wav").touch()
    (folder / "._take.1.wav").write_bytes(b"\0\5\26\7")
    (folder / "text.wav").write_text("not a sound")
    soundfile.write(folder / "nan.wav", [0, np.nan], 8000, "FLOAT")
    outcome = cli("detect", folder, "-o", out)

    assert outcome.status == 1
    assert sorted(visible_files(out)) == sorted(f"{name}.onsets.txt" for name in good)
    causes = {
        "cut": "truncated",
        "empty": "is empty",
        "text": "not audio",
        "nan": "NaN",
        "n" * 250: "too long",
    }
    assert len(outcome.err.splitlines()) == len(causes)
    rows = report(out)
    for name, cause in causes.items():
        assert re.search(rf"/{name}\..*{cause}", outcome.err)
        assert rows[name]["status"] == "failed" and cause in rows[name]["error"]
    assert [(rows[name]["duration"], rows[name]["onsets"]) for name in good] == [(0.8, 1)] * 5


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--model", "conf"], "unknown model 'conf'; did you mean 'conv'"),
        (["--model", "gone.safetensors"], "no such model"),
        (["--device", "cuda:99"], "not available"),
        (["--device", "abacus"], "unknown device"),
        (["--decoder", "best"], "unknown decoder"),
        (["--threshold", "-1"], "threshold"),
        (["--alpha", "0.5"], "alpha"),
        (["--set", "frontend.hopp=1"], "did you mean 'hop'"),
        (["--format", "doc"], "unknown format"),
        (["--shard", "2/2"], "I/N"),
        (["--resume"], "add -o"),
    ],
)
@pytest.mark.parametrize("workers", [0, 1])
def test_wrong_usage_gets_one_line(flags, cause, workers, cli, tmp_path):
    path = write_plucks(tmp_path / "a.wav", [0.25], 0.8)
    outcome = cli("detect", path, "--workers", workers, *flags)
    assert (outcome.status, outcome.out, len(outcome.err.splitlines())) == (2, "", 1)
    assert cause in outcome.err


def test_a_missing_file_and_an_empty_folder(cli, tmp_path):
    for path, cause in [(tmp_path / "gone.wav", "No such file"), (tmp_path, "no audio files")]:
        outcome = cli("detect", path, "--workers", 0)
        assert outcome.status == 1 and f"{path}: " in outcome.err and cause in outcome.err


def test_resume_redoes_exactly_what_is_stale(detect, songs, tmp_path):
    out = tmp_path / "out"
    detect()
    write_plucks(songs / "part0/000.wav", [0.5], 1.5)
    (out / "part1/001.onsets.txt").write_text("0.1")
    (out / "part0/002.onsets.txt").unlink()
    (songs / "part1/003.wav").touch()
    assert detect("--resume") == detect(into="fresh")
    assert redone(out) == ["part0/000", "part0/002", "part1/001"]
    for flags in (["--threshold", 0.3], ["--delay", 0.01], ["--model", "spectral-flux"]):
        detect("--resume", *flags)
        assert len(redone(out)) == 6


def test_shards_share_out_the_files(detect):
    parts = [detect("--shard", f"{index}/2", into=str(index)) for index in range(2)]
    assert all(parts) and not parts[0].keys() & parts[1].keys()
    assert parts[0] | parts[1] == detect()


def test_a_list_of_paths(cli, songs, tmp_path):
    (tmp_path / "list").write_text(f"{songs}/part0/000.wav\n{songs}/part1\n")
    cli("detect", "--list", tmp_path / "list", "-o", tmp_path / "out", "--workers", 0)
    assert redone(tmp_path / "out") == ["000", "part1/001", "part1/003", "part1/005"]


def test_tables_hold_what_the_files_do_also_after_resuming(detect, tmp_path):
    files = detect()
    (lines,) = detect("--format", "jsonl", into="lines").values()
    rows = [json.loads(line) for line in lines.splitlines()]
    assert len(rows) == 6
    for row in rows:
        expected = np.array(files[f"{row['name']}.onsets.txt"].split(), float)
        np.testing.assert_allclose(row["times"], expected, atol=6e-4)
    for _ in range(2):
        assert list(detect("--format", "parquet", "--resume", into="table")) == ["onsets.parquet"]
    assert redone(tmp_path / "table") == []
    table = pyarrow.parquet.read_table(tmp_path / "table/onsets.parquet")
    assert table["times"].to_pylist() == [row["times"] for row in rows]


def test_saved_activations_decode_as_the_audio_would(detect, tmp_path):
    detect("--save-activations", "--model", "spectral-flux", into="saved")
    flags = ["--decoder", "peaks", "--threshold", 0.6, "--backtrack", "--unit", "samples"]
    again = detect("--from-activations", *flags, inputs=tmp_path / "saved", into="again")
    assert again == detect("--model", "spectral-flux", *flags)
    assert all(again.values())


def test_an_unwritable_folder_is_reported_before_any_work(cli, songs, tmp_path):
    (tmp_path / "file").touch()
    outcome = cli("detect", songs, "-o", tmp_path / "file/out")
    assert (outcome.status, len(outcome.err.splitlines())) == (1, 1)
    assert "cannot write" in outcome.err


def test_a_full_disk_stops_the_run_and_leaves_no_part_of_a_result(
    cli, songs, tmp_path, monkeypatch
):
    write_bytes = Path.write_bytes

    def fill_up(path, data):
        write_bytes(path, data[:3])
        if data:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    outcome = cli("detect", songs, "-o", tmp_path / "out", "--workers", 0)
    assert (outcome.status, len(outcome.err.splitlines())) == (1, 1)
    assert "No space left" in outcome.err
    assert visible_files(tmp_path / "out") == {}


def test_two_runs_cannot_share_a_folder(cli, songs, tmp_path):
    first = Ledger(tmp_path / "out/.onsetnet/ledger.sqlite")
    assert "another run" in cli("detect", songs, "-o", tmp_path / "out").err
    first.close()
