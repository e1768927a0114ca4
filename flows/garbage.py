"""Keep Python's garbage collector off the objects that libraries made when they were imported."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_FROZEN_BY_PYTHON = 10_000  # 3.12 starts with some hundreds


@contextmanager
def collecting_only_new() -> Iterator[None]:
    """Searching those objects again and again costs a twentieth of a backfill.

    Not for a server's loop, where garbage from between the blocks might never be found.
    """
    if gc.get_freeze_count() > _FROZEN_BY_PYTHON:  # the calling program has seen to it
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
