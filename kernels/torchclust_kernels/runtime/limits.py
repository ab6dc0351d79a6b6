"""What a container or a job scheduler allows this process. A command asks before it imports torch."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

CGROUPS = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")


def usable_cpus() -> int:
    """The CPUs that this process may run on, or fewer if a quota would not keep them busy."""
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder in _cgroup_folders("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                counts += [math.ceil(quota / period)] if quota > 0 else []
    return min(counts)


def memory_ceiling() -> int | None:
    """The bytes at which a cgroup would have this process killed."""
    ceilings = []
    for folder in _cgroup_folders("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                ceilings.append(int((folder / name).read_text()))
    return min(ceilings, default=None)


def address_space_cap() -> int | None:
    """The bytes of `ulimit -v`."""
    if sys.platform == "win32":
        return None
    import resource

    cap, _ = resource.getrlimit(resource.RLIMIT_AS)
    return None if cap == resource.RLIM_INFINITY else cap


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """This process's cgroups and all above them, in either version. A container sees only some of these."""
    with suppress(OSError):
        for line in OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(path.lstrip("/"))
                yield from (CGROUPS / (controllers and controller) / folder for folder in (own, *own.parents))
