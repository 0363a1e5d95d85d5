"""Compile the kernels once, on all cores, before the first run after an installation.

Left alone, numba would compile them one after another, and again in every worker. Here each
process takes those jobs of `warm_up.py` whose lock is free. So the command, its helpers, and any
workers or other commands that share the folder of kernels divide the jobs among themselves.

A helper is this module, run as a program.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from filelock import FileLock, Timeout

from sunshed.core.kernels import progress_folder
from sunshed.core.work import Tracker
from sunshed.dag import warm_up

Job = Callable[[], None]


def compile_kernels(track: Tracker) -> None:
    """This returns at once if they are on disk already, or if there is no disk to keep them on."""
    jobs = _jobs_left()
    if not jobs:
        return
    from dask.system import CPU_COUNT  # It heeds a container's limit.

    command = [sys.executable, "-m", __name__]
    # Helpers must find the modules that we find, and no others in the current folder.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONSAFEPATH": "1"}
    with ExitStack() as stack:
        for _ in range(min(CPU_COUNT, len(jobs)) - 1):
            # If a helper fails, its job is done again here, where the error shows.
            helper = subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)
            stack.enter_context(helper)
            stack.callback(helper.kill)
        for _ in track("Compiling", _take_turns(jobs), len(jobs)):
            pass


def compile_share() -> None:
    """For a helper, or for a worker on another machine."""
    for _ in _take_turns(_jobs_left()):
        pass


def _jobs_left() -> list[Job]:
    if progress_folder() is None:
        return []
    return [job for job in warm_up.JOBS if not _mark(job).exists()]


def _take_turns(jobs: Sequence[Job]) -> Iterator[Job]:
    """Do the jobs that no one else is doing, then wait for the others. Yields each when done."""
    taken_by_others = []
    for job in jobs:
        try:
            _do_once(job, wait_s=0)
        except Timeout:
            taken_by_others.append(job)
        else:
            yield job
    for job in taken_by_others:
        _do_once(job, wait_s=-1)
        yield job


def _do_once(job: Job, wait_s: float) -> None:
    mark = _mark(job)
    with FileLock(mark.with_suffix(".lock"), timeout=wait_s):
        if not mark.exists():
            job()
            mark.touch()


def _mark(job: Job) -> Path:
    folder = progress_folder()
    assert folder
    return folder / f"{job.__name__}.done"


if __name__ == "__main__":
    compile_share()
