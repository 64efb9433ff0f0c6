"""Detection inside someone else's program: their torch settings, and their processes."""

import contextlib
import copy
import multiprocessing
import pickle
import threading

import numpy as np
import pytest
import torch

import onsetnet
from onsetnet import Controls, Detector, OnsetStream
from onsetnet.core.torch_settings import standard_settings
from onsetnet.models.catalogue import model_names
from onsetnet.models.files import load_model
from tests.audio_files import write_plucks
from tests.signals import RATE, noise, plucks

MUSIC = plucks(np.arange(0.2, 4, 0.5), 4.2) + noise(4.2, level=0.001)


@contextlib.contextmanager
def changed(change, value, usual):
    change(value)
    try:
        yield
    finally:
        change(usual)


def set_precision(precision):
    torch.backends.fp32_precision = precision


SETTINGS = {
    "float64": lambda: changed(torch.set_default_dtype, torch.float64, torch.float32),
    "bfloat16": lambda: changed(torch.set_default_dtype, torch.bfloat16, torch.float32),
    "device": lambda: changed(torch.set_default_device, "meta", None),
    "device block": lambda: torch.device("meta"),
    "autocast": lambda: torch.autocast("cpu"),
    "no gradients": torch.no_grad,
    "inference": torch.inference_mode,
    "backend precision": lambda: changed(set_precision, "bf16", "none"),
    "matmul precision": lambda: changed(torch.set_float32_matmul_precision, "medium", "highest"),
    "deterministic": lambda: changed(torch.use_deterministic_algorithms, True, False),
}


def settings():
    return (
        torch.get_default_dtype(),
        torch.get_default_device(),
        torch.is_autocast_enabled("cpu"),
        torch.is_grad_enabled(),
        torch.is_inference_mode_enabled(),
        torch.backends.mkldnn.matmul.fp32_precision,
        torch.backends.mkldnn.conv.fp32_precision,
        torch.backends.cuda.matmul.fp32_precision,
        torch.are_deterministic_algorithms_enabled(),
    )


def build():
    return Detector(), Detector("superflux", workers=0), OnsetStream(RATE)


def results(trained, designed, stream):
    tempo = onsetnet.estimate_tempo(MUSIC, sample_rate=RATE, method="ellis")
    analyses = [detector.analyse(MUSIC, sample_rate=RATE) for detector in (trained, designed)]
    parts = [part for analysis in analyses for part in (analysis.times, analysis.activation)]
    return np.concatenate([*parts, stream.push(MUSIC[:RATE]), [tempo.main, tempo.weight]])


@pytest.fixture(scope="module")
def expected():
    return results(*build())


@pytest.mark.parametrize("setting", SETTINGS)
def test_global_settings_change_no_result_and_are_left_as_they_were(setting, expected):
    built_before = build()
    with SETTINGS[setting]():
        hosts = settings()
        built_within = build()
        np.testing.assert_array_equal(results(*built_before), expected)
        for _ in built_before[0].analyse_each([MUSIC[:5000]] * 2, sample_rate=RATE):
            assert settings() == hosts
        assert settings() == hosts
    np.testing.assert_array_equal(results(*built_within), expected)


def test_a_model_that_was_loaded_as_float64():
    with SETTINGS["float64"]():
        model = load_model()
    np.testing.assert_allclose(
        Detector(model)(MUSIC, sample_rate=RATE),
        onsetnet.detect(MUSIC, sample_rate=RATE),
        atol=1e-5,
    )


def test_settings_come_back_only_when_the_last_thread_is_done():
    entered, leave = threading.Event(), threading.Event()

    def work():
        with standard_settings():
            entered.set()
            leave.wait(30)

    with SETTINGS["float64"]():
        thread = threading.Thread(target=work)
        with standard_settings():
            thread.start()
            entered.wait(30)
        meanwhile = torch.get_default_dtype()
        leave.set()
        thread.join()
        assert (meanwhile, torch.get_default_dtype()) == (torch.float32, torch.float64)


@pytest.mark.parametrize("model", model_names())
def test_a_detector_is_pickled_and_copied_with_its_settings(model):
    detector = Detector(model, controls=Controls(delay=0.01), workers=0)
    expected = detector(MUSIC[: 2 * RATE], sample_rate=RATE)
    assert len(expected)
    for other in pickle.loads(pickle.dumps(detector)), copy.deepcopy(detector):
        np.testing.assert_array_equal(other(MUSIC[: 2 * RATE], sample_rate=RATE), expected)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_a_detector_that_has_used_threads_works_in_a_pool(method, tmp_path):
    paths = [write_plucks(tmp_path / f"{time}.wav", [time], 2) for time in (0.3, 0.6)]
    with changed(torch.set_num_threads, 2, torch.get_num_threads()):
        detector = Detector(device="cpu")
        expected = detector.detect_batch(paths)
        with multiprocessing.get_context(method).Pool(1) as pool:
            found = pool.map_async(detector, paths).get(120)
    np.testing.assert_allclose(found, expected, atol=1e-5)
