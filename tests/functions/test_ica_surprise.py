import numpy as np
import scipy.stats
import torch

from onsetnet import Detector
from onsetnet.models.files import load_model
from onsetnet.training.ica import fit_unmixing
from tests.audio_files import write_plucks
from tests.functions.harness import MUSIC, assert_close, frames_of, raw
from tests.signals import RATE, plucks

SMALL = """
frontend: {kind: samples, window: 96}
activation: {kind: ica-surprise, recent: 32}
decoder: median
"""


def test_surprise_is_the_difference_of_two_log_likelihoods():
    model = load_model("ica-surprise", ["activation.lag=0", "frontend.hop=220"])

    def log_probability(x, density):
        unmixing = density.unmixing.double().numpy()
        return scipy.stats.cauchy.logpdf(x @ unmixing.T).sum(1) + np.linalg.slogdet(unmixing)[1]

    x = np.vstack([np.zeros(256), frames_of(MUSIC, 384)[:, :256]])
    x -= x[:, :128].mean(1, keepdims=True)
    function = model.activation
    surprise = log_probability(x[:, :128], function.past) - log_probability(x, function.whole)
    assert_close(raw(model, MUSIC), np.maximum(surprise[1:] - surprise[0], 0) / 128)


def test_the_fit_recovers_a_known_mixture():
    random = np.random.default_rng(0)
    mixing = random.standard_normal((5, 5))
    vectors = torch.tensor(random.laplace(size=(20_000, 5)) @ mixing.T, dtype=torch.float32)
    unmixing = fit_unmixing(vectors, 600, torch.Generator().manual_seed(0)).numpy()
    gains = np.abs(unmixing @ mixing)
    assert sorted(gains.argmax(1)) == list(range(5))
    assert (np.sort(gains)[:, -2] < 0.05 * gains.max(1)).all()


def test_fit_ica_writes_a_model_that_detects_and_names_a_bad_file(cli, tmp_path):
    write_plucks(tmp_path / "in" / "a.wav", np.arange(0, 6, 0.4), 6)
    (tmp_path / "in" / "bad.wav").write_text("not audio")
    (tmp_path / "small.yaml").write_text(SMALL)
    output = tmp_path / "fit.safetensors"
    options = ["--config", tmp_path / "small.yaml", "--max-steps", 100]
    outcome = cli("fit-ica", tmp_path / "in", "-o", output, *options)
    assert outcome.status == 1
    assert "bad.wav" in outcome.err
    found = Detector(output)(plucks([0.3, 0.9], 1.5), sample_rate=RATE)
    assert np.abs(found[:, None] - [0.3, 0.9]).min(0).max() < 0.02


def test_fit_ica_refuses_too_little_sound_and_other_models(cli, tmp_path):
    audio, output = write_plucks(tmp_path / "a.wav", [0.1], 1), tmp_path / "fit.safetensors"
    short = cli("fit-ica", audio, "-o", output)
    assert (short.status, "at least 5 s" in short.err) == (1, True)
    other = cli("fit-ica", audio, "-o", output, "--config", "hfc")
    assert (other.status, "'ica-surprise'" in other.err) == (2, True)
    assert not output.exists()
