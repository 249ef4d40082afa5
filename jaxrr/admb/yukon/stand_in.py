"""One run of the stand-in for the ADMB program, in the working folder."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from jaxrr import Fit, fit
from jaxrr.admb.formats.plt import profile_plt_text
from jaxrr.admb.yukon import outputs
from jaxrr.admb.yukon.control import control_in
from jaxrr.admb.yukon.dat import read_dat
from jaxrr.admb.yukon.estimation import starts, tpl_model, without_effect
from jaxrr.admb.yukon.mceval import POST_SAMP, saved_draws, write_post_samp
from jaxrr.admb.yukon.tpl import Tpl, read_pin
from jaxrr.engine import MAX_EVALUATIONS
from jaxrr.errors import InputError
from jaxrr.tables.findings import listed, quoted
from jaxrr.tables.staging import output_folder


@dataclass(frozen=True)
class Flags:
    """The command line, under ADMB's names."""

    name: str
    ind: str | None
    ainp: str | None
    nohess: bool
    noest: bool
    maxfn: int | None
    crit: float | None
    phase: int
    nox: bool
    iprint: int | None
    lprof: bool
    profile: Sequence[str]
    mcmc: int | None
    mcsave: int | None
    mcseed: int
    mceval: bool


class StandIn:
    """Reads the inputs. `run` then writes each step's files as that step ends."""

    def __init__(self, flags: Flags, say: Callable[[str], None]) -> None:
        self.flags, self.say, self.trusted = flags, say, True
        self.par = Path(f"{flags.name}.par")
        data = read_dat(flags.ind or f"{flags.name}.dat", control=control_in(Path()))
        self.tpl = Tpl(data)
        # Without -noest's fallback to the .par, mere starts would replace the last estimates.
        usual = [Path(f"{flags.name}.pin"), *[self.par] * (flags.noest and not flags.mceval)]
        self.pin = Path(flags.ainp) if flags.ainp else next(filter(Path.exists, usual), None)
        self.given = read_pin(self.pin, data).to_numpy() if self.pin else self.tpl.initial()
        self.inputs = list(data.sources)
        if self.pin and not (self.par.exists() and self.par.samefile(self.pin)):
            self.inputs.append(self.pin)
        self.profiled = self._profiled() if flags.lprof and not flags.mceval else []
        if flags.mcmc and flags.mcsave and self.tpl.is_fixed("ln_mu_R0"):
            raise InputError("-mcmc needs ln_mu_R0 active: give it a positive phase in proj.ctl.")

        read = [path.name for path in data.sources] + [str(self.pin)] * bool(self.pin)
        say(f"Read {', '.join(read)}")
        for notice in data.notices:
            say(f"Note: {notice}")
        if (binary := Path(f"{flags.name}.bin")).exists():
            say(f"Warning: ADMB would start from {binary}, which is not read here.")

    def run(self) -> bool:
        """Returns whether every result can be trusted."""
        if self.flags.mceval:
            self._mceval()
            return True
        result = self._estimate()
        for label in self.profiled:
            self._profile(result, label)
        if self.flags.mcmc and self.flags.mcsave:
            self._sample(result.fit, self.flags.mcmc, self.flags.mcsave)
        elif self.flags.mcmc or self.flags.mcsave:
            self.say("Warning: no chain was run. Saving one takes both -mcmc and -mcsave.")
        return self.trusted

    def _profiled(self) -> list[str]:
        labels = list(dict.fromkeys(self.flags.profile or ["ln_alpha"]))
        parameters = self.tpl.parameters[self.tpl.active]
        if unknown := [label for label in labels if label not in parameters.index]:
            examples = parameters.drop_duplicates("block").index.tolist()
            raise InputError(
                f"{quoted(unknown[0])} is not an active parameter, so -lprof cannot profile it. "
                f"Give --profile a name such as {listed(examples)}."
            )
        return labels

    def _estimate(self) -> outputs.TplFit:
        flags, tpl = self.flags, self.tpl
        budget = 0 if flags.noest else MAX_EVALUATIONS if flags.maxfn is None else flags.maxfn
        last_phase = max(tpl.data.phases.values(), default=1)
        model = from_data = tpl_model(tpl, self.given, flags.phase if budget else last_phase)
        if self.pin:
            start = starts(tpl, self.given, exactly=not budget)
            if not np.isfinite(start["ln_recruits"]).all():
                raise InputError(f"{self.pin}: with these values the recruitments overflow.")
            model = model.with_start(start)
        found = fit(model, max_evaluations=budget)
        if not np.isfinite(found.objective):
            broken = found.likelihood.drop("total").loc[lambda terms: ~np.isfinite(terms)]
            raise InputError(
                f"{self.pin or tpl.data.sources[0]}: the objective is not finite at the starting "
                f"values, in {', '.join(broken.index)}. Some group of spawners is negative there."
            )

        result = outputs.TplFit(tpl, found, self.given)
        with_sds = not (flags.nohess or flags.noest)
        self._summarise(result, with_sds, budget)
        if self.pin and budget and flags.maxfn is None:
            other = fit(from_data)
            if other.converged and other.objective < found.objective - 1e-4:
                self.say(
                    f"Warning: without the starts in {self.pin}, the fit reaches a lower "
                    f"objective, {other.objective:.6f}."
                )
        files = {self.par.name: result.par(), f"{flags.name}.rep": result.rep()}
        self._write(files | (result.uncertainty(flags.name) if with_sds else {}))
        if not with_sds and Path(f"{flags.name}.std").exists():
            self.say(f"Note: {flags.name}.std and the Hessian's files are from an earlier run.")
        return result

    def _summarise(self, result: outputs.TplFit, with_sds: bool, budget: int) -> None:
        flags, tpl, found = self.flags, self.tpl, result.fit
        self.say(
            f"Objective function value = {result.objective:.4f}; {tpl.active.sum()} parameters; "
            f"maximum gradient component {found.max_gradient:.3g}"
        )
        if not flags.nox:
            table = pd.DataFrame({"value": result.values, "std.dev": result.sds}).rename_axis(None)
            scalars = table.loc[tpl.parameters.index.intersection(tpl.blocks)]
            shown = scalars if with_sds else scalars[["value"]]
            self.say(shown.to_string(float_format="{:.5g}".format, na_rep="-"))
        if len(idle := tpl.parameters.index[without_effect(tpl, found.model, self.given)]):
            self.say(f"Note: no data bear on {listed(list(idle))}: held still, and given no SD.")
        checks = found.checks
        if tpl.is_fixed("ln_mu_R0") and not found.likelihood["escapement_floor"] > 0:
            checks = checks.drop("penalties", errors="ignore")  # it is how ln_mu_R0 is held
        # Values that were only to be evaluated need be no optimum, unless more is built on them.
        if budget or with_sds or flags.mcmc or flags.lprof:
            self._report(checks)
        if budget and flags.crit is not None and found.max_gradient > flags.crit:
            self.say(f"Warning: the maximum gradient component is above -crit {flags.crit:g}.")

    def _profile(self, result: outputs.TplFit, label: str) -> None:
        _, name, scale = self.tpl.parameters.loc[label]
        if not result.fit.converged:
            self.say(f"Failed (profile): {label} is not profiled, as the fit has not converged.")
            return
        sd = result.sds[self.tpl.elements.index.get_loc(label)]
        text, fault = profile_plt_text(result.fit, name, label, result.values[label], sd, scale)
        if fault:
            self.trusted = False
            self.say(f"Failed (profile): {fault}")
        if text:
            stem = re.sub(r"\[(.*)\]", r"_\1", label)
            self._write({f"{stem}.plt": text})

    def _sample(self, found: Fit, iterations: int, thin: int) -> None:
        from jaxrr import sample

        posterior = sample(
            found,
            method="metropolis",
            draws=-(-iterations // thin) * thin,  # ADMB keeps draws 1, 1 + thin, and so on
            thin=thin,
            seed=self.flags.mcseed,
            keep=["ln_r0", "recruit_dev"],
            progress=self.flags.iprint != 0,
        )
        kept = len(posterior.draws("ln_alpha"))
        self.say(f"Draws kept: {kept:,}; steps accepted: {posterior.acceptance:.0%}")
        self._report(posterior.checks)
        self.trusted &= not posterior.interrupted
        self._write({f"{self.flags.name}.psv": outputs.psv(self.tpl, posterior)})

    def _mceval(self) -> None:
        source, target = Path(f"{self.flags.name}.psv"), Path(POST_SAMP)
        rows, existed = saved_draws(self.tpl, source, self.given), target.exists()
        self._compare_fixed_values()
        with output_folder(Path(), [*self.inputs, source]) as folder:
            write_post_samp(self.tpl, rows, target, folder / POST_SAMP)
        self.say(f"Wrote {len(rows):,} draws from {source} to {target}")
        if existed:
            self.say(f"Note: as in ADMB, they follow the rows that {target} already had.")

    def _compare_fixed_values(self) -> None:
        """A .psv lacks the fixed values; only the .par shows which its chain used."""
        with suppress(InputError):
            fitted = read_pin(self.par, self.tpl.data)
            for position in np.flatnonzero(~self.tpl.active & ~np.isclose(fitted, self.given)):
                self.say(
                    f"Warning: {fitted.index[position]} is fixed at {self.given[position]:g} "
                    f"here, but at {fitted.iloc[position]:g} in {self.par}. "
                    "Give -mceval the same -ainp as -mcmc."
                )

    def _report(self, checks: pd.DataFrame) -> None:
        # Checks speak jaxrr's names. beta keeps its own, since its figures are per fish.
        alike = self.tpl.parameters.query("scale == 1")
        labels = dict(zip(alike["name"], alike.index, strict=True))
        for name, (status, message) in checks[checks["status"] != "ok"].iterrows():
            self.trusted &= status != "failed"
            renamed = re.sub(r"\w+(\[.*?\])?", lambda word: labels.get(word[0], word[0]), message)
            self.say(f"{status.capitalize()} ({name}): {renamed}")

    def _write(self, files: Mapping[str, str | bytes]) -> None:
        with output_folder(Path(), self.inputs) as folder:
            for name, content in files.items():
                if isinstance(content, bytes):
                    (folder / name).write_bytes(content)
                else:
                    (folder / name).write_text(content, encoding="ascii")
        self.say(f"Wrote {', '.join(files)}")
