"""One run of a template, in the working folder: ADMB's steps, in ADMB's order."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from jaxrr import Fit, fit
from jaxrr.admb.formats.binary import psv_bytes, read_psv
from jaxrr.admb.formats.plt import profile_plt_text
from jaxrr.admb.templates import outputs
from jaxrr.engine import MAX_EVALUATIONS, single_blas_thread
from jaxrr.errors import InputError, JaxrrWarning
from jaxrr.tpl import Exited, Options, Program, Recording, first_failure, model_of, record

_AGREEMENT = 1e-7  # between the compiled objective and the template's own, relatively


@dataclass(frozen=True)
class Flags:
    """The command line, under ADMB's names. `words` is the whole of it, for the template."""

    program: str
    words: Sequence[str] = ()
    own_flags: Sequence[str] = ()  # those that only the template can know
    name: str | None = None
    allow_write: Sequence[str] = ()
    ind: str | None = None
    ainp: str | None = None
    binp: str | None = None
    nohess: bool = False
    noest: bool = False
    maxfn: int | None = None
    crit: float | None = None
    phase: int = 1
    maxph: int | None = None
    nox: bool = False
    iprint: int | None = None
    lprof: bool = False
    profile: Sequence[str] = ()
    mcmc: int | None = None
    mcsave: int | None = None
    mcseed: int = 0
    nuts: bool = False
    mceval: bool = False


class Run:
    def __init__(self, flags: Flags, show: Callable[[str], object]) -> None:
        self.flags, self.show, self.trusted = flags, show, True
        options = Options(
            Path(flags.program),
            Path.cwd(),
            flags.ind,
            flags.ainp,
            flags.binp,
            flags.words,
            writing=True,
            allowed=[Path(folder) for folder in flags.allow_write],
            name=flags.name or "",
        )
        self.program, self.stem = Program(options, show), options.stem
        self.program.on_notice = lambda notice: self.say(f"Warning: {notice}")
        self.recording: Recording | None = None
        for flag in flags.own_flags:
            if flag not in self.program.template.texts:
                raise InputError(
                    f"The flag {flag} is not supported, and {options.template.name} does not look "
                    "for it. See `jaxrr admb --help`."
                )

    def say(self, line: str) -> None:
        self.show(f"{line}\n")
        sys.stdout.flush()

    def run(self) -> bool:
        """Returns whether every result can be trusted."""
        try:
            self.program.prepare(self.flags.maxph)
            with single_blas_thread():
                self._mceval() if self.flags.mceval else self._estimate()
            self.program.run("FINAL")
        except Exited as stop:
            if stop.status:
                raise
            self.say(f"Note: {stop}")
        return self.trusted

    def _estimate(self) -> None:
        flags, program = self.flags, self.program
        last = program.parameters.last_phase
        profiled = self._profiled() if flags.lprof else []
        budget = 0 if flags.noest else MAX_EVALUATIONS if flags.maxfn is None else flags.maxfn
        needs_fit = not (flags.nohess or flags.noest) or bool(profiled or flags.mcmc)
        found = None
        for phase in range(last if flags.noest else min(flags.phase, last), last + 1):
            program.enter(phase)
            program.run("BETWEEN_PHASES")
            found = self._fit_phase(phase, budget, needs_fit and phase == last)
        if found is None or not needs_fit:
            return
        if not (flags.nohess or flags.noest):
            self._uncertainty(found)
        for name in profiled:
            self._profile(found, name)
        if flags.mcmc:
            self._sample(found, flags.mcmc)

    def _record(self) -> Recording:
        also = [name.partition("[")[0] for name in self.flags.profile]
        reporting = not (self.flags.nohess or self.flags.noest) or self.flags.lprof
        self.recording = record(self.program, also if reporting else None, between=False)
        if self.recording.history and self.trusted:
            self._fail("history", self.recording.history)
        return self.recording

    def _fit_phase(self, phase: int, budget: int, with_sds: bool) -> Fit | None:
        program, table = self.program, self.program.parameters
        table.set(table.inside(table.get(), phase).tolist())
        changed = self.recording is None or program.has_code("BETWEEN_PHASES")
        recording = self._record() if changed else self.recording
        for may_repeat in (not changed, False):
            assert recording is not None
            start = table.get()
            if budget:  # a phase's first evaluation may print, or set what later ones use
                program.procedure()
                table.set((start := np.where(table.active(phase), start, table.get())).tolist())
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", JaxrrWarning)  # the checks are printed below
                found = fit(
                    model_of(program, recording, phase),
                    max_evaluations=budget,
                    standard_errors=with_sds,
                )
            if not math.isfinite(found.objective):
                raise InputError(self._not_finite(found, start, phase))
            moved = table.active(phase) & (table.random | (budget > 0))
            table.set(np.where(moved, outputs.estimates(program, found), start).tolist())
            own = program.procedure()
            laplace = float(found.likelihood.get("laplace", 0.0))
            gap = abs(own + program.penalty + laplace - found.objective)
            if gap <= _AGREEMENT * (1 + abs(own)) or not budget or recording.history:
                break
            if may_repeat:  # an earlier phase has left values that this one uses
                recording = self._record()
            else:
                self._fail(
                    "history",
                    f"In phase {phase} the fit ends at {found.objective:.8g}, but the template "
                    f"then gives {own + laplace:.8g}. It depends on earlier evaluations.",
                )
                break
        self._report_phase(found, phase, own + laplace, budget or with_sds)
        return found

    def _not_finite(self, found: Fit, start: np.ndarray, phase: int) -> str:
        if np.isfinite(found.likelihood.drop(["total", "laplace"], errors="ignore")).all():
            return f"In phase {phase}, the random effects have no optimum at the starting values."
        cause = first_failure(self.program, start, phase)
        return f"{cause} So the objective is not finite in phase {phase}."

    def _report_phase(self, found: Fit, phase: int, objective: float, judged: object) -> None:
        program, table = self.program, self.program.parameters
        last = phase == table.last_phase
        size = int((table.active(phase) & ~table.random).sum())
        self.say(
            f"Phase {phase}: objective function value = {objective:.6f}; {size} parameters; "
            f"maximum gradient component {found.max_gradient:.3g}"
        )
        if last and judged:
            self._report(found.checks)
            if self.flags.crit is not None and found.max_gradient > self.flags.crit:
                self.say(
                    f"Warning: the maximum gradient component is above -crit {self.flags.crit:g}."
                )
        par, bar, rep = ("par", "bar", "rep") if last else (f"{kind}{phase:02}" for kind in "pbr")
        self._write(
            {
                f"{self.stem}.{par}": outputs.par_text(
                    program, size, objective, found.max_gradient
                ),
                f"{self.stem}.{bar}": table.get().astype("<f8").tobytes(),
            },
            quietly=not last,
        )
        program.report(f"{self.stem}.{rep}", objective, found.max_gradient)

    def _uncertainty(self, found: Fit) -> None:
        program = self.program
        assert self.recording is not None
        if program.uses_sd_phase:
            program.mode = "sd"
            program.procedure()
            program.mode = "fit"
        reported = [block for block in self.recording.quantities if block.kind.role]
        result = outputs.uncertainty(program, found, reported)
        program.hessian_found = result.hessian
        self._write(result.files(self.stem, max(map(len, result.names), default=0)))

    def _profiled(self) -> list[str]:
        declared = [block.name for block in self.program.parameters.with_role("likeprof")]
        if not (names := list(dict.fromkeys(self.flags.profile or declared))):
            raise InputError("-lprof needs a likeprof_number in the template, or --profile NAME.")
        return names

    def _profile(self, found: Fit, name: str) -> None:
        if not found.converged:
            return self._fail("profile", f"{name} is not profiled, as the fit has not converged.")
        text, fault = profile_plt_text(found, name, name, found.estimate(name), found.sd(name))
        if fault:
            self._fail("profile", fault)
        if text:
            stem = name.replace("[", "_").replace(",", "_").rstrip("]") if "[" in name else name[:8]
            self._write({f"{stem}.plt": text})
        return None

    def _sample(self, found: Fit, iterations: int) -> None:
        from jaxrr import sample

        flags, table = self.flags, self.program.parameters
        if not (thin := flags.mcsave or flags.nuts):
            return self.say("Warning: no chain was run. Saving one takes both -mcmc and -mcsave.")
        posterior = sample(
            found,
            method="nuts" if flags.nuts else "metropolis",
            chains=1,
            draws=-(-iterations // thin) * thin,  # ADMB keeps draws 1, 1 + thin, and so on
            thin=int(thin),
            seed=flags.mcseed,
            keep=[],
            progress=flags.iprint != 0,
        )
        rows = posterior.draws([block.name for block in table.blocks if block.indices]).to_numpy()
        self.say(f"Draws kept: {len(rows):,}; steps accepted: {posterior.acceptance:.0%}")
        self._report(posterior.checks)
        self.trusted &= not posterior.interrupted
        return self._write({f"{self.stem}.psv": psv_bytes(rows[:, table.active(table.last_phase)])})

    def _mceval(self) -> None:
        program, source = self.program, f"{self.stem}.psv"
        rows = read_psv(source).to_numpy()
        program.enter(program.parameters.last_phase)
        if rows.shape[1] != (size := program.parameters.active(program.phase).sum()):
            raise InputError(
                f"{source} holds draws of {rows.shape[1]} parameters, but {size} are active here. "
                "It was made with other data or other phases."
            )
        program.mode = "mceval"
        if "MCEVAL" in program.translation.units:
            program.run("MCEVAL")
        else:
            for row in rows.tolist():
                program.restore(row)
                program.procedure()
        self.say(f"Evaluated {len(rows):,} draws from {source}")

    def _fail(self, check: str, message: str) -> None:
        self.trusted = False
        self.say(f"Failed ({check}): {message}")

    def _report(self, checks: pd.DataFrame) -> None:
        for name, (status, message) in checks[checks["status"] != "ok"].iterrows():
            self.trusted &= status != "failed"
            self.say(f"{status.capitalize()} ({name}): {message}")

    def _write(self, contents: Mapping[str, str | bytes], quietly: bool = False) -> None:
        for name, content in contents.items():
            self.program.files.replace(
                name, content if isinstance(content, bytes) else content.encode()
            )
        if not quietly:
            self.say(f"Wrote {', '.join(contents)}")
