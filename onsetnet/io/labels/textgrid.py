"""Praat TextGrid files, long or short.

Praat's manual defines both as one series of free-standing numbers and quoted strings, among
which everything else is comment. praatio is not used because it drops minus signs, refuses
exponents and reads a cut-off file without complaint.
"""

import re

from onsetnet.io.labels.marks import Marks
from onsetnet.io.labels.options import LabelOptions
from onsetnet.io.labels.problems import LabelError, check_count, quote
from onsetnet.io.labels.tiers import choose_tier

_MAX_ITEMS = 1_000_000
_TOKEN = re.compile(
    r'"(?P<string>(?:[^"]++|"")*+)"'
    r"|(?<![^\s=])(?P<number>[-+]?\.?\d\S*+)"
    r"|!.*|\[[^\[\]\n]*+\]"
)


class _Tokens:
    def __init__(self, text: str) -> None:
        self.text = text
        self.matches = (match for match in _TOKEN.finditer(text) if match.lastgroup)
        self.position = 0

    def error(self, cause: str) -> LabelError:
        return LabelError(cause, self.text.count("\n", 0, self.position) + 1)

    def take(self, kind: str) -> str:
        match = next(self.matches, None)
        if match is None:
            raise self.error("the TextGrid is cut off")
        self.position = match.start()
        if match.lastgroup != kind:
            raise self.error(f"{quote(match[0])} stands where a TextGrid has a {kind}")
        return match[kind]

    def number(self) -> float:
        text = self.take("number")
        try:
            return float(text)
        except ValueError:
            raise self.error(f"{quote(text)} is not a number") from None

    def count(self) -> int:
        number = self.number()
        if not number.is_integer():
            raise self.error(f"{number} stands where a TextGrid has a count")
        return int(number)


def read_textgrid(text: str, options: LabelOptions) -> Marks:
    """A tier's points, or the starts of its labelled intervals.

    Where no interval has a label, the boundaries between them are the labels.
    """
    check_count(text.count('"') // 2, _MAX_ITEMS, "texts")
    check_count(text.count("[") + text.count("!"), _MAX_ITEMS, "indices and comments")
    tokens = _Tokens(text)
    _, kind = tokens.take("string"), tokens.take("string")
    if kind != "TextGrid":
        raise LabelError(f"is a Praat {quote(kind)}, not a TextGrid")
    _start, _end = tokens.number(), tokens.number()
    tiers = [_read_tier(tokens) for _ in range(tokens.count())]
    if next(tokens.matches, None):
        raise tokens.error("the TextGrid goes on past its stated size")
    return Marks(tiers[choose_tier([name for name, _ in tiers], options.tier, "tier")][1])


def _read_tier(tokens: _Tokens) -> tuple[str, list[float]]:
    kind = tokens.take("string")
    if kind not in ("IntervalTier", "TextTier"):
        raise tokens.error(f"{quote(kind)} is not a kind of tier")
    name, _start, _end = tokens.take("string"), tokens.number(), tokens.number()
    times, labelled = [], []
    for _ in range(tokens.count()):
        times.append(tokens.number())
        if kind == "IntervalTier":
            tokens.number()
        if tokens.take("string").strip():
            labelled.append(times[-1])
    return name, times if kind == "TextTier" else labelled or times[1:]
