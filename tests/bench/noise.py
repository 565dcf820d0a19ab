"""A host that loses part of its time to other guests, for machines that have none."""

import contextlib
import multiprocessing
import os
import random
import time

MEAN_BURST = 0.002  # Seconds; about a hypervisor's time slice.


def _steal(core, share, parent):
    os.sched_setaffinity(0, {core})
    dice = random.Random(core)
    while os.getppid() == parent:
        end = time.monotonic() + dice.uniform(0, 2 * MEAN_BURST)
        while time.monotonic() < end:
            pass
        time.sleep(dice.expovariate(share / (1 - share) / MEAN_BURST))


@contextlib.contextmanager
def stolen(share):
    """Takes that share of each core, in bursts that nothing can preempt. It needs root."""
    with contextlib.ExitStack() as thieves:
        for core in os.sched_getaffinity(0) if share else ():
            thief = multiprocessing.Process(target=_steal, args=(core, share, os.getpid()))
            thief.start()
            thieves.callback(thief.kill)
            os.sched_setscheduler(thief.pid, os.SCHED_FIFO, os.sched_param(1))
        yield
