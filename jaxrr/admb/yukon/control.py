"""proj.ctl, the bounds and phases that the Yukon model's ADMB program reads after its data."""

from __future__ import annotations

import warnings
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

from jaxrr.admb.formats.tokens import Tokens
from jaxrr.errors import JaxrrWarning
from jaxrr.inputs.data import YUKON_BOUNDS, YukonData

CONTROL_FILE = "proj.ctl"
# proj.ctl holds a (lower, upper, phase) triple for each of these, with its usual phase. The
# ADMB program reads them all but has the last thirteen compiled in.
_CONTROLS = {name: 1 for name in YUKON_BOUNDS if name != "sonar_efficiency"} | {
    "recruit_dev": 2,
    "maturity_dev": 2,
    "ln_sd_weir": 3,
    "ln_sd_aerial": 3,
}
_EFFECTIVE = ("ln_alpha", "beta", "phi", "ln_r0")
_BETA_DIGITS = 6  # s_beta is beta x 1e6


def control_in(folder: Path) -> Path | None:
    """The folder's proj.ctl, in any mix of capitals."""
    return max(folder.glob("[pP][rR][oO][jJ].[cC][tT][lL]"), default=None)


def with_control(
    data: YukonData, dat: Path, control: str | Path | None, encoding: str | None
) -> YukonData:
    """The data with the bounds and phases of `control`, by default the proj.ctl beside `dat`."""
    if control is None and (control := control_in(dat.parent)) is None:
        notice = f"{dat}: there is no {CONTROL_FILE} beside it, so the usual bounds are used."
        return replace(data, notices=(*data.notices, notice))
    tokens = Tokens(control, encoding)
    bounds, phases, ignored = dict(YUKON_BOUNDS), {}, []
    for name, usual_phase in _CONTROLS.items():
        lower, upper = tokens.vector(name, ("lower", "upper")).tolist()
        phase = tokens.integer(f"{name}[phase]")
        if name not in _EFFECTIVE:
            ignored += [name] * (((lower, upper), phase) != (YUKON_BOUNDS[name], usual_phase))
            continue
        if lower >= upper:
            tokens.problem(f"{name}[upper]", f"{upper:g} is not above the lower bound, {lower:g}.")
        digits = -_BETA_DIGITS * (name == "beta")
        bounds[name] = (_shifted(lower, digits), _shifted(upper, digits))
        if phase != usual_phase:
            phases[name] = phase
    tokens.finish()
    notices = [f"{control}: as in ADMB, the line for {name} has no effect." for name in ignored]
    return replace(
        data,
        bounds=bounds,
        phases=phases,
        notices=(*data.notices, *notices),
        sources=(*data.sources, Path(control).absolute()),
    )


def control_text(data: YukonData) -> str:
    lines = []
    for name, usual_bounds in YUKON_BOUNDS.items():
        usual_phase = _CONTROLS.get(name, 1)
        bounds, phase = tuple(data.bounds[name]), data.phases.get(name, usual_phase)
        if name not in _EFFECTIVE and (bounds, phase) != (usual_bounds, usual_phase):
            message = f"The ADMB program always uses its own bounds and phase for {name}."
            warnings.warn(message, JaxrrWarning, stacklevel=3)
        if name in _CONTROLS:
            lower, upper = (_shifted(bound, _BETA_DIGITS * (name == "beta")) for bound in bounds)
            lines.append(f"# {'s_beta' if name == 'beta' else name}\n{lower!r} {upper!r} {phase}\n")
    return "".join(lines)


def _shifted(value: float, digits: int) -> float:
    """The value times a power of ten, without the rounding of a binary product."""
    return float(Decimal(repr(float(value))).scaleb(digits))
