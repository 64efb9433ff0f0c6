"""Placing decoded audio where its timestamps say, as a player does."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from onsetnet.io.decoding.stream import BLOCK_FRAMES, Piece, Samples
from onsetnet.io.sources import Source

# Timestamps that return to the count of samples within this time only jitter.
_LASTING_SECONDS = 0.5
# A shift in the last moments has no time to prove itself, and counts only from this size.
_PLAIN_SHIFT = 0.1
# A clock's slow drift is made up over about this time, since a cut would sound like an onset.
_STRETCH_SECONDS = 3.0
MOST_SILENCE_HOURS = 12


class Timeline:
    """Fills gaps with silence, drops overlaps, and follows a drifting clock.

    Args:
        tick: The unit of timestamps, in seconds.
        origin: When the other tracks start, in seconds, if there are any.
        tolerance: How far timestamps may stray from the count of samples.
        jumps: A shift outside this range is a clock that was reset, and the audio just goes on.

    Attributes:
        start, seconds: Where the audio begins, and how far it has come.
    """

    def __init__(
        self,
        source: Source,
        tick: float,
        origin: float | None,
        tolerance: float,
        jumps: tuple[float, float],
    ) -> None:
        self.source, self.origin, self.tolerance, self.jumps = source, origin, tolerance, jumps
        self.tick = tick
        self.seconds = self.start = 0.0
        self._started = False
        self._silence = self._to_drop = self._to_stretch = 0.0
        self._held: tuple[Piece, NDArray[np.float64], NDArray[np.int64]] | None = None

    def place(self, piece: Piece, ticks: list[int | None], places: list[int]) -> Iterator[Piece]:
        """Take a piece, with the timestamps and places of the frames that begin in it."""
        if not self._started:
            yield from self._begin(piece, ticks[0])
        assert self.origin is not None
        # Nearly always the last frame is on time, and then no shift before it has lasted.
        if self._held is None and ticks and ticks[-1] is not None:
            expected = self.origin + self.seconds + places[-1] / piece.rate
            if abs(ticks[-1] * self.tick - expected) <= self.tolerance:
                yield self._played(piece)
                return
        stamps, starts = np.array(ticks, np.float64) * self.tick, np.array(places, np.int64)
        if self._held is not None:
            held, held_stamps, held_starts = self._held
            if (held.rate, held.samples.shape[1]) == (piece.rate, piece.samples.shape[1]):
                piece = Piece(piece.rate, np.concatenate([held.samples, piece.samples]))
                stamps = np.concatenate([held_stamps, stamps])
                starts = np.concatenate([held_starts, starts + len(held.samples)])
                self._held = None
        yield from self.finish()
        yield from self._follow(piece, stamps, starts, final=False)

    def finish(self) -> Iterator[Piece]:
        """Place the frames that were waiting to see whether their shift would last."""
        if self._held is not None:
            held, self._held = self._held, None
            yield from self._follow(*held, final=True)

    def _begin(self, piece: Piece, ticks: int | None) -> Iterator[Piece]:
        self._started = True
        stamp = (self.origin or 0.0) if ticks is None else ticks * self.tick
        self.origin = stamp if self.origin is None else min(self.origin, stamp)
        self.start = stamp - self.origin
        yield from self._gap(piece, self.start)

    def _follow(
        self, piece: Piece, stamps: NDArray[np.float64], starts: NDArray[np.int64], *, final: bool
    ) -> Iterator[Piece]:
        assert self.origin is not None
        rate, samples = piece
        while found := self._first_shift(stamps, starts / rate, len(samples) / rate, final):
            index, shift = found
            yield self._played(Piece(rate, samples[: starts[index]]))
            samples = samples[starts[index] :]
            stamps, starts = stamps[index:], starts[index:] - starts[index]
            if shift is None:
                self._held = Piece(rate, samples), stamps, starts
                return
            if not self.jumps[0] <= shift <= self.jumps[1]:
                self.origin += shift
            elif abs(shift) < 1.5 * self.tolerance:
                self.seconds, self._to_stretch = self.seconds + shift, self._to_stretch + shift
            elif shift < 0:
                self.seconds, self._to_drop = self.seconds + shift, self._to_drop - shift
            else:
                yield from self._gap(piece, shift)
        yield self._played(Piece(rate, samples))

    def _first_shift(
        self, stamps: NDArray[np.float64], offsets: NDArray[np.float64], length: float, final: bool
    ) -> tuple[int, float | None] | None:
        """The first frame from which all are early or late, and by how much, if that is known."""
        assert self.origin is not None
        errors = stamps - offsets - (self.origin + self.seconds)
        if not (np.abs(errors) > self.tolerance).any():
            return None
        # A frame without a timestamp follows the one before it.
        known = np.flatnonzero(~np.isnan(errors))
        errors, offsets = errors[known], np.append(offsets[known], length)
        sides = np.sign(errors) * (np.abs(errors) > self.tolerance)
        borders = [0, *(np.flatnonzero(np.diff(sides)) + 1).tolist(), len(sides)]
        for first, stop in itertools.pairwise(borders):
            lasts = offsets[stop - 1] - offsets[first] >= _LASTING_SECONDS
            if not sides[first] or not (lasts or stop == len(sides)):
                continue
            if not lasts and not final:
                return int(known[first]), None
            enough = np.searchsorted(offsets, offsets[first] + _LASTING_SECONDS) + 1
            shift = np.abs(errors[first : min(stop, int(enough))]).min()
            if lasts or shift > _PLAIN_SHIFT:
                return int(known[first]), float(shift * sides[first])
        return None

    def _gap(self, like: Piece, seconds: float) -> Iterator[Piece]:
        self._silence += seconds
        if self._silence > MOST_SILENCE_HOURS * 3600:
            raise self.source.error(
                f"damaged: its timestamps jump by {seconds:.0f} s at {self.seconds:.1f} s; "
                f"the limit for gaps is {MOST_SILENCE_HOURS} hours in all"
            )
        count = round(seconds * like.rate)
        self.seconds += count / like.rate
        yield from silence(like, count)

    def _played(self, piece: Piece) -> Piece:
        rate, samples = piece
        self.seconds += len(samples) / rate
        if dropped := min(len(samples), round(self._to_drop * rate)):
            samples, self._to_drop = samples[dropped:], self._to_drop - dropped / rate
        if added := round(self._to_stretch * min(rate, len(samples) / _STRETCH_SECONDS)):
            samples, self._to_stretch = _stretched(samples, added), self._to_stretch - added / rate
        return Piece(rate, samples)


def silence(like: Piece, count: int) -> Iterator[Piece]:
    for start in range(0, count, BLOCK_FRAMES):
        shape = (min(BLOCK_FRAMES, count - start), like.samples.shape[1])
        yield Piece(like.rate, np.zeros(shape, np.float32))


def _stretched(samples: Samples, added: int) -> Samples:
    known = np.arange(len(samples))
    wanted = np.linspace(0, known[-1], max(0, len(samples) + added))
    return np.array([np.interp(wanted, known, row) for row in samples.T], np.float32).T
