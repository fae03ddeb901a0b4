"""A stack for one use, inside this process's lifetime."""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from oxagen.local.environment import using, without_settings
from oxagen.local.janitor import TEMPORARY_PREFIX
from oxagen.local.stack import Stack


@contextmanager
def throwaway_stack(clock_offset: float = 0) -> Iterator[Stack]:
    """A ready stack on free ports and temporary data, which are gone after the block.

    The user's OXAGEN_* variables are set aside meanwhile, so nothing reaches a real deployment, and this
    process's settings and the commands that it runs lead to this stack.
    """
    with (
        tempfile.TemporaryDirectory(prefix=TEMPORARY_PREFIX) as directory,
        using(without_settings() | {"OXAGEN_DATA_DIR": directory}),
    ):
        stack = Stack(port=0, clock_offset=clock_offset)
        stack.discard_on_exit()
        with stack.running():
            watcher = threading.Thread(target=stack.watch, daemon=True)
            watcher.start()
            try:
                yield stack
            finally:
                stack.stop()
                watcher.join()
