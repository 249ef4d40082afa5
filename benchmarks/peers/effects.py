"""Running the models of effects.cpp in TMB."""

import json
import os
import shutil
import subprocess
import time

from peers import HERE, ONE_THREAD, write_r_inputs

FRAMEWORKS = ("TMBad", "CppAD")


def build(folder, name, framework, flags="-O3 -march=native"):
    """A template's library, and the wall-clock and CPU seconds that compiling it took."""
    folder = folder.absolute() / framework
    folder.mkdir(parents=True, exist_ok=True)
    if not (record := folder / f"{name}.json").exists():
        shutil.copy(HERE / f"{name}.cpp", folder)
        call = (
            f"TMB::compile('{name}.cpp', '{flags}', safebounds = FALSE, framework = '{framework}')"
        )
        began = time.perf_counter(), sum(os.times()[2:4])
        subprocess.run(["Rscript", "-e", call], cwd=folder, check=True, capture_output=True)
        record.write_text(
            json.dumps([time.perf_counter() - began[0], sum(os.times()[2:4]) - began[1]])
        )
    return folder / f"{name}.so", json.loads(record.read_text())


class TmbEffects:
    """A running R with one model taped, on the data and starts of jaxrr's."""

    def __init__(self, folder, library, kind, model):
        folder.mkdir(parents=True, exist_ok=True)
        data = {name: array * 1.0 for name, array in model.data.items() if array.size}
        random = [name for name, each in model.parameters.items() if each.random]
        write_r_inputs(folder, data=data | {"model": kind}, start=model.start, random=random)
        command = ["Rscript", HERE / "effects.R", library]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self._r = subprocess.Popen(command, cwd=folder, text=True, env=ONE_THREAD, **pipes)
        self.taping = self._result()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._r.communicate()

    def run(self, job):
        """Wall-clock and CPU seconds, as R measures them, and the objective."""
        print(job, file=self._r.stdin, flush=True)
        return self._result()

    def _result(self):
        line = next(line for line in self._r.stdout if line.startswith("RESULT"))
        return tuple(map(float, line.split()[1:]))
