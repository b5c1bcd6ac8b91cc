"""Slow work in a thread, with its answer delivered to the window's thread."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from threading import Event
from typing import Any

from qtpy.QtCore import QCoreApplication, QEventLoop, QObject, Qt, Signal

from tracer.errors import Cancelled, InputError
from tracer.progress import Progress


class Worker(QObject):
    """Runs one job at a time. Starting another cancels the one before, whose answer is dropped."""

    progressed = Signal(str, float)
    failed = Signal(str)
    _ended = Signal(object, object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._pool = ThreadPoolExecutor(1, "tracer-viewer")
        self._stop: Event | None = None
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        """Whether an answer is still to come."""
        return self._stop is not None

    def start(self, job: Callable[[Progress], Any], done: Callable[[Any], None]) -> None:
        """Call `job` in the thread, then `done` here with what it returned."""
        self.cancel()
        stop = self._stop = Event()

        def report(task: str, fraction: float) -> None:
            if stop.is_set():
                raise Cancelled
            self.progressed.emit(task, fraction)

        def work() -> Any:
            if stop.is_set():
                raise Cancelled
            return job(report)

        def announce(future: Future) -> None:
            with suppress(RuntimeError):  # The window has gone.
                self._ended.emit(stop, future, done)

        self._pool.submit(work).add_done_callback(announce)

    def cancel(self) -> None:
        """Stop the job at its next report of progress."""
        if self._stop:
            self._stop.set()
        self._stop = None

    def wait(self) -> None:
        """Block until the thread is idle."""
        self._pool.submit(int).result()

    def finish(self) -> None:
        """Block until the job's answer has been delivered, while the window keeps painting."""
        while self.busy:
            QCoreApplication.processEvents(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
            time.sleep(0.02)

    def _deliver(self, stop: Event, future: Future, done: Callable[[Any], None]) -> None:
        if stop is not self._stop:
            return
        self._stop = None
        if (problem := future.exception()) is None:
            done(future.result())
        elif isinstance(problem, InputError):
            self.failed.emit(str(problem))
        else:
            self.failed.emit(f"Tracer met a fault of its own, which is worth reporting: {problem!r}")
            raise problem
