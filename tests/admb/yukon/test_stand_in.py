"""`jaxrr admb yukon_chum`. Figures written out here are ADMB 13.2's on the same input."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxrr import admb


def objective(stem="yukon_chum"):
    return admb.read_par(f"{stem}.par").attrs["objective"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def control(data, **changes):
    bounds = {**data.bounds, **changes.pop("bounds", {})}
    admb.write_dat(replace(data, bounds=bounds, **changes), "yukon_chum.dat")


def test_a_plain_run_writes_what_admb_does(program, reference):
    assert "71.5693" in program()
    assert objective() == pytest.approx(71.5693056873682, rel=1e-12)
    assert Path("yukon_chum.rep").read_text() == (reference / "baseline.rep").read_text()
    for suffix, read, tolerance in [
        ("par", admb.read_par, {"atol": 1e-5}),
        ("std", admb.read_std, {"atol": 1e-7, "rtol": 1e-4}),
        ("cor", admb.read_cor, {"atol": 1.1e-4}),
    ]:
        ours, theirs = read(f"yukon_chum.{suffix}"), read(reference / f"baseline.{suffix}")
        assert ours.index.equals(theirs.index)
        np.testing.assert_allclose(ours, theirs, **tolerance)
    assert ours.attrs == theirs.attrs
    for name, read in [("admodel.hes", admb.read_hes), ("admodel.cov", admb.read_cov)]:
        ours, theirs = read(name), read(reference / name)
        size = np.sqrt(np.diag(theirs))
        assert np.abs((ours - theirs).to_numpy() / np.outer(size, size)).max() < 1e-5
        for key, values in theirs.attrs.items():
            np.testing.assert_allclose(ours.attrs[key], values, atol=1e-5)


def test_noest_evaluates_a_par(program, reference):
    assert "71.5693" in program("-ainp", reference / "baseline.par", "-noest")
    assert objective() == pytest.approx(71.5693056873682, abs=1e-10)
    assert not Path("yukon_chum.std").exists()
    program("-noest")  # with no .pin, the estimates must survive
    assert objective() == pytest.approx(71.5693056873682, abs=1e-10)


def test_a_pin_is_evaluated_as_admb_does_and_then_fitted(program, reference):
    points = pd.read_csv(reference / "random_points.csv", index_col="name")
    for _, (expected, *values) in points.items():
        np.savetxt("yukon_chum.pin", values)
        program("-noest")
        assert objective() == pytest.approx(expected, rel=1e-12)
    program("-est", "-phase", 3, "-maxfn", "500,1000", "-crit", "1e-3", "-nox", "-iprint", 50)
    assert objective() == pytest.approx(71.5693056874, abs=1e-8)
    assert not Path("yukon_chum.std").exists()


def test_a_fit_cut_short_is_written_and_flagged(program):
    printed = program("-maxfn", 5, "-crit", "1e-4", "-lprof", status=1)
    assert all(words in printed for words in ("ran out of evaluations", "-crit", "not profiled"))
    assert objective() > 72
    program("-ainp", "yukon_chum.par")
    assert objective() == pytest.approx(71.5693056874, abs=1e-8)


def test_name_and_ind(program, folder, yukon_data):
    (folder / "data").mkdir()
    admb.write_dat(replace(yukon_data, recruit_sd=1.0, maturity_sd=1.0), folder / "data/wide.dat")
    (folder / "data/proj.ctl").write_text("ADMB reads the working folder's")
    program("--name", "wide", "-ind", "data/wide.dat", "-nohess")
    assert objective("wide") == pytest.approx(59.006654, abs=1e-6)


def test_mceval_on_admbs_own_chain(program, reference):
    shutil.copy(reference / "baseline.psv", "yukon_chum.psv")
    program("-mceval")
    lines = Path("post_samp.csv").read_text().splitlines()
    expected = (reference / "post_samp_every_100th.csv").read_text().splitlines()
    assert (len(lines), lines[99::100]) == (1000, expected)
    assert "already had" in program("-mceval")
    assert Path("post_samp.csv").read_text().splitlines() == lines * 2
    assert not Path("yukon_chum.par").exists()


def test_mcmc_keeps_as_many_rows_as_admb(program, reference):
    # Chains this short cannot be trusted, and the exit status says so.
    for steps, thin, rows in [(1, 10, 1), (20, 10, 2), (25, 10, 3), ("5e+04", 100, 500)]:
        program("-mcmc", steps, "-mcsave", thin, "-mcseed", 7, "-iprint", 0, status=1)
        draws = admb.read_psv("yukon_chum.psv", admb.read_std("yukon_chum.std").index)
        assert draws.shape == (rows, 109)
    std = admb.read_std(reference / "baseline.std").iloc[:109]
    assert ((draws.mean() - std["estimate"]).abs() / std["sd"]).median() < 0.4
    assert (draws.std() / std["sd"]).median() == pytest.approx(1, abs=0.15)
    for seed, same in [(7, True), (8, False)]:
        program("-mcmc", 100, "-mcsave", 100, "-mcseed", seed, status=1)
        assert np.array_equal(admb.read_psv("yukon_chum.psv").loc[1], draws.loc[1]) == same
    assert "no chain" in program("-mcmc")


def test_lprof(program, reference):
    program("-lprof")
    ours, theirs = admb.read_plt("ln_alpha.plt"), admb.read_plt(reference / "baseline_ln_alpha.plt")
    assert ours.density.shape == theirs.density.shape
    curve, coarse = (each.density.query("curve == 'profile'") for each in (ours, theirs))
    assert np.trapezoid(curve["density"], curve["value"]) == pytest.approx(1, abs=0.01)
    assert not curve.query("value < 0.8")["density"].any()
    # ADMB solves every seventh row and draws lines between, and has no density on the bound.
    solved = coarse.iloc[13::7]
    there = np.interp(solved["value"], curve["value"], curve["density"])
    shape = solved["density"] / coarse["density"].max()
    np.testing.assert_allclose(there / curve["density"].max(), shape, atol=0.005)
    program("--profile", "ln_wS[2]", "-nohess")
    assert admb.read_plt("ln_wS_2.plt").name == "ln_wS[2]"


@pytest.mark.parametrize(
    ("name", "label", "value", "expected", "sd"),
    [
        ("phi", "phi", 0.0, 73.5738505851, 0.19419),
        ("ln_r0", "ln_mu_R0", 15.0, 72.0208378026, 0.26481),
    ],
)
def test_a_fixed_parameter(name, label, value, expected, sd, program, yukon_data):
    control(yukon_data, phases={name: -1})
    assert "Warning" not in program()
    par, std = admb.read_par("yukon_chum.par"), admb.read_std("yukon_chum.std")
    assert (len(par), par.attrs["n_parameters"], par[label]) == (109, 108, value)
    assert objective() == pytest.approx(expected, abs=1e-6)
    assert len(std) == 257
    assert label not in std.index
    assert std.loc["ln_alpha", "sd"] == pytest.approx(sd, rel=1e-4)
    assert admb.read_hes("admodel.hes").shape == (108, 108)


def test_a_pin_sets_a_fixed_value(program, reference, yukon_data):
    start = reference / "baseline.par"
    control(yukon_data, phases={"ln_r0": -1})
    program("-ainp", start)
    assert admb.read_std("yukon_chum.std").loc["ln_alpha", "sd"] == pytest.approx(0.25725, rel=1e-4)
    assert "ln_mu_R0 active" in program("-mcmc", 10, "-mcsave", 1, status=2)

    control(yukon_data, phases={"phi": -1}, bounds={"phi": (-0.1, 0.1)})
    program("-ainp", start, "-mcmc", 10, "-mcsave", 5, status=1)
    assert objective() == pytest.approx(71.5693056874, abs=1e-8)
    assert admb.read_psv("yukon_chum.psv").shape == (2, 108)
    assert "Warning" not in program("-mceval", "-ainp", start)
    assert Path("post_samp.csv").read_text().split(",")[2] == "0.450019"
    assert "phi is fixed at 0 here" in program("-mceval")


def test_no_false_sd_on_a_bound_or_without_data(program, yukon_data):
    control(yukon_data, bounds={"ln_alpha": (1.5, 3.0)})
    assert "On a bound: ln_alpha" in program()
    sds = admb.read_std("yukon_chum.std")["sd"]
    assert sds.index[sds.isna()].tolist() == ["ln_alpha"]
    assert sds["s_beta"] == pytest.approx(0.047022, rel=1e-4)
    program("-noest")
    assert objective() == pytest.approx(71.7989455705, abs=1e-8)

    control(yukon_data, weirs=yukon_data.weirs.assign(chena_tower=np.nan))
    assert "no data bear on ln_wS[6]" in program()
    sds = admb.read_std("yukon_chum.std")["sd"]
    assert (len(sds), sds.index[sds.isna()].tolist()) == (258, ["ln_wS[6]"])
    assert objective() == pytest.approx(72.9586453888, abs=1e-8)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-hbf 1", "-hbf is not supported"),
        ("-mcs 10", "-mcs is not supported"),
        ("-maxfn 1 -maxfn 2", "-maxfn is given twice"),
        ("-mcmc 10 -mcsave 1 -mceval", "Run -mcmc first"),
        ("-mceval", "yukon_chum.psv: there is no such file"),
        ("-ainp absent.pin", "absent.pin: there is no such file"),
        ("--name ../up", "without a path"),
        ("--profile N", '"N" is not an active parameter'),
        ("-ind yukon_chum.rep", "yukon_chum.rep is an input"),
        ("-ainp no_upriver.pin", "no_upriver.pin: the objective is not finite"),
    ],
)
def test_a_refusal_changes_nothing(flags, message, program, folder, reference):
    shutil.copy("yukon_chum.dat", "yukon_chum.rep")
    par = (reference / "baseline.par").read_text()
    Path("no_upriver.pin").write_text(par.replace("0.938091845067", "0.0"))
    before = contents(folder)
    assert message in program(*flags.split(), status=2)
    assert contents(folder) == before


def test_mceval_refuses_the_draws_of_another_run(program, reference, yukon_data):
    shutil.copy(reference / "baseline.psv", "yukon_chum.psv")
    control(yukon_data, phases={"phi": -1})
    assert "draws of 109 parameters, but 108" in program("-mceval", status=2)
    control(yukon_data, bounds={"ln_alpha": (1.5, 3.0)})
    assert "draw 1, ln_alpha: 1.32277 is outside" in program("-mceval", status=2)
    assert not Path("post_samp.csv").exists()
