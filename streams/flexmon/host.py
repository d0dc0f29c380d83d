"""What a process needs of its machine: the time, a free port, its own directory, and memory."""

import ctypes
import fcntl
import gc
import platform
import resource
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from flexmon.errors import CannotRun

LOOPBACK = "127.0.0.1"
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def now_ms() -> int:
    return time.time_ns() // 1_000_000


def check_port_is_free(address: str, port: int) -> None:
    try:
        family, kind, _, _, place = socket.getaddrinfo(address, port, type=socket.SOCK_STREAM)[0]
        with socket.socket(family, kind) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind(place)
    except OSError as error:
        raise CannotRun(f"cannot listen on {address}, port {port}: {error.strerror}") from None


def free_port() -> int:
    """A port that the system gives to nobody else for a minute, though a server may take it."""
    with socket.create_server((LOOPBACK, 0)) as probe:
        with socket.create_connection(probe.getsockname()):
            probe.accept()[0].close()  # The side that closes first stays in TIME_WAIT.
        return int(probe.getsockname()[1])


@contextmanager
def exclusive_directory(path: Path, user: str) -> Iterator[Path]:
    path.mkdir(parents=True, exist_ok=True)
    with (path / "flexmon.lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CannotRun(f"{path} is in use by another {user}; choose another --data") from None
        yield path


def memory_bytes() -> int:
    """What this process has in memory. Without /proc, it is the most that it has had."""
    try:
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    except OSError:
        unit = 1 if sys.platform == "darwin" else 1024
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def release_memory() -> None:
    """Hand back what `tune_memory` lets the process keep."""
    gc.collect()
    trim_heap()


def trim_heap() -> None:
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def prefer_memory_to_speed() -> None:
    """From now on, hand large buffers back at once, rather than keep them as `tune_memory` does."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 1 << 20)
        ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, 8 << 20)
    release_memory()


def tune_memory(*, as_server: bool) -> None:
    """Tune the garbage collector and malloc for large batches.

    Batches make and drop millions of objects and large buffers, and almost no cycles. By default
    the collector would walk each batch many times over, and glibc would hand each buffer back to
    the kernel, only to fault the next one in page by page.
    """
    gc.freeze()
    gc.set_threshold(20_000, 5, 5)
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 128 << 20)
        if not as_server:  # Or each of a job's threads would keep that much for itself.
            mallopt(_M_ARENA_MAX, 1)
