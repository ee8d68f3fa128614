"""A child process with its own children, such as the engine that a script has started."""

import ctypes
import os
import signal
import sys
from contextlib import suppress

if sys.platform == "win32":
    _PROCESS_TERMINATE, _PROCESS_SET_QUOTA = 0x1, 0x100
    _kernel = ctypes.WinDLL("kernel32")
    _kernel.CreateJobObjectW.restype = _kernel.OpenProcess.restype = ctypes.c_void_p

    class ProcessGroup:
        """A job object, which takes in all that the process `pid` starts from now on."""

        def __init__(self, pid: int) -> None:
            self._job = ctypes.c_void_p(_kernel.CreateJobObjectW(None, None))
            rights = _PROCESS_TERMINATE | _PROCESS_SET_QUOTA
            process = ctypes.c_void_p(_kernel.OpenProcess(rights, False, pid))
            # This fails if the process has ended by now, and then the job stays empty.
            _kernel.AssignProcessToJobObject(self._job, process)
            _kernel.CloseHandle(process)

        def kill(self) -> None:
            """End every process of the group that still runs."""
            if job := self._job:
                self._job = ctypes.c_void_p()
                _kernel.TerminateJobObject(job, 1)
                _kernel.CloseHandle(job)

else:

    class ProcessGroup:
        """The group of the process `pid`, which must have started in a new session."""

        def __init__(self, pid: int) -> None:
            self._pid = pid

        def kill(self) -> None:
            """End every process of the group that still runs."""
            with suppress(OSError):
                os.killpg(self._pid, signal.SIGKILL)
