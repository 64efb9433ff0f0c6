"""What is altered in training audio, and the alterations that are made on log-power features."""

import zlib
from typing import Annotated

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat
from torch import Tensor

from onsetnet.networks.bands import shifted_bands
from onsetnet.networks.level import NEPERS_PER_DECIBEL
from onsetnet.training.settings import Section, Share
from onsetnet.training.variants import Variant


class Augmentation(Section):
    """The ``training.augmentation`` section of a recipe.

    Attributes:
        copies: Altered copies of each recording, each with its own speed and pitch.
        semitones: The largest change of speed and pitch in a copy.
        reverberation, noise: The share of copies that get it.
        gain_db, equaliser_db, band_shift: The largest change in a crop.
        band_limit: The share of crops that lose their highest or lowest bands.
        mixing: The share of crops that a second one is added to.
        stretch: The most that a crop is sped up by, at the same pitch.
        masking: The share of crops in which a run of bands is silenced.
    """

    copies: Annotated[int, Field(ge=0, le=1000)] = 4
    semitones: Annotated[float, Field(ge=0, le=48)] = 3.0
    reverberation: Share = 0.25
    noise: Share = 0.25
    gain_db: NonNegativeFloat = 20.0
    equaliser_db: NonNegativeFloat = 10.0
    band_shift: Annotated[int, Field(ge=0, le=4096)] = 2
    band_limit: Share = 0.15
    mixing: Share = 0.0
    stretch: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    masking: Share = 0.0

    def variants(self, name: str) -> list[Variant]:
        """The copies of one recording. They do not follow the seed, so runs share a cache."""
        variants = []
        for copy in range(self.copies):
            seed = zlib.crc32(f"{copy} {name!a}".encode())
            speed, reverberation, noise = np.random.default_rng([seed, 1]).random(3).tolist()
            factor = round(2 ** ((2 * speed - 1) * self.semitones / 12), 3)
            variants.append(
                Variant(seed, factor, reverberation < self.reverberation, noise < self.noise)
            )
        return variants

    def alter(self, features: Tensor, random: Generator) -> Tensor:
        """Shift, equalise and band-limit ``[planes, time, bands]`` of natural-log power."""
        bands = features.shape[2]
        shift = int(random.integers(-self.band_shift, self.band_shift + 1))
        features = shifted_bands(features, shift)
        place = np.linspace(0, 1, bands)
        orders = np.arange(1, 5)
        ripples = random.uniform(-1, 1, 4) / orders @ np.cos(np.pi * orders[:, None] * place)
        decibels = self.equaliser_db * ripples + random.uniform(-self.gain_db, 0)
        if random.random() < self.band_limit:
            decibels -= 800 * np.maximum(0, place - random.uniform(0.6, 0.95))
        if random.random() < self.band_limit / 2:
            decibels -= 300 * np.maximum(0, random.uniform(0, 0.15) - place)
        if self.masking and random.random() < self.masking:
            decibels -= 50 * (np.abs(place - random.random()) < random.uniform(0, 0.1))
        return features + torch.from_numpy(decibels * NEPERS_PER_DECIBEL).float()

    def stretched(self, features: Tensor, random: Generator) -> tuple[Tensor, NDArray[np.float64]]:
        """Speed a crop up or not, and say where each of its frames lay before."""
        count = features.shape[1]
        if not self.stretch or count < 2 or random.random() < 0.5:
            return features, np.arange(count, dtype=np.float64)
        places = np.arange(0, count - 1, 1 + random.uniform(0, self.stretch))
        before = torch.from_numpy(places).long()
        share = torch.from_numpy(places % 1).float()[:, None]
        return torch.lerp(features[:, before], features[:, before + 1], share), places


def mix(first: Tensor, second: Tensor, random: Generator) -> Tensor:
    """Add the powers of two crops, with peaks so close in level that both are heard."""
    gain = first.max() - second.max() + random.uniform(-9, 0) * NEPERS_PER_DECIBEL
    # Silence is not raised to the level of music.
    return torch.logaddexp(first, second + gain.clamp(max=40 * NEPERS_PER_DECIBEL))
