import io
import itertools
import os

import numpy as np
import pytest
import soundfile
import torch

from onsetnet import InputError
from onsetnet.io.audio import mono_blocks, read_mono
from tests.audio_files import encode
from tests.signals import RATE, noise, plucks

MUSIC = plucks([0.1, 0.5], 1.0)


@pytest.mark.parametrize(
    ("container", "subtype", "endian"),
    [
        *[
            ("WAV", kind, "FILE")
            for kind in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")
        ],
        ("WAV", "PCM_16", "BIG"),
        ("RF64", "PCM_24", "FILE"),
        ("AIFF", "PCM_16", "FILE"),
        ("FLAC", "PCM_16", "FILE"),
    ],
)
@pytest.mark.parametrize("name", ["LOUD.WAV", "wrong.mp3", "wrong.raw"])
def test_the_content_decides_how_a_file_is_read(container, subtype, endian, name, tmp_path):
    soundfile.write(tmp_path / name, MUSIC, RATE, subtype, endian, container)
    tolerance = 2**-7 if subtype == "PCM_U8" else 2**-14
    np.testing.assert_allclose(read_mono(tmp_path / name, RATE), MUSIC, atol=tolerance)


def test_compressed_audio_named_wav(tmp_path):
    path = encode(tmp_path / "really-mp3.wav", MUSIC, RATE, "libmp3lame", "mp3")
    assert np.corrcoef(read_mono(path, RATE), MUSIC)[0, 1] > 0.98


def with_flac_length(path, samples):
    soundfile.write(path, MUSIC, RATE)
    data = bytearray(path.read_bytes())
    data[21:26] = ((data[21] >> 4 << 36) | samples).to_bytes(5, "big")
    path.write_bytes(data)
    return path


def test_flac_with_no_stated_length(tmp_path):
    path = with_flac_length(tmp_path / "stream.flac", 0)
    np.testing.assert_allclose(read_mono(path, RATE), MUSIC, atol=1e-4)


def test_a_header_that_claims_weeks_of_audio(tmp_path):
    with pytest.raises(InputError, match="truncated"):
        read_mono(with_flac_length(tmp_path / "liar.flac", 2**36 - 1), RATE)


@pytest.mark.parametrize("size", [0xFFFFFFFF, 0x7FFFF000, 0])
def test_wav_that_was_written_to_a_pipe(size, tmp_path):
    path = tmp_path / "piped.wav"
    soundfile.write(path, MUSIC, RATE)
    data = bytearray(path.read_bytes())
    data[4:8] = data[40:44] = size.to_bytes(4, "little")
    path.write_bytes(data)
    np.testing.assert_allclose(read_mono(path, RATE), MUSIC, atol=1e-4)


@pytest.mark.parametrize(
    "suffix",
    ["wav", "rf64", "w64", "aiff", "au", "caf", "flac", "ogg", "mp3", "m4a", "opus", "webm"],
)
def test_a_truncated_file_is_refused(suffix, tmp_path):
    path, samples = tmp_path / f"cut.{suffix}", noise(4, 48000)
    codec = {"m4a": "aac", "opus": "libopus", "webm": "libopus"}.get(suffix)
    encode(path, samples, 48000, codec) if codec else soundfile.write(path, samples, 48000)
    assert len(read_mono(path, RATE)) >= 4 * RATE
    os.truncate(path, path.stat().st_size * 6 // 10)
    with pytest.raises(InputError, match=rf"cut\.{suffix}: truncated"):
        read_mono(path, RATE)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file"),
        (b"", "empty"),
        (b"Dear reader, this is a letter.\n" * 99, "not audio"),
        (b"ffconcat version 1.0\nfile other.wav\n", "not audio"),
    ],
)
def test_files_that_are_not_audio(content, cause, tmp_path):
    soundfile.write(tmp_path / "other.wav", MUSIC, RATE)
    if content is not None:
        (tmp_path / "bad.wav").write_bytes(content)
    with pytest.raises(InputError, match=rf"bad\.wav: .*{cause}"):
        read_mono(tmp_path / "bad.wav", RATE)


@pytest.mark.parametrize(
    ("suffix", "codec"),
    [
        ("mp3", "libmp3lame"),
        ("m4a", "aac"),
        ("ts", "aac"),
        ("opus", "libopus"),
        ("mka", "pcm_f32le"),
    ],
)
def test_damaged_bytes_give_finite_audio_or_a_named_error(suffix, codec, tmp_path):
    whole = encode(tmp_path / f"a.{suffix}", noise(0.5, 16000), 16000, codec).read_bytes()
    random, refusals = np.random.default_rng(0), []
    for turn in range(40):
        data = np.frombuffer(whole, np.uint8).copy()
        data[random.integers(len(data) if turn % 2 else 700, size=4)] = random.integers(256, size=4)
        cut = random.integers(len(data))
        data = np.delete(data, slice(cut, cut + 500 * (turn % 3 == 0)))
        try:
            blocks = list(itertools.islice(mono_blocks(io.BytesIO(data), RATE), 3))
            assert all(np.isfinite(block).all() for block in blocks)
        except InputError as error:
            refusals.append(str(error))
    assert {message.split(": ")[0] for message in refusals} == {"the open file"}


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e30])
def test_a_bad_sample_is_located(value, tmp_path):
    samples = np.zeros((4 * RATE, 2), "f")
    samples[7 * RATE // 2, 1] = value
    soundfile.write(tmp_path / "bad.wav", samples, RATE, "FLOAT")
    with pytest.raises(InputError, match=r"bad\.wav: a sample at 3\.500 s is NaN"):
        read_mono(tmp_path / "bad.wav", RATE)


@pytest.mark.parametrize(
    ("rate", "channels", "cause"),
    [(5, 1, "5 Hz"), (10**7, 1, "10000000 Hz"), (RATE, 300, "300 channels")],
)
def test_limits(rate, channels, cause, tmp_path):
    soundfile.write(tmp_path / "odd.wav", np.zeros((10, channels)), rate)
    with pytest.raises(InputError, match=cause):
        read_mono(tmp_path / "odd.wav", RATE)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: (x * 2**15).astype(np.int16),
        lambda x: (x * 2**15).astype(">i2"),
        lambda x: (x * 2**15 + 2**15).astype(np.uint16),
        lambda x: (x * 2**31).astype(np.int32),
        lambda x: x.astype(np.float64),
        read_only,
        lambda x: np.repeat(x, 3)[::3],
        lambda x: x[::-1].copy()[::-1],
        lambda x: torch.tensor(x, requires_grad=True),
        lambda x: x[None],
        lambda x: np.stack([x, x]),
        lambda x: np.stack([x, x], 1),
        lambda x: np.stack([x, -x]),
        lambda x: np.stack([0 * x, 0 * x, 0 * x, 6 * x, 0 * x, 0 * x]),
    ],
)
def test_arrays_of_every_kind(convert):
    given = convert(MUSIC)
    np.testing.assert_allclose(read_mono(given, RATE, sample_rate=RATE), MUSIC, atol=1e-4)
    assert given.tolist() == convert(MUSIC).tolist()


def test_channels_that_start_to_cancel_later():
    left = noise(12)
    right = np.where(np.arange(len(left)) < 4 * RATE, left, -left)
    mix = read_mono(np.stack([left, right]), RATE, sample_rate=RATE)
    cancelled = np.abs(np.abs(mix) - np.abs(left)) > 1e-6
    assert cancelled.sum() < 0.05 * RATE


@pytest.mark.parametrize(
    ("array", "rate", "cause"),
    [
        (MUSIC, None, "pass sample_rate"),
        (np.zeros((2, 2, 9)), RATE, "shape"),
        (MUSIC * 1j, RATE, "complex"),
    ],
)
def test_arrays_that_cannot_be_used(array, rate, cause):
    with pytest.raises(InputError, match=cause):
        read_mono(array, RATE, sample_rate=rate)


@pytest.mark.parametrize("rate", [8000, 44101, 192000])
def test_resampling_keeps_time_across_blocks(rate):
    def sine(rate):
        return np.sin(2 * np.pi * 440 * np.arange(9 * rate) / rate) + 0.25

    found = read_mono(sine(rate), RATE, sample_rate=rate)
    np.testing.assert_allclose(found[500:-500], sine(RATE)[500:-500], atol=1e-3)
