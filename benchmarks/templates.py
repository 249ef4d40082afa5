"""Time jaxrr on public ADMB templates, beside the programs that ADMB built from them.

Prints a Markdown table. tests/tpl/corpus.csv says which templates these are.
"""

import argparse
import csv
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

from measuring import in_turns, row

HEAVY = ("chatham_sablefish", "aleutian_crab", "goa_pollock", "goa_dusky", "bsai_pop")
LIGHT = ("yukon_chum", "sitka_herring")
ROOT = Path(__file__).parents[1]
with (ROOT / "tests" / "tpl" / "corpus.csv").open() as file:
    CORPUS = {each["name"]: each for each in csv.DictReader(file)}

# A catch-at-age model in scalar loops, whose size is in proportion to its years.
GROWING = """\
DATA_SECTION
  init_int years
PARAMETER_SECTION
  init_number ln_f
  init_vector ln_r(1,years)
  matrix N(0,years,1,20)
  objective_function_value f
PROCEDURE_SECTION
  N(0)=1.0;
  for (int y=1;y<=years;y++) {
    N(y,1)=exp(ln_r(y));
    for (int a=2;a<=20;a++) {
      dvariable F=exp(ln_f+0.1*sin(y))/(1+exp(5.0-a));
      N(y,a)=N(y-1,a-1)*exp(-0.2-F);
      f+=square(log(N(y,a)*F/(F+0.2))+0.3*a);
    }
  }
"""


def cpu_seconds(job):
    began = time.process_time()
    job()
    return time.process_time() - began


def whole_process(command, source, **environment):
    """CPU seconds and peak MiB of a command, in a new copy of a folder and with no cache."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(source, Path(scratch) / "model")
        environment = os.environ | {"JAXRR_CACHE_DIR": f"{scratch}/cache"} | environment
        quiet = {"stdout": subprocess.DEVNULL, "stdin": subprocess.DEVNULL}
        child = subprocess.Popen(command, cwd=folder, env=environment, **quiet)
        _, status, used = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            sys.exit(f"{command} ended with status {child.returncode}.")
    return used.ru_utime + used.ru_stime, used.ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def admb_run(name, programs):
    stem, flags = Path(CORPUS[name]["template"]).stem, CORPUS[name]["arguments"].split()
    # One model sizes an array from memory that it never set, and needs that to be zero.
    zeroed = {"MALLOC_PERTURB_": "255", "GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}
    options = zeroed if name == "bsai_pop" else {}
    return whole_process([f"./{stem}", "-nox", *flags], programs / name, **options)[0]


def from_template_to_std(name, corpus):
    words = [CORPUS[name]["template"], *CORPUS[name]["arguments"].split()]
    return whole_process([sys.executable, "-m", "jaxrr", "admb", *words], corpus / name)


def refit(name, corpus):
    import jaxrr

    data = CORPUS[name]["arguments"].removeprefix("-ind ") or None
    model = jaxrr.admb.read_tpl(corpus / name / CORPUS[name]["template"], data)
    if jaxrr.fit(model).objective > float(CORPUS[name]["objective"]) + 1e-4:
        sys.exit(f"{name} ends above ADMB's objective.")
    return in_turns(3, fit=lambda: cpu_seconds(lambda: jaxrr.fit(model)))["fit"]


def scaling():
    import numpy as np

    from jaxrr.tpl import Options, Program, objective_at, record

    with tempfile.TemporaryDirectory() as scratch:
        path, jobs = Path(scratch) / "growing.tpl", {}
        path.write_text(GROWING)
        for years in (60, 600):
            path.with_suffix(".dat").write_text(f"{years}\n")
            program = Program(Options(path, path.parent)).prepare()
            given = record(program), np.zeros(years + 1), 1
            jobs[f"recording {years}"] = lambda p=program: cpu_seconds(lambda: record(p))
            jobs[f"gradient {years}"] = lambda g=given: cpu_seconds(lambda: objective_at(*g))
        times = in_turns(7, **jobs)
    for job in ("recording", "gradient"):
        growth = times[f"{job} 600"] / times[f"{job} 60"]
        row(f"{job}, 600 years", times[f"{job} 600"], note=f"{growth:.1f} times that of 60 years")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("corpus", type=Path, help="a folder for each model, with its template and inputs")
    add("programs", type=Path, help="the same, each with the program that ADMB built")
    add("compile_times", type=Path, help="a CSV of name,seconds: ADMB's CPU time on this machine")
    arguments = parser.parse_args()
    with arguments.compile_times.open() as file:
        compiling = {each["name"]: float(each["seconds"]) for each in csv.DictReader(file)}
    warnings.simplefilter("ignore")
    print("| Job | jaxrr | Peer | Speed-up | Notes |\n|---|---|---|---|---|")

    runs, ratios = {}, []
    for name in (*HEAVY, *LIGHT):
        runs[name] = admb_run(name, arguments.programs)
        ours, memory = from_template_to_std(name, arguments.corpus)
        theirs = compiling[name] + runs[name]
        ratios += [theirs / ours] * (name in HEAVY)
        row(f"{name}, .tpl to .std", ours, theirs, "ADMB", f"{memory:,.0f} MiB")
        if name == "yukon_chum":
            importing = whole_process([sys.executable, "-c", "import jax"], ROOT / "benchmarks")[0]
            row("import jax", importing, note=f"the Yukon takes {ours / importing:.1f} times this")
    print(f"| The first five, geometric mean | | | {statistics.geometric_mean(ratios):.2g}× | |")

    ratios = []
    for name, theirs in runs.items():
        ratios.append(theirs / (ours := refit(name, arguments.corpus)))
        row(f"{name}, refit with SDs", ours, theirs, "ADMB")
    print(f"| All seven, geometric mean | | | {statistics.geometric_mean(ratios):.2g}× | |")
    scaling()


if __name__ == "__main__":
    main()
