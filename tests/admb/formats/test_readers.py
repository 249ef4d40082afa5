"""ADMB's own files: read correctly, written again to the byte, and refused when damaged."""

import numpy as np
import pandas as pd
import pytest

from jaxrr import InputError, admb
from jaxrr.admb.formats import binary, plt, text_layouts

READERS = {
    "baseline.par": admb.read_par,
    "baseline.std": admb.read_std,
    "baseline.cor": admb.read_cor,
    "baseline.rep": admb.read_rep,
    "baseline_ln_alpha.plt": admb.read_plt,
    "baseline.psv": admb.read_psv,
    "admodel.hes": admb.read_hes,
    "admodel.cov": admb.read_cov,
}


def test_values_and_labels(reference):
    par, std, cor, rep, profile, *_ = (read(reference / name) for name, read in READERS.items())
    assert (len(par), par["ln_wS[7]"], par["q"]) == (109, 3.50873542020, 0.740791165257)
    assert par.attrs == {
        "n_parameters": 109,
        "objective": 71.5693056873682,
        "max_gradient": 0.000438748120141657,
    }
    assert std.loc["N[1]"].tolist() == [2.2581e6, 2.9317e5]
    assert cor.loc["s_beta", "phi"] == cor.loc["phi", "s_beta"] == -0.4586
    assert (rep["f"], rep["tfr"][5], rep["N_ta"].loc[4, 37]) == (71.5693, -36.3061, 120797)
    assert profile.name == "lp_a"
    assert profile.density.iloc[-1].tolist() == ["normal", 2.24521, 0.00319311]
    assert profile.limits.iloc[1].tolist() == [
        "profile",
        0.95,
        0.863688,
        1.83106,
        0.974682,
        1.82373,
    ]


def test_binary_files_agree_with_the_text_ones(reference):
    std, par = admb.read_std(reference / "baseline.std"), admb.read_par(reference / "baseline.par")
    draws = admb.read_psv(reference / "baseline.psv", std.index)
    assert draws.shape == (1000, 109)
    assert draws.loc[1, "q"] == pytest.approx(par["q"])
    covariance = admb.read_cov(reference / "admodel.cov", std.index, rescale=True)
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), std["sd"].iloc[:109], rtol=1e-4)
    hessian = admb.read_hes(reference / "admodel.hes", std.index, rescale=True)
    assert np.linalg.slogdet(hessian)[1] == pytest.approx(577.835, abs=1e-3)
    np.testing.assert_allclose(hessian.attrs["estimates"], par, atol=1e-8)


def test_the_writers_reproduce_admbs_bytes(reference):
    par, std, cor, rep, profile, draws, hes, cov = (r(reference / n) for n, r in READERS.items())
    names = std.index.str.replace(r"\[.*", "", regex=True)
    blocks = {name: part.squeeze() for name, part in par.groupby(names[:109], sort=False)}
    rows = (names, std["estimate"], std["sd"])
    written = [
        text_layouts.par_text(blocks, *par.attrs.values()),
        text_layouts.std_text(*rows),
        text_layouts.cor_text(*rows, cor.to_numpy(), cor.attrs["log_determinant"]),
        text_layouts.rep_text(rep),
        plt.plt_text(profile),
        binary.psv_bytes(draws.to_numpy()),
        binary.matrix_bytes(hes.to_numpy(), **hes.attrs),
        binary.matrix_bytes(cov.to_numpy(), **cov.attrs),
    ]
    for name, content in zip(READERS, written, strict=True):
        path = reference / name
        same = content == (path.read_text() if isinstance(content, str) else path.read_bytes())
        assert same, name


@pytest.mark.parametrize("name", READERS)
def test_a_cut_or_foreign_file_is_refused(name, reference, tmp_path):
    content, path = (reference / name).read_bytes(), tmp_path / name
    last_cut = {"baseline.rep": 30, "baseline_ln_alpha.plt": 80}.get(name, 2)
    cuts = [content[:length] for length in (0, 2, len(content) // 2, len(content) - last_cut)]
    # A Hessian file from before ADMB 13 has a covariance file's layout.
    alike = {name, "admodel.cov"} if name == "admodel.hes" else {name}
    for damaged in cuts + [(reference / other).read_bytes() for other in READERS.keys() - alike]:
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=name):
            READERS[name](path)
    with pytest.raises(InputError, match="no such file"):
        READERS[name](tmp_path / "absent")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(encoding, reference, tmp_path):
    text = (reference / "baseline.std").read_text().replace("2.6355e-01", "-nan(ind)")
    (tmp_path / "a.std").write_bytes(text.rstrip().replace("\n", "\r\n").encode(encoding))
    expected = admb.read_std(reference / "baseline.std")
    expected.loc["ln_alpha", "sd"] = np.nan
    pd.testing.assert_frame_equal(admb.read_std(tmp_path / "a.std"), expected)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"0.450018842973": "0,45"}, r'line 7, phi: "0,45" is not a number'),
        ({"0.450018842973": "1.5"}, r"line 7, phi: 1.5 is outside its bounds, -1 to 1"),
        ({"# ": "## ", "0.740791165257": ""}, r"the file ends before q"),
        ({"# ": "## ", " 4.014": " 4 4.014"}, r"line 37: 1 more value after the last field, q"),
        ({" 3.50873542020": "", " 5.389": " 5 5.389"}, r"line 18, ln_wS: it takes 7 values, not 6"),
        (
            {"ln_rwS": "x", "ln_raS": "ln_rwS", "x:": "ln_raS:"},
            r"line 22, ln_raS: .* ln_rwS is next",
        ),
        ({"91165257\n": ""}, r"line 37: .* cut short"),
    ],
)
def test_a_bad_pin_is_refused_by_line_and_field(changes, message, reference, tmp_path, yukon_data):
    text = (reference / "baseline.par").read_text()
    for old, new in changes.items():
        text = text.replace(old, new)
    (tmp_path / "a.pin").write_text(text)
    with pytest.raises(InputError, match=message):
        admb.read_pin(tmp_path / "a.pin", yukon_data)


def test_a_pin_is_read_by_position(reference, tmp_path, yukon_data):
    par = admb.read_par(reference / "baseline.par")
    (tmp_path / "a.pin").write_text("# q:\n" + "\t".join(map(repr, par.tolist())))
    pin = admb.read_pin(tmp_path / "a.pin", yukon_data)
    assert pin.tolist() == par.tolist()
    assert pin["ln_Rdevs_re[1972]"] == par["ln_Rdevs_re[1]"]


def test_names_and_scale(reference, yukon_data):
    par = admb.read_par(reference / "baseline.par")
    own = admb.to_jaxrr(par, yukon_data)
    assert own["beta"] == pytest.approx(0.59063699478e-6, rel=1e-12)
    assert own["ln_k_weir[salcha_tower]"] == par["ln_wS[7]"]
    assert own["maturity_dev[2011]"] == par["ln_madev_re[40]"]
    with pytest.raises(InputError, match=r"has no ln_Rdevs_re\[1\]"):
        admb.to_jaxrr(par, yukon_data.through(2013))
    with pytest.raises(InputError, match="only correlations"):
        admb.to_jaxrr(admb.read_cov(reference / "admodel.cov", par.index), yukon_data)


def test_limits_are_areas_under_the_profile():
    values = np.linspace(0, 6, 25)  # a half normal: the estimate is on its bound
    found = plt.plt_from_profile("x", values, values**2 / 2, 0.0, 1.0).limits
    limits = found.set_index(["curve", "level"])
    np.testing.assert_allclose(limits.loc["profile", 0.95], [0, 1.960, 0.0627, 1.960], atol=1e-3)
    np.testing.assert_allclose(limits.loc["normal", 0.95], [-1.96, 1.96, -1.645, 1.645], atol=1e-3)
