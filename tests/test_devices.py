"""Faults that only a GPU shows, on a stand-in. ``test_every_model`` has every model on it."""

import importlib.util
import logging
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import torch
import torch.nn.functional as F

from onsetnet import Detector
from onsetnet.decoders.rhythm import hmm
from onsetnet.inference import batching, convolutions
from onsetnet.inference.devices import release_cached_memory
from onsetnet.inference.tempo import TempoFinder
from onsetnet.tempo import METHODS
from tests.audio_files import visible_files, write_collection
from tests.signals import RATE, clicks, plucks
from tests.stand_in import stand_in_device

TIMES = [0.3, 0.8, 1.3, 1.8]
MUSIC = plucks(TIMES, 2.4)


def test_the_stand_in_refuses_what_a_device_would():
    with stand_in_device() as device:
        there = torch.ones(3, device=device)
        assert (there * 2).device == device and there.cpu().numpy().sum() == 3
        for mistake in (lambda: there + torch.ones(3), there.numpy, there.double):
            with pytest.raises((RuntimeError, TypeError), match="stand-in"):
                mistake()


def test_a_long_recording_on_an_old_mac(monkeypatch):
    # This network convolves ten regions of each frame along one axis.
    model, samples = (
        Path(__file__).parent / "stored/version-1/gated.safetensors",
        np.tile(MUSIC, 30),
    )
    expected = Detector(model, device="cpu").analyse(samples, sample_rate=RATE).activation
    with stand_in_device() as device:
        detector = Detector(model, device=device)
        found = detector.analyse(samples, sample_rate=RATE).activation
        np.testing.assert_allclose(found, expected, atol=1e-4)
        monkeypatch.setattr(convolutions, "LONGEST_AXIS", 1 << 40)
        with pytest.raises(NotImplementedError, match="65536"):
            detector(samples, sample_rate=RATE)


@pytest.mark.parametrize(
    ("shape", "kernel", "settings"),
    [
        ((2, 4, 101), (3, 4, 5), {"stride": 3, "padding": 2}),
        ((4, 101), (2, 2, 3), {"padding": "same", "dilation": 4, "groups": 2}),
        ((45, 4, 9), (3, 4, 2), {"padding": "valid"}),
        ((1, 4, 50, 77), (3, 4, 3, 2), {"stride": (1, 2), "padding": (1, 0), "dilation": (2, 3)}),
    ],
)
def test_convolutions_in_pieces_equal_whole_ones(shape, kernel, settings, monkeypatch):
    monkeypatch.setattr(convolutions, "LONGEST_AXIS", 20)
    convolve = F.conv1d if len(kernel) == 3 else F.conv2d
    arguments = torch.randn(shape), torch.randn(kernel), torch.randn(kernel[0])
    with convolutions._InPieces():
        found = convolve(*arguments, **settings)
    torch.testing.assert_close(found, convolve(*arguments, **settings))


@pytest.mark.parametrize("method", METHODS)
def test_tempo_on_a_device(method):
    samples = clicks(np.arange(0.2, 8, 0.5), 8)
    with stand_in_device() as device:
        ((_, tempo),) = TempoFinder(method, device=device).run([samples], RATE)
    assert tempo.main == pytest.approx(120, abs=1)


def failing_detector(message, fails):
    detector = Detector(device="cpu", workers=0)
    batcher, function = detector.tracer.batcher, detector.tracer.batcher.function

    def compute(waveforms, lengths):
        if fails(waveforms):
            raise RuntimeError(message)
        return function(waveforms, lengths)

    batcher.function = compute
    return detector


@pytest.mark.parametrize(
    "message",
    [
        "cuFFT error: CUFFT_ALLOC_FAILED",
        "cuFFT error: CUFFT_INTERNAL_ERROR",
        "CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling `cublasCreate(handle)`",
        "CUDA error: CUBLAS_STATUS_NOT_INITIALIZED when calling `cublasCreate(handle)`",
        "cuDNN error: CUDNN_STATUS_ALLOC_FAILED",
        "cuDNN error: CUDNN_STATUS_INTERNAL_ERROR_DEVICE_ALLOCATION_FAILED",
        "GET was unable to find an engine to execute this computation",
        "CUDA error: out of memory",
        "MPS backend out of memory (MPS allocated: 9.01 GB)",
        "Invalid buffer size: 18.54 GB",
        "DefaultCPUAllocator: not enough memory: you tried to allocate 9 bytes.",
    ],
)
def test_each_library_s_lack_of_memory_splits_the_batch(message):
    detector = failing_detector(message, lambda waveforms: len(waveforms) > 1)
    found = detector.detect_batch([MUSIC] * 3, sample_rate=RATE)
    np.testing.assert_allclose(found, [TIMES] * 3, atol=0.025)


def test_other_errors_are_not_taken_for_a_lack_of_memory():
    detector = failing_detector("CUDA error: an illegal memory access was encountered", len)
    with pytest.raises(RuntimeError, match="illegal"):
        detector.detect_batch([MUSIC] * 3, sample_rate=RATE)


def test_one_chunk_is_tried_again_without_the_cached_memory(monkeypatch):
    released = []
    monkeypatch.setattr(batching, "release_cached_memory", released.append)
    detector = failing_detector("cuFFT error: CUFFT_ALLOC_FAILED", lambda _: not released)
    np.testing.assert_allclose(detector(MUSIC, sample_rate=RATE), TIMES, atol=0.025)


@pytest.mark.parametrize(("name", "index"), [("cuda", 1), ("cuda:0", 0)])
def test_cached_memory_is_released_on_a_gpu_with_or_without_a_number(name, index, monkeypatch):
    caches = [mock.Mock(), mock.Mock()]
    monkeypatch.setitem(vars(torch.backends.cuda.cufft_plan_cache), "caches", caches)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "current_device", lambda: 1)
    release_cached_memory(torch.device(name))
    assert caches[index].clear.called and not caches[1 - index].clear.called


@pytest.mark.skipif(not importlib.util.find_spec("triton"), reason="no Triton")
def test_without_a_compiler_the_torch_kernels_run_and_that_is_said_once(monkeypatch, caplog):
    from onsetnet.decoders.rhythm import triton_kernels

    def launch(*arguments):
        raise RuntimeError("Failed to find C compiler. Please specify via CC environment variable.")

    case = torch.randn(2, 30), torch.tensor([30, 21]), torch.rand(2, 1, 8).log_softmax(2), 30
    expected = hmm.viterbi(*case, 0.5), hmm.forward(*case)
    monkeypatch.setattr(triton_kernels, "_launch", launch)
    monkeypatch.setattr(torch.Tensor, "is_cpu", False, raising=False)
    monkeypatch.setattr(torch.Tensor, "is_cuda", True, raising=False)
    with caplog.at_level(logging.WARNING, "onsetnet"):
        found = hmm.viterbi(*case, 0.5), hmm.forward(*case)
    hmm._triton_runs.cache_clear()
    torch.testing.assert_close(found, expected, atol=1e-4, rtol=1e-4)
    (record,) = caplog.records
    assert "Failed to find C compiler" in record.getMessage()


@pytest.mark.cuda
def test_a_real_gpu_is_fed_by_processes_and_agrees_with_the_cpu(cli, tmp_path):
    write_collection(tmp_path / "songs", 40)
    for device in ("cpu", "cuda"):
        outcome = cli("detect", tmp_path / "songs", "-o", tmp_path / device, "--device", device)
        assert outcome.status == 0, outcome.err
    found, expected = (visible_files(tmp_path / device) for device in ("cuda", "cpu"))
    assert found.keys() == expected.keys()
    for name, text in expected.items():
        times = (np.array(content.split(), float) for content in (found[name], text))
        np.testing.assert_allclose(*times, atol=2e-3)


@pytest.mark.cuda
def test_a_real_gpu_that_runs_out_of_memory_splits_the_batch():
    detector = Detector(device="cuda", batch_seconds=3600)
    samples, before = np.tile(MUSIC, 25), detector.tracer.batcher.batch_samples
    torch.cuda.empty_cache()
    torch.cuda.set_per_process_memory_fraction((400 << 20) / torch.cuda.mem_get_info()[1])
    try:
        found = detector.detect_batch([samples] * 60, sample_rate=RATE)
    finally:
        torch.cuda.set_per_process_memory_fraction(1.0)
    assert detector.tracer.batcher.batch_samples < before
    assert [len(times) for times in found] == [100] * 60
