"""Hints to glibc's allocator: keep what each batch frees, but not what one stall took."""

import ctypes
import os
import sys
from contextlib import suppress

_M_ARENA_MAX = -8


def keep_freed_memory() -> None:
    """Once glibc has seen a mapped block freed, it keeps up to twice that much on its heap.

    The block is never touched, and a program that has tuned its allocator keeps its settings.
    """
    bytes(16 * 2**20)


def share_one_heap() -> None:
    """For a process of our own, before it has threads: theirs would never shrink on request."""
    if sys.platform == "linux" and "MALLOC_ARENA_MAX" not in os.environ:
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def return_freed_memory() -> None:
    """Hand the heap's free pages to the kernel. Those in steady use are soon faulted in again."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)
