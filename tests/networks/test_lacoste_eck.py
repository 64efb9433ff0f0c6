import numpy as np
import pytest
import torch

import onsetnet
from onsetnet.errors import UsageError
from onsetnet.models.files import load_model
from onsetnet.networks.window_net import WindowNet
from tests.signals import RATE, clicks, plucks

both = pytest.mark.parametrize("name", ["single-net", "multi-net"])


def window_net(planes=(200,), seed=0, **options):
    torch.manual_seed(seed)
    paper = {"reach": 15, "inputs": 150, "hidden": [18, 15], "height": 0.9, "translations": 10}
    return WindowNet(planes, **paper | options)


def test_the_sample_is_uniform_in_frequency_and_normal_in_time():
    net = window_net([2000], inputs=2000, reach=40)
    rows, lags = net.rows[:, 0], net.columns[:, 0] - 40
    assert len(set(zip(rows.tolist(), lags.tolist(), strict=True))) == 2000
    assert np.histogram(rows, 4, (0, 1800))[0] == pytest.approx(500, abs=70)
    assert abs(lags.float().mean()) < 1.5
    assert (lags.abs() <= 20).float().mean() == pytest.approx(0.68 / 0.95, abs=0.04)


def test_translations_span_each_plane_and_stay_inside_it():
    net = window_net([200, 90])
    shifts = net.rows - net.rows[:, :1]
    assert shifts[0].tolist() == [0, 2, 4, 7, 9, 11, 13, 16, 18, 20]
    assert shifts[-1].tolist() == list(range(10))
    assert net.rows[:150].max() < 200 <= net.rows[150:].min() and net.rows.max() < 290


@pytest.mark.parametrize("blocked", [True, False])
def test_sliding_equals_the_network_on_each_pattern(blocked):
    net, matrix = window_net([30, 20], inputs=40), torch.rand(2, 50, 50)
    net.blocked, net.cpu_block = blocked, 17
    frames, shifts = torch.cartesian_prod(torch.arange(50), torch.arange(10)).T
    patterns = net.patterns(matrix[1], frames, shifts)
    assert torch.equal(patterns[253], matrix[1, 25 - 15 + net.columns[:, 0], net.rows[:, 3]])
    torch.testing.assert_close(net(matrix)[1].flatten(), net.perceptron(patterns))


def test_the_sample_is_stored_with_the_weights():
    first, second, matrix = window_net(), window_net(seed=1), torch.rand(1, 40, 200)
    assert not torch.equal(first.rows, second.rows)
    second.load_state_dict(first.state_dict())
    assert torch.equal(first(matrix), second(matrix))


def test_multi_net_stacks_84_rows():
    model, signal = load_model("multi-net"), torch.from_numpy(plucks([0.2], 0.5))[None]
    features = model.frontend(signal, torch.tensor([signal.shape[1]]))
    assert model.activation.matrix(features, torch.tensor([101])).shape == (1, 101, 84)


@both
@pytest.mark.parametrize("sound", [plucks, clicks])
def test_onsets_at_both_ends_are_found(name, sound):
    times = [0, 0.5, 1.0]
    found = onsetnet.detect(sound(times, 1.3)[: round(1.01 * RATE)], sample_rate=RATE, model=name)
    np.testing.assert_allclose(found, times, atol=0.015)


@both
def test_gain_changes_nothing(name):
    signal = plucks([0.2, 0.6, 1.1], 1.6)
    loud, quiet = (onsetnet.detect(signal * g, sample_rate=RATE, model=name) for g in (1, 0.01))
    np.testing.assert_allclose(loud, [0.2, 0.6, 1.1], atol=0.015)
    np.testing.assert_allclose(quiet, loud, atol=0.002)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("single-net", "frontend={kind: mel}", "front-end 'planes'"),
        ("single-net", "activation.inputs=16000", "fewer than 16000 inputs"),
        ("single-net", "activation.inputs=100000", "over the limit of 16,384"),
        ("multi-net", "activation.members=[{planes: [3]}]", "between 0 and 2"),
        ("multi-net", "activation.max_lag=0.001", "at least one frame"),
    ],
)
def test_impossible_recipes_are_explained(name, change, message):
    with pytest.raises(UsageError, match=message):
        load_model(name, [change])
