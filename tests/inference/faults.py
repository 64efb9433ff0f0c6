"""A worker whose decoder crashes, hangs or raises on files with those names."""

import os
import signal
import time

from onsetnet.inference.collection.pool import make_worker
from onsetnet.io import audio


def faulty_worker(task, device, threads):
    open_audio = audio.open_audio

    def open_badly(path):
        marker = path.with_suffix(".died")
        if path.stem == "crash" or (path.stem == "once" and not marker.exists()):
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        if path.stem == "hang":
            time.sleep(600)
        if path.stem == "bug":
            raise ZeroDivisionError("a bug")
        return open_audio(path)

    audio.open_audio = open_badly
    return make_worker(task, device, threads)
