from functools import partial

import numpy as np
import pytest
import xarray as xr

from climrank import InputError, trend_test
from climrank.analysis.engine import budget
from climrank.analysis.engine.blockwise import Engine, Task, run_blockwise
from climrank.analysis.engine.budget import Budget
from climrank.analysis.options import Settings
from climrank.analysis.plan import make_plan
from climrank.hpc.cluster import run_in_threads
from climrank.result.dataset import to_dataset
from tests import samples

FIELD, INDEX = samples.rain(lat=range(5), lon=range(7)), samples.index()
SMALL, LARGE = Budget(2, 10**6, 10**9), Budget(2, 10**9, 10**10)


def blockwise(field, size, folder, run=None, **options):
    plan = make_plan(field, INDEX, Settings(**options))
    engine = Engine(size, run or partial(run_in_threads, 2))
    (finish,) = run_blockwise(
        field, [Task(plan, folder / "blocks")], engine, folder / "scratch", "test"
    )
    return to_dataset(finish())


@pytest.mark.parametrize("size", [SMALL, LARGE])
@pytest.mark.parametrize(
    "chunks", [{"time": 500}, {"time": 20}, {"time": 1000, "lat": 2, "lon": 3}]
)
@pytest.mark.parametrize("options", [{}, {"season": "JJA", "resample": "yearly-max"}])
def test_equals_trend_test_and_reads_each_piece_once(size, chunks, options, tmp_path):
    reads = []
    lazy = FIELD.chunk(chunks)
    lazy = lazy.copy(
        data=lazy.data.map_blocks(lambda p: (reads.append(p.size), p)[1], meta=FIELD.data[:0])
    )
    result = blockwise(lazy, size, tmp_path, **options)
    xr.testing.assert_identical(result, trend_test(FIELD, INDEX, **options))
    assert 0 < sum(reads) <= FIELD.size
    assert (tmp_path / "scratch").exists() == (size is SMALL)


@pytest.mark.filterwarnings("ignore:The finding leaves out", "ignore:Doubted")
def test_results_that_outgrow_the_budget_wait_in_a_file(tmp_path):
    field = samples.rain(10, range(160), range(170), "YS")
    found = blockwise(field.chunk(lat=40), Budget(2, 24 * 10**6, 10**9), tmp_path)
    assert (tmp_path / "scratch/results").exists()
    xr.testing.assert_identical(found, trend_test(field, INDEX))


def test_only_missing_or_damaged_blocks_are_redone(tmp_path):
    wanted = blockwise(FIELD.chunk(time=500), SMALL, tmp_path)
    gone, damaged, *_ = sorted((tmp_path / "blocks").iterdir())
    gone.unlink()
    damaged.write_bytes(damaged.read_bytes()[:100])
    tasks = []

    def run(label, graph, keys):
        tasks.extend(keys)
        run_in_threads(1, label, graph, keys)

    xr.testing.assert_identical(blockwise(FIELD.chunk(time=500), SMALL, tmp_path, run), wanted)
    assert 1 <= len(tasks) <= 2


def test_scratch_space_is_checked_first(tmp_path, monkeypatch):
    monkeypatch.setattr("climrank.analysis.engine.transpose.free_bytes", lambda _: 1000)
    with pytest.raises(InputError, match="--scratch"):
        blockwise(FIELD.chunk(time=500), SMALL, tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/job/step",
            "sys/fs/cgroup/job/step/memory.max": "max",
            "sys/fs/cgroup/job/memory.max": "1000000000",
            "sys/fs/cgroup/job/cpu.max": "100000 100000",
        },
        {
            "proc/self/cgroup": "4:memory:/job\n3:cpu,cpuacct:/",
            "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "1000000000",
            "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "50000",
            "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000",
        },
    ],
    ids=["v2", "v1"],
)
def test_cgroup_limits(files, tmp_path):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert (budget.allowed_memory(tmp_path), budget.allowed_cpus(tmp_path)) == (900_000_000, 1)


def test_slurm_limits_and_affinity(monkeypatch, tmp_path):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(7), raising=False)
    assert budget.allowed_cpus(tmp_path) == 7
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "300")
    assert (budget.allowed_cpus(tmp_path), budget.allowed_memory(tmp_path)) == (
        3,
        int(0.9 * 900 * 2**20),
    )


def test_memory_sets_the_number_of_workers():
    assert Budget.of("1GB", 64).workers == 6
    assert [budget.parse_memory(text) for text in ("1.5GB", "2 MiB", "1G")] == [1.5e9, 2**21, 2**30]
    for text in ("100MB", "4", "lots"):
        with pytest.raises(InputError, match="memory"):
            Budget.of(text, None)
    assert not Budget.of("1GB", 2).holds(np.int64(10**9))
