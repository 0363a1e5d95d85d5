"""Run a command, and count the CPU time and memory of all its processes."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

PYTHON = (sys.executable,)
_SAMPLE_EVERY_S = 0.25
_IDLE_CORES = 0.3  # Children that together use less are idle.


@dataclass
class Cost:
    wall_s: float = 0.0
    cpu_s: float = 0.0  # User and system, with the children's.
    driver_cpu_s: float = 0.0
    serial_s: float = 0.0  # The elapsed time in which its children were idle, or not there.
    driver_mb: float = 0.0
    worker_mb: float = 0.0  # The largest child's.
    disk_mb: float = 0.0  # The most that the disk's free space fell.
    stdout: str = ""


def peak_mb(process: psutil.Process) -> float:
    """The most memory that it has held so far, or 0 if it has ended."""
    with suppress(OSError):
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) * 1024 / 1e6
    return 0.0


def own_cpu_s(process: psutil.Process) -> float:
    times = process.cpu_times()
    return times.user + times.system


def measure(*command: object) -> Cost:
    cost = Cost()
    free_mb = _free_mb()
    cpu_before_s = _children_cpu_s()
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
        process = subprocess.Popen([str(word) for word in command], stdout=stdout, stderr=stderr)
        sampled_at = start
        children_s = 0.0
        while process.poll() is None:
            with suppress(subprocess.TimeoutExpired, psutil.Error):
                driver = psutil.Process(process.pid)
                children = driver.children(recursive=True)
                cost.driver_cpu_s = own_cpu_s(driver)
                cost.driver_mb = max(cost.driver_mb, peak_mb(driver))
                cost.worker_mb = max([cost.worker_mb, *map(peak_mb, children)])
                cost.disk_mb = max(cost.disk_mb, free_mb - _free_mb())

                interval_s = time.perf_counter() - sampled_at
                worked_s = sum(map(own_cpu_s, children)) - children_s
                if worked_s < _IDLE_CORES * interval_s:
                    cost.serial_s += interval_s
                sampled_at += interval_s
                children_s += worked_s
                process.wait(_SAMPLE_EVERY_S)
        cost.wall_s = time.perf_counter() - start
        cost.cpu_s = _children_cpu_s() - cpu_before_s
        if process.returncode:
            stderr.seek(0)
            sys.exit(f"{command} failed:\n{stderr.read()[-3000:]}")
        stdout.seek(0)
        cost.stdout = stdout.read()
    return cost


def sunshed(
    dag: str | Path, *flags: object, python: tuple[str, ...] = PYTHON, **parameters: object
) -> tuple[Cost, dict[str, Any]]:
    """The cost of `sunshed run`, and its record."""
    settings = [f"--set={name}={value}" for name, value in parameters.items()]
    cost = measure(*python, "-m", "sunshed", "run", dag, "--json", *flags, *settings)
    return cost, json.loads(cost.stdout)


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _free_mb() -> float:
    return psutil.disk_usage(tempfile.gettempdir()).free / 1e6
