"""Ogg files, link by link.

A chain (RFC 3533, section 4) is whole files end to end, each with its own codec, rate and clock.
Neither library follows every such change, so each link is opened as a file.
"""

import itertools
from collections.abc import Iterator

from onsetnet.io.decoding import sndfile
from onsetnet.io.decoding.stream import Piece
from onsetnet.io.sources import Source

_PAGE, _FIRST_PAGE = b"OggS\0", b"OggS\0\2"
_LONGEST_HEADER = 27 + 255
_SCANNED = 1 << 18


def pieces(source: Source, track: int | None) -> Iterator[Piece]:
    _, page = _last_pages(source)
    if len(page) < _page_sizes(page)[1]:
        raise source.error("truncated: the Ogg stream stops in the middle of a page")
    for start, stop in itertools.pairwise(itertools.chain(_link_starts(source), [source.size])):
        link = source.window(start, stop)
        if not track and _suits_libsndfile(link) and (file := sndfile.open_exact(link)):
            yield from sndfile.pieces(link, file)
        else:
            from onsetnet.io.decoding import ffmpeg

            yield from ffmpeg.pieces(link, track)


def _link_starts(source: Source) -> Iterator[int]:
    """A link opens with the first page of each of its streams, one right after the other."""
    yield 0
    follower = 0
    for offset in range(0, source.size, _SCANNED):
        data = source.read_at(offset, _SCANNED + len(_FIRST_PAGE) - 1)
        found = -1
        while (found := data.find(_FIRST_PAGE, found + 1)) >= 0:
            start = offset + found
            if start != follower:
                yield start
            follower = start + _page_sizes(source.read_at(start, _LONGEST_HEADER))[1]


def _last_pages(source: Source) -> tuple[bytes, bytes]:
    """The last page but one, and the last."""
    tail = source.read_at(source.size - (1 << 17), 1 << 17)
    last = max(0, tail.rfind(_PAGE))
    return tail[max(0, tail.rfind(_PAGE, 0, last)) : last], tail[last:]


def _page_sizes(page: bytes) -> tuple[int, int]:
    """The bytes in a page's header, and in all of it."""
    header = 27 + sum(page[26:27])
    return header, header + sum(page[27:header])


def _suits_libsndfile(link: Source) -> bool:
    """FFmpeg is faster, but it reorders surround channels, gives all Opus at 48 kHz, and keeps the
    padding of Vorbis that has only one page of audio.
    """
    page = link.read_at(0, _LONGEST_HEADER + 16)
    header, size = _page_sizes(page)
    packet = page[header:].ljust(16, b"\0")
    if link.read_at(size, len(_FIRST_PAGE)) == _FIRST_PAGE:
        return False
    if packet.startswith(b"OpusHead"):
        return packet[9] > 2 or 0 < int.from_bytes(packet[12:16], "little") <= 24000
    one_page = not any(_last_pages(link)[0][6:14])  # Only headers have no granule position.
    return packet.startswith(b"\1vorbis") and (packet[11] > 2 or one_page)
