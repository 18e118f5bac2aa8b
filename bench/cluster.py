"""Count what a batch sends to the workers of a local Dask cluster, and how often they analyse."""

import argparse
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from tempfile import TemporaryDirectory
from typing import Any
from unittest import mock

import distributed
import numpy as np

import gpuflow
from gpuflow.families import transport
from gpuflow.separator_tree import layout


@dataclass
class Traffic:
    tasks: int = 0
    task_bytes: int = 0
    fetched_bytes: int = 0
    """What the workers took from the scheduler besides their tasks."""
    analyses: int = 0


@contextmanager
def local_cluster(workers: int, threads: int) -> Iterator[distributed.Client]:
    """A client of a cluster that listens only on the loopback address."""
    # Even with no dashboard the scheduler serves its status over HTTP, by default on port 8787.
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        TemporaryDirectory() as folder,
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=threads,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=quiet,
            local_directory=folder,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def solve_counted(
    client: distributed.Client, problem: gpuflow.Problem, **arguments: Any
) -> tuple[gpuflow.Batch, Traffic]:
    """`solve_many` on the cluster, with what it cost."""
    traffic, submit = Traffic(), client.submit

    def counting(*task: Any, **hints: Any) -> Any:
        traffic.tasks += 1
        traffic.task_bytes += len(pickle.dumps(task))
        return submit(*task, **hints)

    client.run(_start_counting)
    with mock.patch.object(client, "submit", counting):
        batch = gpuflow.solve_many(problem, **arguments, executor=client.get_executor())
    for analyses, fetched in client.run(_stop_counting).values():
        traffic.analyses += analyses
        traffic.fetched_bytes += fetched
    return batch, traffic


def _start_counting(dask_worker: Any) -> None:
    dask_worker.analyses, dask_worker.fetches = [], []
    lay_out, get_dataset = layout.lay_out, distributed.Client.get_dataset

    def analyse(*given: Any) -> Any:
        dask_worker.analyses.append(1)
        return lay_out(*given)

    def fetch(*given: Any, **options: Any) -> Any:
        dask_worker.fetches.append(len(parcel := get_dataset(*given, **options)))
        return parcel

    mock.patch.object(layout, "lay_out", analyse).start()
    mock.patch.object(distributed.Client, "get_dataset", fetch).start()


def _stop_counting(dask_worker: Any) -> tuple[int, int]:
    mock.patch.stopall()
    return len(dask_worker.analyses), sum(dask_worker.fetches)


def main() -> None:
    parser = argparse.ArgumentParser("python -m bench.cluster", description=__doc__)
    for option, default in {"arcs": 100_000, "scenarios": 32, "workers": 2, "threads": 2}.items():
        parser.add_argument(f"--{option}", type=int, default=default)
    options = parser.parse_args()
    _, tail, head, capacity, cost, supply = transport(options.arcs, 1)
    problem = gpuflow.Problem(tail, head, cost, supply, capacity)
    costs = np.random.default_rng(1).integers(1, 1000, (options.scenarios, tail.size))
    with local_cluster(options.workers, options.threads) as client:
        batch, traffic = solve_counted(client, problem, cost=costs, method="ipm")
    print(problem, batch, traffic, sep="\n")


if __name__ == "__main__":
    main()
