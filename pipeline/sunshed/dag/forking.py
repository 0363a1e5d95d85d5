"""A head start for local workers: one process loads their modules beside the driver, and they fork from it.

For the command only. A program has a single fork server, so a library must not take it over.
"""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

WORKER_ENVIRONMENT = {
    # Each block needs the same big arrays; giving them back to the system only buys page faults.
    "MALLOC_TRIM_THRESHOLD_": str(1 << 30),
    "MALLOC_MMAP_THRESHOLD_": str(1 << 30),
    "MALLOC_ARENA_MAX": "1",  # a thread's own arena comes in pieces of 64 MB, which such arrays leave half empty
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}


_allowed = False


@contextmanager
def allowed() -> Iterator[None]:
    """Elsewhere than on Linux, system libraries do not survive a fork."""
    global _allowed
    _allowed = sys.platform == "linux"
    try:
        yield
    finally:
        if "multiprocessing.forkserver" in sys.modules:
            _reap()


def start_server() -> None:
    """Where none can start, Dask spawns its workers as usual."""
    if not _allowed:
        return
    from multiprocessing import forkserver

    # The server must find the modules that we find, and none that lie in the current folder.
    os.environ.update(WORKER_ENVIRONMENT, PYTHONPATH=os.pathsep.join(sys.path), PYTHONSAFEPATH="1")
    os.environ["DASK_DISTRIBUTED__WORKER__MULTIPROCESSING_METHOD"] = "forkserver"
    forkserver.set_forkserver_preload(["sunshed.dag._preload"])
    on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)  # inherited: Ctrl-C is for the driver
    try:
        forkserver.ensure_running()
    except OSError:  # as when TMPDIR is too long for the name of a socket
        del os.environ["DASK_DISTRIBUTED__WORKER__MULTIPROCESSING_METHOD"]
    signal.signal(signal.SIGINT, on_interrupt)


def _reap() -> None:
    """Left alone, the server would outlive the command, and `time` would miss the workers' CPU."""
    import psutil

    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if "multiprocessing.forkserver" in " ".join(child.cmdline()):
                child.kill()
                os.waitpid(child.pid, 0)
