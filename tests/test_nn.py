"""The parts that other models may use."""

import pytest
import torch

from onsetnet import UsageError, nn
from tests.signals import noise

frontends = pytest.mark.parametrize("kind", [nn.Stft, nn.ConstantQ, nn.MultiResolutionMel])
WAVEFORMS = torch.from_numpy(noise(0.2))[:4000].view(2, 2000)


@frontends
def test_lengths_are_optional_and_any_size_has_its_frames(kind):
    frontend = kind()
    whole = frontend(WAVEFORMS, torch.tensor([2000, 5000], dtype=torch.int32))
    torch.testing.assert_close(frontend(WAVEFORMS), whole)
    for batch, samples, frames in [(2, 0, 0), (0, 221, 2), (1, 1, 1)]:
        shape = frontend(WAVEFORMS[:batch, :samples]).shape
        assert shape == (batch, frontend.planes, frames, frontend.bins)
    with pytest.raises(ValueError, match=r"\[batch, samples\]"):
        frontend(WAVEFORMS[0])
    with pytest.raises(ValueError, match=r"\[batch\]"):
        frontend(WAVEFORMS, torch.tensor([2000]))


@frontends
def test_gradients_are_the_slopes(kind):
    frontend, lengths = kind().double(), torch.tensor([2000, 900])
    waveforms = WAVEFORMS.double().requires_grad_()
    assert torch.autograd.gradcheck(
        lambda x: frontend(x, lengths), waveforms, eps=1e-8, fast_mode=True
    )


@frontends
def test_gradients_are_finite_in_silence(kind):
    silence = torch.zeros(1, 1000, requires_grad=True)
    kind()(silence).sum().backward()
    assert silence.grad.isfinite().all()


@frontends
def test_autocast_changes_nothing(kind):
    with torch.autocast("cpu", torch.float16):
        found = kind()(1e-3 * WAVEFORMS)
    torch.testing.assert_close(found, kind()(1e-3 * WAVEFORMS))


@pytest.mark.parametrize("options", [{"output": "power"}, {"taper": "blackman"}, {"hop": 0}])
@pytest.mark.parametrize("kind", [nn.Stft, nn.ConstantQ])
def test_wrong_options_are_refused(kind, options):
    with pytest.raises(UsageError, match=next(iter(options))):
        kind(**options)


def only(interval):
    return torch.eye(12)[interval - 1].log()


def test_viterbi_follows_the_intervals_through_a_gap_and_past_a_stray_peak():
    ratios = torch.full([2, 40], -1.0, requires_grad=True).clone()
    ratios[:, [3, 13, 17, 33]] = 4.0
    events = nn.viterbi(ratios, only(10), torch.tensor([40, 20]))[1]
    assert [row.nonzero()[:, 0].tolist() for row in events] == [[3, 13, 23, 33], [3, 13]]
    tables = torch.stack([only(10), only(5)]).expand(2, 2, 12)
    events = nn.viterbi(ratios, tables, section=20)[1]
    assert events[0].nonzero()[:, 0].tolist() == [3, 13, 23, 28, 33, 38]
    assert nn.viterbi(ratios[:, :0], only(10))[1].shape == (2, 0)


@pytest.mark.parametrize("shape", [(), (0,), (3, 12), (2, 4, 12)])
def test_viterbi_refuses_tables_that_do_not_fit(shape):
    with pytest.raises(UsageError, match="intervals must have the shape"):
        nn.viterbi(torch.zeros(2, 40), torch.zeros(shape))
