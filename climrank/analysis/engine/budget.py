"""How much memory and how many processors a run may use, and the sizes that follow."""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from climrank.core.errors import InputError

PROGRAM_BYTES = 380 * 10**6
"""Python with xarray, dask, numba and HDF5 loaded, before any data."""
_WORKER_BYTES = 100 * 10**6
"""The least that a worker needs for a block and the kernel's intermediate arrays."""
_COPIES = 10
"""A worker's share over the size of a piece: stored, unpacked, transposed and aggregated copies."""
RESULT_BYTES_PER_SERIES = 860
"""A result's variables, with the copies that describing and writing them takes."""


def parse_memory(text: str) -> int:
    """Read "4GB", "500 MiB" or Slurm's "4G"."""
    match = re.fullmatch(r"(?i)\s*(\d+(?:\.\d+)?)\s*([kmgt])(i?b?)\s*", text)
    if match is None:
        raise InputError(
            f"Cannot read the memory size {text!r}. Give a number and a unit, as in 4GB."
        )
    base = 1000 if match[3].lower() == "b" else 1024
    return int(float(match[1]) * base ** ("kmgt".index(match[2].lower()) + 1))


def _cgroup_numbers(controller: str, name: str, root: Path) -> Iterator[list[int]]:
    """Yield the numbers in a control file of this process's cgroup and of each one above it."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in memberships:
        _, controllers, group = line.split(":", 2)
        if controller in controllers.split(","):
            for folder in (Path(group), *Path(group).parents):
                try:
                    words = (
                        (root / f"sys/fs/cgroup/{controllers}{folder}" / name).read_text().split()
                    )
                    yield [int(word) for word in words]
                except (OSError, ValueError):  # no such file, or "max"
                    continue


def _environment(*names: str) -> list[int]:
    values = (os.environ.get(name, "") for name in names)
    return [int(value) for value in values if value.isdecimal() and int(value) > 0]


def allowed_cpus(root: Path = Path("/")) -> int:
    """Respect CPU affinity, Slurm's and PBS's allocation, and cgroup quotas."""
    limits = [
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    ]
    limits += _environment("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS")
    quotas = [quota / period for quota, period in _cgroup_numbers("", "cpu.max", root)]
    old = (_cgroup_numbers("cpu", f"cpu.cfs_{name}_us", root) for name in ("quota", "period"))
    quotas += [quota / period for (quota,), (period,) in zip(*old, strict=False) if quota > 0]
    return min(limits + [math.ceil(quota) for quota in quotas])


def allowed_memory(root: Path = Path("/")) -> int:
    """Half of the machine's memory, or 90% of a smaller Slurm or cgroup limit."""
    import psutil

    limits = [megabytes * 2**20 for megabytes in _environment("SLURM_MEM_PER_NODE")]
    cpus = [*_environment("SLURM_CPUS_ON_NODE"), allowed_cpus(root)][0]
    limits += [megabytes * 2**20 * cpus for megabytes in _environment("SLURM_MEM_PER_CPU")]
    limits += [limit for (limit,) in _cgroup_numbers("", "memory.max", root)]
    limits += [limit for (limit,) in _cgroup_numbers("memory", "memory.limit_in_bytes", root)]
    return int(min([psutil.virtual_memory().total / 2] + [0.9 * limit for limit in limits]))


@dataclass(frozen=True)
class Budget:
    workers: int
    data_bytes: int
    """What all workers together may spend on data."""
    memory: int

    @classmethod
    def of(
        cls, memory: str | None, workers: int | None, separate_processes: bool = False
    ) -> "Budget":
        """Fit the workers into the memory, with fewer of them if need be."""
        total = allowed_memory() if memory is None else parse_memory(memory)
        if workers is not None and workers < 1:
            raise InputError(f"--workers must be at least 1, not {workers}.")
        each = PROGRAM_BYTES * separate_processes
        fitting = (total - PROGRAM_BYTES) // (each + _WORKER_BYTES)
        if fitting < 1:
            least = (PROGRAM_BYTES + each + _WORKER_BYTES) // 10**6
            raise InputError(
                f"{total / 1e6:.0f} MB of memory is too little: the program itself needs {least} "
                "MB. "
                "Raise --memory, or the job's memory."
            )
        count = min(workers or allowed_cpus(), fitting)
        return cls(count, total - PROGRAM_BYTES - count * each, total)

    @property
    def piece_bytes(self) -> int:
        """The most to read from a file at a time."""
        return min(self.data_bytes // self.workers // _COPIES, 2**27)

    def block_bytes(self, total: int) -> int:
        """The size of a block of whole series: several for each worker, so that little is lost."""
        return min(max(total // (8 * self.workers), 2**18), self.piece_bytes)

    def holds_results(self, total: int) -> bool:
        """Tell whether all that the kernel returned can stay in memory beside the result."""
        return total <= max(self.data_bytes / 4, 2**24)

    def holds(self, total: int) -> bool:
        """Tell whether the data fit in memory beside the workers' own copies."""
        working = max(_WORKER_BYTES, _COPIES * self.block_bytes(total))
        return 1.1 * total + self.workers * working <= self.data_bytes
