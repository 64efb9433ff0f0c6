"""Importing this imports the worker, and torch with it, while the garbage collector rests.

It would pass many times over objects that all live on. Frozen, they are also spared at exit, and
their pages stay shared among the workers that a fork server makes.
"""

import gc

gc.disable()
try:
    from onsetnet.inference.collection.worker import Worker
finally:
    gc.freeze()
    gc.enable()

__all__ = ["Worker"]
