"""A solver's process. It reads a function, then payloads, and writes an outcome for each."""

import os
import pickle
import signal
import sys
import threading
import traceback
from queue import SimpleQueue
from typing import Any

from pydantic_core import to_jsonable_python


def _listen(questions: SimpleQueue[bytes]) -> None:
    with os.fdopen(os.dup(0), "rb") as pipe:
        while size := pipe.read(8):
            questions.put(pipe.read(int.from_bytes(size)))
    # The worker has gone, however it ended, so nobody waits for this solve.
    os._exit(0)


def main(niceness: int) -> None:
    os.nice(niceness)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Whatever a solver prints must not get among the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def answer(result: dict[str, Any] | None, error: str | None = None) -> None:
        data = pickle.dumps((result, error))
        answers.write(len(data).to_bytes(8) + data)
        answers.flush()

    questions: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=[questions], daemon=True).start()
    sys.path[:], pickled = pickle.loads(questions.get())
    solve = pickle.loads(pickled)
    answer(None)
    while True:
        try:
            answer(to_jsonable_python(solve(questions.get())))
        except Exception as fault:
            traceback.print_exc()
            answer(None, f"the solver failed: {type(fault).__name__}: {fault}"[:2000])


if __name__ == "__main__":
    main(int(sys.argv[1]))
