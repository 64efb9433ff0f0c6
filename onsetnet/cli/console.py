"""Messages and progress, all on standard error. Standard output is for results."""

import contextlib
import logging
import sys
from collections.abc import Callable, Iterator


def note(message: object) -> None:
    """Tell the user something that is not a result."""
    print(message, file=sys.stderr)


def complain(error: object) -> None:
    """Report a failure in one line."""
    note(f"onsetnet: {error}".replace("\n", "\\n"))


@contextlib.contextmanager
def showing_log() -> Iterator[None]:
    """Print what the library logs."""
    logger, handler = logging.getLogger("onsetnet"), logging.StreamHandler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextlib.contextmanager
def progress(description: str, total: int | None) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each item. The bar is drawn only on a terminal."""
    if total == 0 or not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield lambda: bar.advance(task)
