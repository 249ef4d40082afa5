"""One run of a template, in the working folder: ADMB's steps, in ADMB's order."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from jaxrr import Fit
from jaxrr.admb.formats.binary import psv_bytes, read_psv
from jaxrr.admb.formats.plt import profile_plt_text
from jaxrr.admb.templates import outputs
from jaxrr.engine import MAX_EVALUATIONS
from jaxrr.errors import InputError
from jaxrr.tpl import EARLY_BUDGET, Block, Exited, Options, PhaseEnd, Phases, Program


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
            if self.flags.mceval:
                self._mceval()
            else:
                self._estimate()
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
        with_sds = not (flags.nohess or flags.noest)
        also = flags.profile if with_sds or profiled else None
        phases = Phases(program, also, lambda message: self._fail("history", message))
        for phase in range(last if flags.noest else min(flags.phase, last), last + 1):
            program.enter(phase)
            program.run("BETWEEN_PHASES")
            budget = self._budget(phase)
            judged = phase == last and bool(budget or with_sds or profiled or flags.mcmc)
            end = phases.minimise(budget, judged)
            self._report_phase(phase, end, phases)
        if end.fit is None:
            return
        if with_sds:
            self._uncertainty(end.fit, phases.recording.quantities)
        for name in profiled:
            self._profile(end.fit, name)
        if flags.mcmc:
            self._sample(end.fit, flags.mcmc)

    def _budget(self, phase: int) -> int:
        """RUNTIME_SECTION's counts are of ADMB's evaluations, so only a 0 there is followed."""
        counts = self.program.evaluations
        if self.flags.noest or self.flags.maxfn is not None:
            return 0 if self.flags.noest else self.flags.maxfn or 0
        if counts and counts[:phase][-1] == 0:
            return 0
        return MAX_EVALUATIONS if phase == self.program.parameters.last_phase else EARLY_BUDGET

    def _report_phase(self, phase: int, end: PhaseEnd, phases: Phases) -> None:
        program, table = self.program, self.program.parameters
        last = phase == table.last_phase
        size = int((table.active(phase) & ~table.random).sum())
        self.say(
            f"Phase {phase}: objective function value = {end.objective:.6f}; {size} parameters; "
            f"maximum gradient component {end.gradient:.3g}"
        )
        if end.fit is not None:
            self._report(end.fit.checks)
            if (limit := self.flags.crit) is not None and end.gradient > limit:
                self.say(f"Warning: the maximum gradient component is above -crit {limit:g}.")
        par, bar, rep = ("par", "bar", "rep") if last else (f"{kind}{phase:02}" for kind in "pbr")
        contents: dict[str, str | bytes] = {
            f"{self.stem}.{par}": outputs.par_text(program, size, end.objective, end.gradient),
            f"{self.stem}.{bar}": table.get().astype("<f8").tobytes(),
        }
        self._write(contents, quietly=not last)
        program.report(
            f"{self.stem}.{rep}",
            end.objective,
            end.gradient,
            lambda: outputs.gradients(program, phases.gradient()),
        )

    def _uncertainty(self, found: Fit, quantities: list[Block]) -> None:
        program = self.program
        if program.uses_sd_phase:
            program.mode = "sd"
            program.procedure()
            program.mode = "fit"
        reported = [block for block in quantities if block.kind.role]
        for block in reported:
            compiled = np.ravel(found.estimate(block.name))
            if not np.allclose(compiled, block.get(), 1e-6, equal_nan=True):
                self.say(
                    f"Warning: {block.name} depends on earlier evaluations or on REPORT_SECTION, "
                    "and its SD allows for neither."
                )
        result = outputs.uncertainty(program, found, reported)
        program.hessian_found = result.hessian
        program.log_determinant = float(result.log_determinant)
        program.take_uncertainty(result.sds, result.correlation)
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
            program.draws_left = len(rows) + 1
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
