import pytest

from onsetnet import InputError
from onsetnet.io.datasets import read_folds, read_labelled_folder
from onsetnet.io.labels import LabelOptions


@pytest.fixture
def folder_of(tmp_path):
    def read(names, **options):
        for name in names.split():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).touch()
        return read_labelled_folder(tmp_path, LabelOptions(**options))

    return read


@pytest.mark.parametrize(
    ("names", "pairs"),
    [
        ("x.WAV x.TextGrid README.txt x.bpm.txt ._x.csv", {"x.WAV": "x.TextGrid"}),
        ("audio/a/x.flac annotations/a/x.jams", {"x.flac": "x.jams"}),
        (
            "t.1.wav t.1.csv t.2.wav t.2.onsets.txt",
            {"t.1.wav": "t.1.csv", "t.2.wav": "t.2.onsets.txt"},
        ),
        ("x.wav x.mp3 x.wav.txt x.mp3.txt", {"x.wav": "x.wav.txt", "x.mp3": "x.mp3.txt"}),
        ("x.wav x.MOV x.onsets y.mkv y.onsets", {"x.wav": "x.onsets", "y.mkv": "y.onsets"}),
        ("x.wav x.mov x.txt x.mov.txt", {"x.wav": "x.txt", "x.mov": "x.mov.txt"}),
        ("x.wav x.onsets x.mid x.onsets.txt", {"x.wav": "x.onsets"}),
        ("x.wav x.onsets.audacity.txt", {"x.wav": "x.onsets.audacity.txt"}),
        ("\u00e9.wav e\u0301.lab", {"\u00e9.wav": "e\u0301.lab"}),
    ],
)
def test_pairs(folder_of, names, pairs):
    found = folder_of(names)
    assert {pair.audio.name: pair.labels.name for pair in found.pairs} == pairs
    assert found.unlabelled == found.without_audio == []


def test_files_in_different_folders_do_not_pair(folder_of, tmp_path):
    found = folder_of("a/x.wav b/x.onsets")
    assert found.unlabelled == [tmp_path / "a/x.wav"]
    assert found.without_audio == [tmp_path / "b/x.onsets"]


def test_detections_beside_the_labels_are_never_taken_for_them(folder_of):
    with pytest.raises(InputError, match="--labels suffix="):
        folder_of("x.wav x.csv x.onsets.txt x_taps.dat")
    assert folder_of("", suffix="csv").pairs[0].labels.name == "x.csv"
    assert folder_of("", suffix="_taps.dat").pairs[0].labels.name == "x_taps.dat"


def test_two_recordings_cannot_share_labels(folder_of):
    with pytest.raises(InputError, match="share one label file"):
        folder_of("x.wav x.mp3 x.onsets")


def test_folds_come_in_the_order_of_their_numbers(tmp_path):
    (tmp_path / "splits").mkdir()
    (tmp_path / "splits/10.fold").write_text("c\r\n", "utf-16")
    (tmp_path / "splits/9.fold").write_text("a \n\nb\n", "utf-8-sig")
    assert read_folds(tmp_path) == [{"a", "b"}, {"c"}]
