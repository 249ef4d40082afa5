import textwrap
import warnings

import numpy as np
import pytest

import jaxrr
from jaxrr.cli.main import main
from jaxrr.tpl import Options, Program, compiled, record


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    return tmp_path / "work"


@pytest.fixture
def write(folder):
    """Writes m.tpl from its sections, and m.dat. By default it has one parameter, a."""

    def written(
        procedure="f=square(a-1);", *, data="", parameters="init_number a", more="", dat=""
    ):
        parts = [
            *("DATA_SECTION", data, "PARAMETER_SECTION", parameters),
            *("objective_function_value f", "PROCEDURE_SECTION", procedure, more),
        ]
        (folder / "m.tpl").write_text("\n".join(textwrap.dedent(p).strip() for p in parts) + "\n")
        (folder / "m.dat").write_text(dat)
        return folder / "m.tpl"

    return written


@pytest.fixture
def taped():
    """Records a template at its starts. Gives its objective and gradient at any other values."""

    def recorded(path):
        program = Program(Options(path, path.parent)).prepare()
        tables, last = record(program).objective, program.parameters.last_phase

        def at(*values, phase=last):
            return compiled.objective_at(tables, np.array(values, dtype=float), phase)

        return at

    return recorded


@pytest.fixture
def printed(write):
    """What some C++ prints, when it is run in PRELIMINARY_CALCS_SECTION."""

    def run(code, more="", **sections):
        path, parts = write(more=f"PRELIMINARY_CALCS_SECTION\n{code}\n{more}", **sections), []
        Program(Options(path, path.parent, writing=True), parts.append).prepare()
        return "".join(parts)

    return run


@pytest.fixture
def quietly():
    def read(*arguments, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", jaxrr.JaxrrWarning)
            return jaxrr.admb.read_tpl(*arguments, **options)

    return read


@pytest.fixture
def command(folder, capsys):
    """Runs jaxrr, checks its exit status, and returns what it printed."""

    def run(*words, status=0):
        returned = main([*map(str, words)])
        output = "".join(capsys.readouterr())
        assert status is None or returned == status, output
        return output

    return run
