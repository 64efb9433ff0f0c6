import numpy as np
import pytest
import torch

from onsetnet.networks.tempo_trace import TempoTrace


def impulses(onsets, size):
    return torch.zeros(size, dtype=torch.float64).index_fill(0, torch.as_tensor(onsets), 1.0)


def histogram(intervals, lag):
    return np.histogram(intervals, np.arange(-lag - 0.5, lag + 1))[0]


@pytest.mark.parametrize(("lag", "frame"), [(100, None), (30, 150)])
def test_agrees_with_the_histograms_of_equation_16(lag, frame):
    """A short trace is one window; at a window's centre in a long one, only that window counts."""
    size = lag if frame is None else 300
    onsets = np.random.default_rng(0).choice(size, size // 8, replace=False)
    tempo, entropy = TempoTrace(lag)(impulses(onsets, size))
    for t in range(size) if frame is None else [frame]:
        near = onsets[(onsets >= t - 2 * lag) & (onsets < t + 2 * lag)]
        intervals = histogram(near[:, None] - near, lag)
        direct = intervals @ histogram(onsets - t, lag) / intervals.sum()
        assert tempo[t] == pytest.approx(direct, abs=1e-5)
        shares = intervals[lag:][intervals[lag:] > 0] / intervals[lag:].sum()
        assert entropy[t] == pytest.approx(-shares @ np.log2(shares) / np.log2(lag + 1), abs=1e-4)


def test_expects_a_missing_beat_on_both_sides_of_a_tempo_change():
    beats = [t for t in [*range(0, 2000, 50), *range(2000, 4000, 37)] if t not in (1000, 2999)]
    tempo, _ = TempoTrace(200)(impulses(beats, 4000))
    assert tempo[1000] > 0.7 and tempo[1001:1050].max() < 0.01
    assert tempo[2999] > 0.7 and tempo[3000:3036].max() < 0.01


def test_entropy_orders_a_beat_random_onsets_and_silence():
    random = np.random.default_rng(0).choice(2000, 40, replace=False)
    traces = [impulses(range(0, 2000, 50), 2000), impulses(random, 2000), torch.zeros(2000)]
    beat, scattered, silence = TempoTrace(400)(torch.stack(traces).float())[1][:, 1000]
    assert 0 < beat < scattered - 0.2 < silence - 0.2
    assert silence == pytest.approx(1, abs=1e-4)


def test_batches_and_padding_change_nothing():
    traces, layer = torch.rand(2, 3, 95, generator=torch.Generator().manual_seed(0)), TempoTrace(10)
    padded = layer(torch.nn.functional.pad(traces, (0, 37)))
    for together, alone in zip(padded, layer(traces[1, 2]), strict=True):
        torch.testing.assert_close(together[1, 2, :95], alone)


def test_gradients():
    trace = torch.rand(14, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    assert torch.autograd.gradcheck(TempoTrace(4), trace.requires_grad_())
    silence = torch.zeros(14, requires_grad=True)
    sum(TempoTrace(4)(silence)).sum().backward()
    assert silence.grad.isfinite().all()
