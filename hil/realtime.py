"""Keeping the operating system and the interpreter out of the cycle, as far as they allow."""

import ctypes
import gc
import os
import resource
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

# Below the kernel's interrupt threads, at 50, which the serial port and the network need.
LOOP_PRIORITY, HELPER_PRIORITY = 40, 39
# What is mapped now and later, each page as it is first touched.
MCL_CURRENT_FUTURE_ONFAULT = 7
# How long another thread may keep the interpreter from the loop.
SWITCH_INTERVAL_S = 0.0002
YOUNG_OBJECTS = 500


def raise_priority(priority: int = HELPER_PRIORITY, task: int = 0) -> bool:
    """Of a thread or process, by default this one. What it then starts does not inherit it."""
    try:
        policy = os.SCHED_FIFO | os.SCHED_RESET_ON_FORK
        os.sched_setscheduler(task, policy, os.sched_param(priority))
    except (OSError, AttributeError):
        return False
    return True


def collect_garbage() -> None:
    """For the slack between cycles."""
    if not gc.isenabled() and gc.get_count()[0] > YOUNG_OBJECTS:
        gc.collect(1)


@contextmanager
def undisturbed() -> Iterator[list[str]]:
    """Gives a warning for each thing that the system refuses."""
    warnings = []
    with ExitStack() as undo:
        gc.collect()
        gc.disable()
        undo.callback(gc.enable)
        undo.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        if _lock_memory():
            undo.callback(ctypes.CDLL(None).munlockall)
        else:
            warnings.append("Memory is not locked, so paging can delay a cycle (ulimit -l)")
        # The others too: one kept waiting with the interpreter's lock would stall the loop.
        for thread in threading.enumerate():
            is_loop, task = thread is threading.current_thread(), thread.native_id
            if task and raise_priority(LOOP_PRIORITY if is_loop else HELPER_PRIORITY, task):
                undo.callback(_lower_priority, task)
            elif is_loop:
                risk = "other programs can delay a cycle"
                warnings.append(f"No real-time priority, so {risk} (ulimit -r)")
        yield warnings


def _lower_priority(task: int) -> None:
    with suppress(OSError):
        os.sched_setscheduler(task, os.SCHED_OTHER | os.SCHED_RESET_ON_FORK, os.sched_param(0))


def _lock_memory() -> bool:
    # Under a limit, locking could succeed now and make an allocation fail in flight.
    limited = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] != resource.RLIM_INFINITY
    if limited and os.geteuid():
        return False
    return not ctypes.CDLL(None).mlockall(MCL_CURRENT_FUTURE_ONFAULT)
