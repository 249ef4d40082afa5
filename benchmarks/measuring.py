"""Timing and memory, in ways that a busy machine cannot tilt toward either side."""

import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent


def seconds(job):
    began = time.perf_counter()
    job()
    return time.perf_counter() - began


def warm(job, times=200):
    """Repeat a job until jaxrr has compiled it, as it does by itself for any loop."""
    for _ in range(times):
        job()


def in_turns(rounds, **jobs):
    """The median seconds that each job returns. They take turns, after one untimed round."""
    times = [{name: job() for name, job in jobs.items()} for _ in range(rounds + 1)][1:]
    return {name: statistics.median(each[name] for each in times) for name in jobs}


# A process inherits its parent's peak memory, so each is started from this small one.
_LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run([sys.executable, *sys.argv[1:]], check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - began, peak / (2**20 if sys.platform == "darwin" else 2**10))
"""


def process(*command, **environment):
    """Seconds, peak MiB and standard output of a whole Python process. Needs a Unix."""
    done = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *map(str, command)],
        stdout=subprocess.PIPE,
        text=True,
        cwd=HERE,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONWARNINGS": "ignore"} | environment,
        check=True,
    )
    output, _, figures = done.stdout.rstrip().rpartition("\n")
    return *map(float, figures.split()), output


def isolated(module, call, **environment):
    """What a function of a benchmark module returns in a new process, and that one's peak MiB."""
    code = f"import json, {module}; print(json.dumps({module}.{call}))"
    _, memory, output = process("-c", code, **environment)
    return json.loads(output.splitlines()[-1]), memory


def row(what, ours, theirs=None, peer="", note=""):
    """One line of the results. Times are in seconds."""
    ratio = "" if theirs is None else f"{float(f'{theirs / ours:.3g}'):,g}×"
    theirs = "" if theirs is None else f"{peer} {duration(theirs)}"
    print(f"| {what} | {duration(ours)} | {theirs} | {ratio} | {note} |", flush=True)


def duration(value):
    return f"{value * 1e3:.3g} ms" if value < 0.9995 else f"{value:.3g} s"
