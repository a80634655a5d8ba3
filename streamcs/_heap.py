"""Keeps the allocator from handing each freed batch to the kernel, for the next to fault in."""


def keep_freed_memory() -> None:
    """Once glibc has seen a mapped block freed, it keeps up to twice that much on its heap.

    The block is never touched, and a program that has tuned its allocator keeps its settings.
    """
    bytes(16 * 2**20)
