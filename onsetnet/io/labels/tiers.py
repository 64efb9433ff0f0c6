"""Choosing among the lists of times in one file: tiers, annotations, layers or tracks."""

import unicodedata

from onsetnet.io.labels.problems import LabelError, listing, quote


def find_named(names: list[str], wanted: str) -> list[int]:
    """The places of the name ``wanted``, in any letter case, or else of that number from 1."""

    def plain(name: str) -> str:
        return unicodedata.normalize("NFC", name).strip().casefold()

    named = [index for index, name in enumerate(names) if plain(name) == plain(wanted)]
    return named or [index for index in range(len(names)) if str(index + 1) == wanted]


def choose_tier(names: list[str], wanted: str | None, kind: str) -> int:
    """The place of the tier that is ``wanted``; by default the only one, or that named onsets."""
    if not names:
        raise LabelError(f"holds no {kind}")
    if wanted is not None:
        found = find_named(names, wanted)
        cause = f"has {'more than one' if found else 'no'} {kind} {quote(wanted)}"
    else:
        found = find_named(names, "onset") + find_named(names, "onsets")
        found = [0] if len(names) == 1 else found
        cause = f"has more than one {kind}"
    if len(found) != 1:
        raise ask_for_tier(cause, names)
    return found[0]


def ask_for_tier(cause: str, names: list[str]) -> LabelError:
    """The error that lists the choices."""
    return LabelError(f"{cause}; choose with --labels tier=NAME or NUMBER from {listing(names)}")
