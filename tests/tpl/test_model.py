"""A template as a Model and on the command line. Its answers are those of least squares."""

import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import jaxrr
from jaxrr import admb

Y = np.array([1.2, 2.9, 5.1, 7.2, 8.8])
X = np.column_stack([np.ones(5), np.arange(5)])
COVARIANCE = np.linalg.inv(X.T @ X)
BEST = COVARIANCE @ X.T @ Y
LAST_SD = math.sqrt(X[-1] @ COVARIANCE @ X[-1])


@pytest.fixture
def line(write):
    return write(
        """
        for (int t=2016;t<=last;t++) fitted(t)=level+slope*(t-2016);
        f=0.5*norm2(y-fitted)+shift;
        newest=fitted(last);
        if (mceval_phase()) { ofstream out("draws.txt", ios::app); out << level << endl; }
        """,
        data="""
        init_int last
        init_vector y(2016,last)
        number shift
        !! int on=option_match(argc,argv,"-shift"); if (on>-1) shift=atof(argv[on+1]);
        """,
        parameters="""
        init_number level
        init_bounded_number slope(-20,20,2)
        vector fitted(2016,last)
        likeprof_number newest
        """,
        more='REPORT_SECTION\nreport << "slope" << endl << slope << endl;',
        dat=f"2020 {' '.join(map(str, Y))}",
    )


def test_elements_carry_the_templates_names_and_indices(line):
    found = jaxrr.fit(admb.read_tpl(line, derived=["fitted"]))
    assert [found.estimate("level"), found.estimate("slope")] == approx(BEST)
    assert found.sd("fitted[2020]") == found.sd("newest") == approx(LAST_SD)


def test_changes_carry_over_new_data_and_pickling(line):
    model = admb.read_tpl(line).with_fixed(level=1).with_data(last=2018, y=[1, 4, 7])
    found = jaxrr.fit(pickle.loads(pickle.dumps(model)))
    assert [found.estimate("level"), found.estimate("slope")] == approx([1, 3])
    with pytest.raises(jaxrr.InputError, match=r"y has shape \(4,\)"):
        model.with_data(last=2019)


def test_a_batch_refits_new_data(line):
    model = admb.read_tpl(line)
    batch = jaxrr.sweep(model, {k: {"y": k * Y} for k in (1, 2)}, keep=["slope"])
    assert batch.estimates.estimate.tolist() == approx([BEST[1], 2 * BEST[1]])


def test_any_variable_can_be_profiled(line, command):
    command("profile", line, "fitted[2020]", "--out", "out")
    found = pd.read_csv("out/intervals.csv").iloc[0]
    assert found.upper - found.lower == approx(2 * 1.959964 * LAST_SD, rel=1e-3)


def test_admbs_files_and_flags(line, command):
    command("admb", "m.tpl", "-lprof", "-shift", "-3", "-maxph", 3, "-gbs", 1000)
    residual = 0.5 * ((Y - X @ BEST) ** 2).sum()
    assert admb.read_par("m.par").attrs["objective"] == approx(residual - 3)
    assert admb.read_par("m.p01").tolist() == approx([Y.mean(), 0], abs=1e-6)
    assert Path("m.p02").exists() and admb.read_rep("m.rep")["slope"] == approx(BEST[1], rel=1e-5)
    assert admb.read_std("m.std").sd.tolist() == approx(
        [*np.diag(COVARIANCE) ** 0.5, LAST_SD], rel=1e-4
    )
    assert admb.read_cov("admodel.cov", rescale=True).to_numpy() == approx(COVARIANCE)
    limits = admb.read_plt("newest.plt").limits.query("level == 0.95")
    assert (limits.upper - limits.lower).tolist() == approx([2 * 1.96 * LAST_SD] * 2, rel=1e-2)

    command("admb", "m", "-binp", "m.bar", "-noest", "--name", "again", "-ind", "m.dat")
    assert admb.read_par("again.par").attrs["objective"] == approx(residual)
    assert "m.tpl does not look for it" in command("admb", "m.tpl", "-shfit", 1, status=2)


@pytest.mark.parametrize("chain", [("-mcmc", 20_000, "-mcsave", 20), ("-mcmc", 1000, "-nuts")])
def test_a_chain_is_saved_and_then_evaluated_by_the_template(chain, line, command):
    command("admb", "m.tpl", *chain, "-iprint", 0, status=None)
    draws = admb.read_psv("m.psv").to_numpy()
    assert draws.shape == (1000, 2)
    assert np.cov(draws.T) == approx(COVARIANCE, rel=0.3)
    command("admb", "m.tpl", "-mceval")
    assert np.loadtxt("draws.txt") == approx(draws[:, 0], rel=1e-5)


def test_groups_of_parameters_have_their_own_bounds_phases_and_lengths(write, quietly):
    data = 'ivector ends("{1,2}")\nivector phases(1,2)\n!! phases(1)=-1; phases(2)=1;'
    parameters = "init_bounded_vector_vector v(1,2,1,ends,0,ends,phases)"
    model = quietly(write("f=square(v(1,1)-9)+norm2(v(2)-1.5);", data=data, parameters=parameters))
    assert jaxrr.fit(model).estimates.estimate.to_dict() == approx(
        {"v[1,1]": 0.5, "v[2,1]": 1.5, "v[2,2]": 1.5}
    )
