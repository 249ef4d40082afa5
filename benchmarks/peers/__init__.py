"""Running ADMB, TMB and JAGS, each in a scratch folder."""

import os
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np

from jaxrr.admb import write_dat

HERE = Path(__file__).parent
ONE_THREAD = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class Admb:
    """The authors' model, already built, with a data set beside it."""

    def __init__(self, program, folder, data):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.stem = folder, Path(program).stem
        self.program = Path(shutil.copy(program, folder))
        self.use(data)

    def use(self, data):
        write_dat(data, self.file("dat"))

    def file(self, suffix):
        return self.folder / f"{self.stem}.{suffix}"

    def run(self, *flags):
        """Seconds for the whole process."""
        began = time.perf_counter()
        quiet = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
        command = [self.program, "-nox", "-iprint", "0", *flags]
        subprocess.run(command, cwd=self.folder, stderr=subprocess.STDOUT, check=False, **quiet)
        return time.perf_counter() - began

    def header(self):
        """The objective and the largest gradient in the .par file."""
        words = self.file("par").read_text().splitlines()[0].split()
        return float(words[10]), float(words[-1])


def write_r_inputs(folder, **values):
    text = "".join(f"{name} <- {_as_r(value)}\n" for name, value in values.items())
    (folder / "inputs.R").write_text(text)


def _as_r(value):
    if value is None:
        return "NULL"
    if isinstance(value, dict):
        return f"list({', '.join(f'{name} = {_as_r(each)}' for name, each in value.items())})"
    array = np.asarray(value)
    words = {"nan": "NA", "inf": "Inf", "-inf": "-Inf"}
    items = [repr(each) for each in array.ravel(order="F").tolist()]
    vector = f"c({', '.join(words.get(item, item) for item in items)})"
    return f"matrix({vector}, {len(array)})" if array.ndim == 2 else vector


def prepare_tmb(folder, name, **inputs):
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(HERE / f"{name}.cpp", folder)
    write_r_inputs(folder, **inputs)
    return ["Rscript", HERE / "tmb.R", name]


def prepare_tmb_yukon(folder, model):
    """The same data, starts and bounds as jaxrr's model."""
    random = "ln_recruit_sd" in model.parameters

    def by_name(values):
        values = {name: np.broadcast_to(values[name], s.shape) for name, s in model.start.items()}
        return values | {"beta": values["beta"] * 1e6, "maturity_dev": values["maturity_dev"][:-1]}

    assumed = {f"ln_{name}": np.log(model.data[name]) for name in ("recruit_sd", "maturity_sd")}
    return prepare_tmb(
        folder,
        "yukon",
        data={name: np.nan_to_num(array * 1.0) for name, array in model.data.items()}
        | {"estimate_process_sds": int(random)},
        start=by_name(model.start) | ({} if random else assumed),
        held={} if random else dict.fromkeys(assumed, np.nan),
        random=["ln_recruits", "maturity_dev"] if random else None,
        lower=by_name({name: each.lower for name, each in model.parameters.items()}),
        upper=by_name({name: each.upper for name, each in model.parameters.items()}),
    )


class Tmb:
    """A running R with the Yukon model loaded and taped."""

    def __init__(self, folder, model):
        command = [*prepare_tmb_yukon(folder, model), "serve"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self._r = subprocess.Popen(command, cwd=folder, text=True, env=ONE_THREAD, **pipes)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._r.communicate()

    def run(self, job):
        """Seconds, as R measures them, and the objective or the number of profile points."""
        print(job, file=self._r.stdin, flush=True)
        line = next(line for line in self._r.stdout if line.startswith("RESULT"))
        return tuple(map(float, line.split()[1:]))
