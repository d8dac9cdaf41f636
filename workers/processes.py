"""Child processes that are restarted when they die, and do not outlive their parent."""

import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

import structlog

from epicohort.services.errors import SetupError

_PR_SET_PDEATHSIG = 1
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
_MAX_FAILED_STARTS = 5
_STEADY_SECONDS = 60.0

log = structlog.get_logger()


class StopRequest:
    """Becomes true once the process is asked to stop."""

    def __init__(self) -> None:
        self._asked = False
        for number in _STOP_SIGNALS:
            # A signal that is ignored already stays so: that is how nohup works.
            if number == signal.SIGTERM or signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._ask)

    def _ask(self, *_: object) -> None:
        self._asked = True

    def __bool__(self) -> bool:
        return self._asked


class Child:
    """Runs `main` in a fork. The parent must have one thread, and no open database connection."""

    def __init__(self, name: str, main: Callable[[], object]) -> None:
        self.name, self._main = name, main
        self.pid: int | None = None
        self.exit_code: int | None = None
        self._started = 0.0
        self._failed_starts = 0

    def start(self) -> None:
        parent, self._started = os.getpid(), time.monotonic()
        sys.stdout.flush()
        # Until the child has handlers of its own, a signal would run the parent's.
        signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
        self.pid = os.fork()
        if self.pid == 0:
            self._run(parent)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
        log.info("process started", process=self.name, pid=self.pid)

    def _run(self, parent: int) -> None:
        code = 1
        try:
            _die_with(parent)
            # Ctrl-C reaches the whole group; the parent then stops its children in order.
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            signal.signal(signal.SIGHUP, signal.SIG_IGN)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
            self._main()
            sys.stdout.flush()
            code = 0
        except BaseException:
            log.exception("process failed", process=self.name)
        finally:
            os._exit(code)

    def is_alive(self) -> bool:
        if self.pid is not None:
            ended, status = os.waitpid(self.pid, os.WNOHANG)
            if ended:
                self.pid, self.exit_code = None, os.waitstatus_to_exitcode(status)
        return self.pid is not None

    def restart(self) -> None:
        """Start it again. Raises `SetupError` if it keeps failing by itself soon after a start."""
        failed = (self.exit_code or 0) > 0 and time.monotonic() - self._started < _STEADY_SECONDS
        self._failed_starts = self._failed_starts + 1 if failed else 0
        if self._failed_starts >= _MAX_FAILED_STARTS:
            raise SetupError(f"the {self.name} keeps failing; the log above says why")
        log.warning("process ended", process=self.name, exit_code=self.exit_code)
        self.start()

    def send(self, number: signal.Signals) -> None:
        if self.pid is not None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self) -> None:
        self.send(signal.SIGKILL)
        while self.is_alive():
            time.sleep(0.005)


def stop_all(
    children: Iterable[Child], seconds: float, meanwhile: Callable[[], None] = lambda: None
) -> None:
    """Ask the children to stop, and kill those that are left after `seconds`."""
    children = list(children)
    deadline = time.monotonic() + seconds
    for child in children:
        child.send(signal.SIGTERM)
    while any(child.is_alive() for child in children) and time.monotonic() < deadline:
        time.sleep(0.05)
        meanwhile()
    for child in children:
        child.kill()


def _die_with(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    else:
        threading.Thread(target=watch, daemon=True).start()
    if os.getppid() != parent:
        os._exit(1)
