"""Tunes the C library's allocator for a process that makes and frees large arrays all the time."""

import ctypes
import platform

# The numbers of glibc's `mallopt` parameters.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def keep_freed_memory() -> None:
    """Let the memory of one batch serve the next. Only glibc needs this.

    By default it hands large blocks back to the system, and each thread has a heap of its own. Getting fresh
    pages for every batch then takes a quarter of a large server's time.
    """
    if platform.libc_ver()[0] != "glibc":
        return
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(_M_MMAP_THRESHOLD, 1 << 25)
    mallopt(_M_TRIM_THRESHOLD, 1 << 26)
    mallopt(_M_ARENA_MAX, 1)
