"""Finding the encoding of a text file from its bytes."""

import codecs

_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}


def text_encoding(data: bytes, stated: str | None = None) -> str:
    """What a byte-order mark says, or else ``stated``, or else UTF-8 or UTF-16."""
    marked = (name for name, marks in _BYTE_ORDER_MARKS.items() if data.startswith(marks))
    return next(marked, stated or _unmarked_encoding(data[:256]))


def _unmarked_encoding(head: bytes) -> str:
    """UTF-16 without a mark shows in its zeros, one for each ASCII character."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
