"""`fieldmean` as a real process, forked from a server that has already imported it.

Starting Python costs a second, and this a fiftieth. Such a process has the server's modules, memory
and command line, so a test that looks at those is marked `unforked`.
"""

import contextlib
import multiprocessing
import os
import subprocess
import sys
from multiprocessing.reduction import DupFd

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(["tests.support.preloaded"])


class _Inherited:
    """A file that arrives in the child as a descriptor."""

    def __init__(self, file):
        self._descriptor = file if isinstance(file, int) else file.fileno()

    def __reduce__(self):
        return _detach, (DupFd(self._descriptor),)


def _detach(duplicate):
    return duplicate.detach()


def _become_fieldmean(arguments, streams, env, cwd):
    from fieldmean.cli.main import main

    for number, descriptor in enumerate(streams):
        os.dup2(descriptor, number)
        os.close(descriptor)
    sys.stdin = os.fdopen(0, closefd=False)
    os.environ.clear()
    os.environ.update(env)
    os.chdir(cwd)
    sys.argv = ["fieldmean", *arguments]
    main()


class Forked:
    """As much of `subprocess.Popen` as the tests use. `args` is `python -m fieldmean ...`."""

    def __init__(self, args, *, stdin, stdout, stderr, env, cwd=None):
        self.args, self.stdin = args, None
        if stdin == subprocess.PIPE:
            source, sink = os.pipe()
            self.stdin = os.fdopen(sink, "wb")
        elif stdin == subprocess.DEVNULL:
            source = os.open(os.devnull, os.O_RDONLY)
        else:
            source = os.dup(stdin.fileno())
        streams = [_Inherited(each) for each in (source, stdout, stderr)]
        self._process = _SERVER.Process(
            target=_become_fieldmean,
            args=(args[3:], streams, env, os.path.abspath(cwd or ".")),  # noqa: PTH100
            daemon=True,
        )
        try:
            self._process.start()
        finally:
            os.close(source)
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self._process.terminate()

    def kill(self):
        self._process.kill()
