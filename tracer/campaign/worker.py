"""A process that runs the jobs on its standard input, and answers on its standard output.

It says so at every step of a job, which is how it notices that the campaign has been killed.
"""

import os
import pickle
import signal
import sys
import threading

from tracer.errors import Cancelled


def main() -> None:
    """Answer each job with (False, task) as it goes, and then with (True, why it failed or None)."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The campaign hears Ctrl+C too, and ends its workers.
    answers, lock = os.fdopen(os.dup(1), "wb", buffering=0), threading.Lock()
    os.dup2(2, 1)  # Whatever a library prints must stay out of the answers.

    def answer(done: bool, text: str | None) -> None:
        try:
            with lock:
                answers.write(pickle.dumps((done, text)))
        except OSError:
            raise Cancelled from None

    try:
        while True:
            job = pickle.load(sys.stdin.buffer)
            answer(True, job.run(lambda task, fraction: answer(False, task)))
    except (EOFError, Cancelled):
        return


if __name__ == "__main__":
    main()
