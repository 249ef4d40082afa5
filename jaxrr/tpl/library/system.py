"""What a template may ask of the program around it: phases, flags, files and the time."""

from __future__ import annotations

import itertools
import time
from typing import Any, NoReturn

from jaxrr.tpl.faults import Exited
from jaxrr.tpl.kinds import BOOL, INT, REAL, TEXT, VOID, Type
from jaxrr.tpl.library.linear_algebra import inverse
from jaxrr.tpl.library.registry import CONSTANTS, FUNCTIONS, REFUSED, Offer, offer
from jaxrr.tpl.runtime.arrays import Array, part
from jaxrr.tpl.runtime.paths import PATHS, Cell, fork

CONSTANTS |= dict.fromkeys(("FALSE", "NULL", "nullptr", "EXIT_SUCCESS"), (0, INT))
CONSTANTS |= dict.fromkeys(("TRUE", "EXIT_FAILURE"), (1, INT))
CONSTANTS |= {"true": (1, BOOL), "false": (0, BOOL)}
CONSTANTS |= {"CLOCKS_PER_SEC": (10**6, INT), "INT_MAX": (2**31 - 1, INT), "EOF": (-1, INT)}
REFUSED |= dict.fromkeys(
    ("system", "popen", "execl", "execlp", "execv", "execvp", "fork", "WinExec"),
    "a template may not run programs. Remove this call, and run the command from your own script.",
)
REFUSED |= dict.fromkeys(
    ("fopen", "fprintf", "fscanf", "FILE", "fstream"),
    "C's files and fstream are not supported. Use ofstream or ifstream.",
)
REFUSED["save_identifier_string"] = (
    "adjoint code is not supported, nor needed. Write the formula in dvariables."
)
REFUSED["set_multinomial_weights"] = (
    "weights on the integrals are not supported. Repeat each group, with its own random effects."
)
REFUSED["sizeof"] = "sizeof is not supported. Write the number, or use an array's size()."

# ADMB's buffers, funnels and return stack have no counterpart here.
_SETTINGS = "GRADSTACK_BUFFER_SIZE CMPDIF_BUFFER_SIZE MAX_NVAR_OFFSET NUM_DEPENDENT_VARIABLES"
_SETTINGS += " ARRAY_MEMBLOCK_SIZE MAX_DLINKS NO_DERIVATIVES YES_DERIVATIVES RETURN_ARRAYS_SIZE"
_SETTINGS += " NUM_RETURN_ARRAYS USE_FOR_HESSIAN YES_SAVE_VARIABLES_VALUES NO_SAVE_VARIABLES_VALUES"
_SETTINGS += " GRADSTACK_BUFFER_BYTES CMPDIF_BUFFER_BYTES"
offer(
    " ".join(f"gradient_structure::set_{name}" for name in _SETTINGS.split())
    + " RETURN_ARRAYS_INCREMENT RETURN_ARRAYS_DECREMENT ad_begin_funnel srand"
    + " initial_params::set_active_random_effects initial_params::xinit",
    VOID,
)(lambda *_: None)

offer("current_phase", INT, hosted=True, varying=True)(lambda run: run.phase)
offer("last_phase", INT, hosted=True, varying=True)(
    lambda run: run.phase >= run.parameters.last_phase
)
offer("sd_phase", INT, hosted=True)(lambda run: run.asked_for_sd_phase())
offer("mceval_phase", INT, hosted=True)(lambda run: int(run.mode == "mceval"))
offer("mc_phase hessian_phase", INT, hosted=True)(lambda run: 0)
offer("initial_params::nvarcalc", INT, hosted=True)(
    lambda run: int(run.parameters.active(run.phase).sum())
)
offer("ad_comm::change_datafile_name change_datafile_name", VOID, hosted=True)(
    lambda run, name, *_: run.read_data_from(name)
)
offer("ad_comm::change_pinfile_name change_pinfile_name", VOID, hosted=True)(
    lambda run, name: run.read_starts_from(name)
)
offer("remove", INT, hosted=True)(
    lambda run, name: 0 if PATHS.recording else run.files.remove(name)
)
offer("struct_stat", Type("struct_stat"))(lambda: None)
offer("stat", INT, hosted=True)(lambda run, name, _: 0 if run.files.exists(name) else -1)
offer("set_covariance_matrix", VOID, hosted=True)(
    lambda run, matrix: setattr(run, "covariance_target", matrix)
)
offer("get_ln_det_value", REAL, hosted=True)(lambda run: run.log_determinant)
offer("get_hessian", Type("real", 2), hosted=True)(lambda run: run.hessian())
offer("get_hessian_inverse", Type("real", 2), hosted=True)(lambda run: inverse(run.hessian()))
offer("initial_params::get_reportfile_name", TEXT, hosted=True)(
    lambda run: ".rep" if run.phase == run.parameters.last_phase else f".r{run.phase:02}"
)
offer("userfunction", VOID, hosted=True)(lambda run: run.procedure())
offer("initial_params::restore_all_values", VOID, hosted=True)(
    lambda run, values, _: run.restore(values)
)


offer("withinbound", INT)(lambda low, x, high: (low <= x) * (x <= high))
offer("label", TEXT, on="parameter")(lambda group: group.label)
offer("size_count", INT, on="parameter")(lambda group: len(group.positions))
offer("phase_start", INT, on="parameter")(lambda group: group.phase)


def _reported(run: Any) -> list[float]:
    return [x for block in run.parameters.with_role("sdreport", "likeprof") for x in block.get()]


offer("stddev_params::num_stddev_calc", INT, hosted=True)(lambda run: len(_reported(run)))


@offer("initial_params::copy_all_values", VOID, hosted=True, changes=(1,))
def _copy_all_values(run: Any, target: Array, offset: Cell) -> None:
    values = run.parameters.get()[run.parameters.active(run.phase)].tolist()
    part(target, offset.get(), offset.set(offset.get() + len(values)) - 1).store(values)


@offer("save_gradients", VOID, hosted=True)
def _save_gradients(run: Any, gradients: Array) -> None:
    table, rows, remaining = run.parameters, ["ParName   Value   Gradient"], iter(gradients)
    for block, active in table.split(table.active(run.phase)).items():
        elements = zip(block.labels, block.indices, block.get(), strict=True)
        for label, index, value in itertools.compress(elements, active):
            inner = ",".join(map(str, index[block.kind.grouped :]))
            rows.append(f"{label}{f'({inner})' * bool(inner)} {value:12g} {next(remaining):12g}")
    name = "dat" if run.phase == run.parameters.last_phase else run.phase
    run.files.replace(f"gradient.{name}", "\n".join([*rows, ""]).encode())


@offer("get_monte_carlo_value", REAL, hosted=True)
def _log_posterior(run: Any, count: int, values: Array) -> float:
    return -run.procedure()


@offer("exit ad_exit", VOID)
def _exit(status: int = 0) -> NoReturn:
    raise Exited(int(status))


@offer("assert", VOID)
def _assert(holds: Any) -> None:
    fork(holds, None, lambda: _exit(134))


@offer("option_match", INT, changes=(3,))
def _option_match(count: int, words: Array, flag: str, values: Cell | None = None) -> int:
    given = list(words)
    position = given.index(flag, 1) if flag in given[1:] else -1
    if values:
        following = given[position + 1 :] if position > 0 else []
        values.set(next((n for n, word in enumerate(following) if word[:1] == "-"), len(following)))
    return position


@offer("time", INT, changes=(0,))
def _time(cell: Cell) -> int:
    return cell.set(int(time.time()))


offer("clock", INT)(lambda: int(time.process_time() * 1e6))
offer("difftime", REAL)(lambda end, start: float(end - start))
offer("localtime", Type("moment"))(lambda seconds: time.localtime(seconds))
offer("asctime", TEXT)(lambda moment: time.asctime(moment) + "\n")
offer("strftime", INT, changes=(0,))(
    lambda cell, size, form, moment: len(cell.set(time.strftime(form, moment)[: size - 1]))
)
offer("ctime", TEXT)(lambda seconds: time.ctime(seconds) + "\n")
FUNCTIONS[" initial"] = Offer(
    lambda run, name, value: run.initial.update({name: value}), VOID, hosted=True
)


def _address(run: Any, name: str) -> int:
    run.notice(f"{name} lacks its brackets, so it is always true, as in ADMB.")
    return 1


FUNCTIONS[" address"] = Offer(_address, INT, hosted=True)
