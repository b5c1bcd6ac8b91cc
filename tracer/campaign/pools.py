"""Run jobs side by side, on this machine or on a Dask cluster. Each gives why it failed, or None."""

import os
import pickle
import subprocess
import sys
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import suppress
from queue import LifoQueue

from tracer.campaign.jobs import Job
from tracer.errors import InputError

Outcomes = Generator[tuple[Job, str | None], None, None]

# A run may take a gigabyte, and a laptop has eight.
_MOST_DEFAULT_JOBS = 4
_CONNECT_S, _WAIT_FOR_WORKER_S = 10, 120


def run_here(jobs: Sequence[Job], at_once: int | None) -> Outcomes:
    """Run jobs in processes of their own, so that one that crashes takes no other with it."""
    cores = os.cpu_count() or 1
    # A run has threads of its own, and keeps about two cores busy.
    count = min(at_once or min(max(2, cores // 2), cores, _MOST_DEFAULT_JOBS), len(jobs))
    workers = [_Worker() for _ in range(count)]
    idle: LifoQueue[_Worker] = LifoQueue()
    for worker in workers:
        idle.put(worker)

    def run(job: Job) -> tuple[Job, str | None]:
        worker = idle.get()
        try:
            return job, worker.run(job)
        finally:
            idle.put(worker)

    pool = ThreadPoolExecutor(max(count, 1))
    try:
        for future in as_completed([pool.submit(run, job) for job in jobs]):
            yield future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.retire()
        pool.shutdown()
        for worker in workers:
            worker.close()


def run_on_cluster(jobs: Sequence[Job], address: str) -> Outcomes:
    """Run jobs on the workers of a Dask scheduler, which must see the files under the same paths."""
    try:
        import distributed
    except ImportError:
        raise InputError('A cluster needs Dask. Install it: pip install "seepage-tracer[cluster]"') from None
    if not jobs:
        return
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Give the address that it printed, as tcp://HOST:PORT."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WAIT_FOR_WORKER_S)
        except TimeoutError:
            raise InputError(f"The scheduler has no workers. Start one: dask worker {address}") from None
        futures = {client.submit(Job.run, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                problem = future.result()
            except (Exception, CancelledError) as error:  # noqa: BLE001  A worker can fail in any way.
                problem = f"The cluster could not run it ({type(error).__name__}: {error})."
            yield futures[future], problem


class _Worker:
    """A process that is started when needed, and again after a crash.

    `multiprocessing` would run the caller's script once more in each worker, and its pools break for good
    when one worker dies.
    """

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._retired = False

    def run(self, job: Job) -> str | None:
        self._process = process = self._process or subprocess.Popen(
            [sys.executable, "-P", "-m", "tracer.campaign.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
        assert process.stdin and process.stdout
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            process.stdin.write(pickle.dumps(job))
            process.stdin.flush()
            while not self._retired:
                done, text = pickle.load(process.stdout)
                if done:
                    return text
        self.close()
        return f"Its process ended with status {process.returncode}. If memory ran out, try --jobs 1."

    def retire(self) -> None:
        """Stop the job in hand, from any thread."""
        self._retired = True
        if process := self._process:
            process.kill()

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()
