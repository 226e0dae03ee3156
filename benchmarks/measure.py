"""Timing, memory and tables for the benchmarks."""

import time
import tracemalloc

from tabulate import tabulate


def fastest(*jobs, seconds=4.0, rounds=3):
    """The best time of each job. They take turns, so that a noisy machine slows all alike."""
    best, start, done = [float("inf")] * len(jobs), time.perf_counter(), 0
    while done < rounds or time.perf_counter() - start < seconds:
        for i, job in enumerate(jobs):
            before = time.perf_counter()
            job()
            best[i] = min(best[i], time.perf_counter() - before)
        done += 1
    return best


def peak_bytes(job):
    """The most memory that Python and NumPy held at once while the job ran."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def beside(theirs, ours):
    """A peer's time, and how many times ours that is."""
    ratio = theirs / ours
    return f"{duration(theirs)} ({f'{ratio:,.0f}' if ratio >= 100 else f'{ratio:.2g}'}×)"


def show(title, header, rows):
    print(f"\n{title}\n\n{tabulate(rows, header, 'github', disable_numparse=True)}", flush=True)
