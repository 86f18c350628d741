"""Threads within one job, and progress for long work."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

PROGRESS_SECONDS = 10.0


def thread_count() -> int:
    """The threads granted to this process: `OMP_NUM_THREADS`, which Snakemake sets, or all."""
    granted = os.environ.get("OMP_NUM_THREADS", "")
    if granted.isdigit() and int(granted) > 0:
        return int(granted)
    return core_count()


def core_count() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def progress(items: Iterable[T], total: int, label: str) -> Iterator[T]:
    """Yield `items`, printing a line every ten seconds.

    Whole lines rather than a bar: several jobs share one terminal or cluster log.
    """
    start = last = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        now = time.monotonic()
        if now - last >= PROGRESS_SECONDS and done < total:
            left = (now - start) * (total - done) / done
            print(f"{label}: {done / total:.0%}, about {left:.0f} s left", file=sys.stderr)
            last = now


def map_blocks(function: Callable[[T], R], blocks: Sequence[T], label: str) -> list[R]:
    """Apply `function` to every block, in order, on the granted threads.

    It pays when `function` releases the GIL. Choose the blocks without regard to the thread
    count, so that the numbers do not depend on it.
    """
    threads = min(thread_count(), len(blocks))
    if threads <= 1:
        return list(progress(map(function, blocks), len(blocks), label))
    with ThreadPoolExecutor(threads) as pool:
        return list(progress(pool.map(function, blocks), len(blocks), label))
