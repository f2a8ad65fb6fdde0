"""Where tasks run: threads, local processes, a running scheduler, or workers in batch jobs."""

import json
import logging
import time
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.threaded
from dask.callbacks import Callback
from dask.optimization import cull
from threadpoolctl import threadpool_limits

from climrank.analysis.engine.blockwise import Engine
from climrank.analysis.engine.budget import Budget
from climrank.analysis.engine.transpose import Graph
from climrank.core.errors import InputError, require_extra
from climrank.core.options import MachineOptions
from climrank.core.progress import Progress, log
from climrank.hpc.site import Profile

_CONNECT_SECONDS = 20
_LOOPBACK_ONLY = "127.0.0.1:0"


def _kind(options: MachineOptions) -> str:
    scheduler = options.scheduler
    if scheduler in ("threads", "local"):
        return scheduler
    is_json = Path(scheduler).is_file() and Path(scheduler).read_bytes().lstrip().startswith(b"{")
    if is_json or scheduler.endswith(".json"):
        return "file"
    if scheduler.endswith(".toml") or Path(scheduler).is_file():
        return "profile"
    if scheduler.rpartition(":")[2].isdecimal() and ":" in scheduler:
        return "address"
    raise InputError(
        f"Unknown --scheduler {scheduler!r}. Give threads, local, an address such as "
        "tcp://host:8786, a dask scheduler file (.json), or a site profile (.toml)."
    )


def budget_for(options: MachineOptions) -> Budget:
    """Size pieces and blocks for the machine, or the job, that will hold them."""
    kind = _kind(options)
    if kind != "threads":
        modules = ("distributed", "dask_jobqueue", "cryptography")
        require_extra(f"--scheduler {options.scheduler}", "hpc", *modules)
    if kind == "profile":
        profile = Profile.load(options.scheduler)
        return Budget.of(profile.memory, profile.cpus)
    return Budget.of(options.memory, options.workers, separate_processes=kind == "local")


@contextmanager
def engine_for(options: MachineOptions, budget: Budget, folder: Path) -> Iterator[Engine]:
    """Yield an engine. A cluster starts when it is first needed, and stops on any exit."""
    if _kind(options) == "threads":
        # The workers already fill the processors. The limit is set before any thread starts,
        # because setting it deadlocks with a thread that is loading a library.
        with threadpool_limits(1):
            yield Engine(budget, partial(run_in_threads, budget.workers))
        return
    with ExitStack() as stack:
        clients: list[tuple[Any, float, str]] = []

        def run(label: str, graph: Graph, keys: list[Hashable]) -> None:
            if not clients:
                clients.append(_connect(options, budget, folder, stack))
            _run_on_cluster(*clients[0], label, graph, keys)

        yield Engine(budget, run, shares_memory=False)


def run_in_threads(workers: int, label: str, graph: Graph, keys: list[Any]) -> Any:
    graph = cull(graph, keys)[0]
    with (
        Progress(label, len(graph)) as progress,
        Callback(posttask=lambda *_: progress.advance()),
    ):
        return dask.threaded.get(graph, keys, num_workers=workers)


def _address_in(scheduler_file: str) -> str:
    """Read the file here, since dask would wait for ever for one that never comes."""
    deadline = time.monotonic() + _CONNECT_SECONDS
    while True:
        try:
            return str(json.loads(Path(scheduler_file).read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            if time.monotonic() > deadline:
                raise InputError(
                    f"{scheduler_file} gives no scheduler's address. Start `dask scheduler "
                    f"--scheduler-file {scheduler_file}` first."
                ) from error
            time.sleep(0.2)


def _connect(
    options: MachineOptions, budget: Budget, folder: Path, stack: ExitStack
) -> tuple[Any, float, str]:
    """Return a client, how long to wait for workers, and advice for when none come."""
    import distributed

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    kind, timeout = _kind(options), 120.0
    target: Any
    if kind == "local":
        target = distributed.LocalCluster(
            n_workers=budget.workers,
            threads_per_worker=1,
            memory_limit=0,  # the blocks are sized to fit, and dask's own limit would only restart
            host="127.0.0.1",
            dashboard_address=_LOOPBACK_ONLY,
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
            preload=["import warnings; warnings.simplefilter('ignore')"],  # the client shows them
        )
        stack.callback(target.close)
        advice = "Try --scheduler threads."
    elif kind == "profile":
        from climrank.hpc.jobqueue import batch_workers

        target, timeout, advice = stack.enter_context(
            batch_workers(options.scheduler, budget, folder)
        )
    else:
        target = _address_in(options.scheduler) if kind == "file" else options.scheduler
        advice = f"Start some with `dask worker {target}`."
    try:
        client = stack.enter_context(distributed.Client(target, timeout=_CONNECT_SECONDS))
    except (OSError, TimeoutError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach the scheduler {options.scheduler}: {error}. Check the address, and that "
            "`dask scheduler` is running there."
        ) from error
    return client, timeout, advice


def _run_on_cluster(
    client: Any, timeout: float, advice: str, label: str, graph: Graph, keys: list[Hashable]
) -> None:
    import distributed

    def require_workers() -> None:
        if not client.nthreads():
            log.info("Waiting up to %g s for workers ...", timeout)
            try:
                client.wait_for_workers(1, timeout)
            except TimeoutError:
                raise InputError(
                    f"No worker arrived within {timeout:g} s. {advice} Finished blocks are kept."
                ) from None

    require_workers()
    pending = client.get(cull(graph, keys)[0], keys, sync=False)
    with Progress(label, len(keys)) as progress:
        while pending:
            try:
                distributed.wait(pending, timeout=2, return_when="FIRST_COMPLETED")
            except TimeoutError:
                require_workers()  # their jobs may have run out of wall time
            for future in [future for future in pending if future.done()]:
                if isinstance(error := future.exception(), distributed.KilledWorker):
                    raise InputError(
                        "Workers keep dying, most likely for lack of memory. Give them more."
                    ) from error
                if error is not None:
                    raise error
                # Forgetting a finished task keeps dask from redoing it if its worker dies.
                pending.remove(future)
                future.release()
                progress.advance()
