"""The YAML of recipes and the JSON in stored files' headers, parsed within fixed limits."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from onsetnet.errors import UsageError, first_line

MAX_RECIPE_BYTES = 1 << 20
MAX_HEADER_BYTES = 4 << 20
MAX_DEPTH = 32
MAX_VALUES = 20_000
_MAX_SCALAR_LENGTH = 20_000


class _Tally:
    """Counts the parts of a document as they would be with every alias written out."""

    def __init__(self) -> None:
        self.values = self.characters = 0

    def add(self, depth: int, text: str = "") -> None:
        self.values += 1
        self.characters += len(text)
        if depth > MAX_DEPTH:
            raise UsageError(f"nested deeper than the limit of {MAX_DEPTH} levels")
        if len(text) > _MAX_SCALAR_LENGTH:
            raise UsageError(f"a value is over the limit of {_MAX_SCALAR_LENGTH:,} characters")
        if self.values > MAX_VALUES or self.characters > MAX_RECIPE_BYTES:
            raise UsageError(
                f"over the limit of {MAX_VALUES:,} keys and values, or {MAX_RECIPE_BYTES >> 20} "
                "MiB; an alias counts each time that it is used"
            )


class _Loader(yaml.SafeLoader):
    """Stops at the limits while it reads, and checks the whole before it builds any of it."""

    def __init__(self, text: str | bytes) -> None:
        super().__init__(text)
        self.tally, self.depth = _Tally(), 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        self.tally.add(self.depth)
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def construct_document(self, node: yaml.Node) -> Any:
        _check_node(node, _Tally(), 1)
        return super().construct_document(node)


def _check_node(node: yaml.Node, tally: _Tally, depth: int) -> None:
    tally.add(depth, node.value if isinstance(node, yaml.ScalarNode) else "")
    if isinstance(node, yaml.SequenceNode):
        for item in node.value:
            _check_node(item, tally, depth + 1)
    elif isinstance(node, yaml.MappingNode):
        lines: dict[str, int] = {}
        for key, value in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in lines:
                    first = lines[key.value]
                    cause = f"the key {key.value!r:.60} is given twice, first in line {first}"
                    raise yaml.MarkedYAMLError(problem=cause, problem_mark=key.start_mark)
                lines[key.value] = key.start_mark.line + 1
            _check_node(key, tally, depth + 1)
            _check_node(value, tally, depth + 1)


def parse_yaml(text: str | bytes, source: str | Path) -> Any:
    """The content of one YAML document. Errors name ``source``."""
    if len(text) > MAX_RECIPE_BYTES:
        raise UsageError(f"{source}: over the limit of {MAX_RECIPE_BYTES >> 20} MiB for a recipe")
    try:
        return yaml.load(text, _Loader)
    except UsageError as error:
        raise UsageError(f"{source}: {error}") from error
    except yaml.reader.ReaderError as error:
        raise UsageError(f"{source}: not text in UTF-8 or UTF-16; save it as UTF-8") from error
    # PyYAML lets Python's own errors out of values such as 2020-13-45 or "!!bool maybe".
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, OverflowError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        cause = getattr(error, "problem", None) or first_line(error)
        raise UsageError(f"{source}{place}: not valid YAML: {cause:.200}") from error


def check_content(content: object, source: str | Path) -> None:
    """Hold parsed content, wherever it came from, to the limits of a recipe."""
    tally, waiting = _Tally(), [(content, 1)]
    try:
        while waiting:
            value, depth = waiting.pop()
            tally.add(depth, value if isinstance(value, str) else "")
            if isinstance(value, bytes) or (isinstance(value, int) and abs(value) >> 128):
                raise UsageError("a value is binary data, or a number over the limit of 128 bits")
            if isinstance(value, Mapping):
                value = [*value, *value.values()]
            if isinstance(value, list | tuple | set):
                waiting += [(item, depth + 1) for item in list(value)[: MAX_VALUES + 1]]
    except UsageError as error:
        raise UsageError(f"{source}: {error}") from error


def read_header(path: Path, entry: str) -> dict[str, Any]:
    """The JSON object in one metadata entry of a safetensors file.

    The safetensors library would parse a header of 100 MB before anything could be checked.

    Raises:
        UsageError: It is over a limit.
        ValueError, LookupError, TypeError: The file is not of this kind, or is damaged.
    """
    with path.open("rb") as file:
        size = int.from_bytes(file.read(8), "little")
        if size > path.stat().st_size:
            raise ValueError("no safetensors header")
        if size > MAX_HEADER_BYTES:
            raise UsageError(
                f"{path}: its header is over the limit of {MAX_HEADER_BYTES >> 20} MiB"
            )
        try:
            text = json.loads(file.read(size))["__metadata__"][entry]
            header = json.loads(text)
        except RecursionError as error:
            raise UsageError(
                f"{path}: nested deeper than the limit of {MAX_DEPTH} levels"
            ) from error
    check_content(header, path)
    if not isinstance(header, dict) or type(header["version"]) is not int:
        raise TypeError("no version")
    return header
