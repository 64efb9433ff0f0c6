"""Child processes that answer over a pipe, and never outlive their parent."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from onsetnet.core.plugins import PLUGINS_VARIABLE
from onsetnet.errors import OnsetnetError, first_line

_OPEN_FILES = 8192


class ChildFailed(OnsetnetError):
    """A process has died, or raised an error that was not foreseen."""


def process_context(*preloaded: str) -> Any:
    """A fork server imports modules once for all children, and has no threads or GPU to inherit."""
    _allow_more_open_files()
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    # Each child runs the main script again, and would import the command line for itself.
    command = [name for name in ["onsetnet.cli.main"] if name in sys.modules]
    context.set_forkserver_preload([*command, *preloaded])
    return context


def _allow_more_open_files() -> None:
    """A decoding process costs its parent five, and the usual limit of 1,024 is only a default."""
    if sys.platform == "win32":
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
    if 0 <= soft < wanted:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


class Child:
    """A process that runs ``target(connection, *arguments)``, and the pipe to it."""

    def __init__(self, context: Any, target: Callable[..., None], *arguments: Any) -> None:
        self.connection, theirs = context.Pipe()
        given = (theirs, target, arguments, os.environ.get(PLUGINS_VARIABLE, ""))
        self.process = context.Process(target=_child, args=given, daemon=True)
        self.process.start()
        theirs.close()

    def receive(self) -> Any:
        """The child's next message. One that says no file could succeed is raised."""
        try:
            message = self.connection.recv()
        except (EOFError, OSError):
            self.process.join(5)
            code = self.process.exitcode or 0
            how = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            raise ChildFailed(f"its worker process died ({how})") from None
        if isinstance(message, OnsetnetError):
            raise message
        return message

    def close(self) -> None:
        self.process.kill()
        self.process.join()
        self.connection.close()


def _child(
    connection: Connection, target: Callable[..., None], arguments: tuple[Any, ...], plugins: str
) -> None:
    os.environ[PLUGINS_VARIABLE] = plugins  # The fork server's environment may be older.
    # Ctrl-C is for the parent, which stops its children; if it is killed, they follow.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    # A daemon may not have children, lest they be orphaned. These follow it in the same way.
    multiprocessing.current_process().daemon = False
    with contextlib.suppress(EOFError, ConnectionError):
        try:
            target(connection, *arguments)
        except OnsetnetError as error:
            connection.send(error)
        except Exception as error:
            connection.send(ChildFailed(f"{type(error).__name__}: {first_line(error)}"))


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
