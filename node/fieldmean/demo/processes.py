"""Child processes that cannot outlive their parent."""

import asyncio
import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from fieldmean.core.errors import FieldmeanError

FIELDMEAN = (sys.executable, "-m", "fieldmean")
_PR_SET_PDEATHSIG = 1
_PATIENCE_S = 5.0


class Children:
    def __init__(self, log_dir: Path, password: str | None = None) -> None:
        self._log_dir = log_dir
        # They get every option as a flag, so none may leak in from the environment.
        self._environment = {
            k: v for k, v in os.environ.items() if not k.upper().startswith("FIELDMEAN_")
        }
        if password:
            self._environment["FIELDMEAN_PASSWORD"] = password
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._libc = ctypes.CDLL(None) if sys.platform == "linux" else None

    def start(self, name: str, command: Sequence[str]) -> None:
        with self._log_path(name).open("wb") as log:
            self._processes[name] = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=self._environment,
                start_new_session=True,  # Ctrl-C reaches only the parent, which stops them in order
                preexec_fn=self._die_with_parent if self._libc else None,
            )

    def log_of(self, name: str) -> str:
        return self._log_path(name).read_text(errors="replace")

    async def fail_on_exit(self) -> NoReturn:
        while True:
            for name, process in self._processes.items():
                if (status := process.poll()) is None:
                    continue
                if status < 0:
                    raise FieldmeanError(f"{name} was killed by signal {-status}")
                last = self.log_of(name).strip().rpartition("\n")[2].removeprefix("fieldmean: ")
                raise FieldmeanError(f"{name} exited with {status}: {last}".removesuffix(": "))
            await asyncio.sleep(0.1)

    def stop(self, *, sparing: str = "") -> None:
        doomed = [process for name, process in self._processes.items() if name != sparing]
        for process in doomed:
            process.terminate()
        give_up_at = time.monotonic() + _PATIENCE_S + len(doomed) / 10
        for process in doomed:
            try:
                process.wait(max(0, give_up_at - time.monotonic()))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def _log_path(self, name: str) -> Path:
        return self._log_dir / f"{name}.log"

    def _die_with_parent(self) -> None:
        """Covers the one case that `stop` cannot: the parent being killed outright."""
        assert self._libc
        self._libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
