"""ADMB's .dat and proj.ctl."""

import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxrr.admb import read_dat, write_dat
from jaxrr.errors import InputError, JaxrrWarning
from jaxrr.sources import read_input


@pytest.fixture(scope="module")
def written(tmp_path_factory, yukon_data):
    path = tmp_path_factory.mktemp("dat") / "chum.dat"
    write_dat(yukon_data, path)
    return path


def words(path):
    return [word for line in path.read_text().splitlines() for word in line.split("#")[0].split()]


def reread(written, text):
    written.with_name("edited.dat").write_bytes(text.encode())
    return read_input(written.with_name("edited.dat"))


def test_the_writer_gives_the_authors_values_in_their_order(written, public_data):
    for ours, theirs in [("chum.dat", "SChum_SS_f25.dat"), ("proj.ctl", "proj.ctl")]:
        expected = list(map(float, words(public_data / theirs)))
        assert list(map(float, words(written.with_name(ours)))) == expected


@given(seed=st.integers(0, 10**6), width=st.integers(1, 60))
def test_line_breaks_and_comments_mean_nothing(written, yukon_data, assert_same_data, seed, width):
    pick = random.Random(seed).choice
    ends = ["\n", "\r\n", " # 1 2 é\n", "\n\n"]
    text = "".join(
        word + pick(ends if number % width == 0 else [" ", "\t"])
        for number, word in enumerate(words(written), start=1)
    )
    assert_same_data(reread(written, text), yukon_data)


@given(at=st.integers(0, 1044), damage=st.sampled_from(["", "7 7", "1,2", "NA", "3x", "-5", "nan"]))
def test_any_lost_added_or_bad_value_is_refused_by_line(written, at, damage):
    values = words(written)
    values[at] = damage
    with pytest.raises(InputError, match=r"edited\.dat, line \d+"):
        reread(written, "\n".join(values))


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({"605630": "605,630"}, r'line 16, obs_H\(1\)\[1980\]: "605,630" is not a number'),
        ({"605630 ": "", "28808": "28808 5"}, r"obs_H\(1\): 36 values.*\n.*obs_H\(2\): 38 values"),
        ({"57732": "0"}, r"obs_plt_sd\[2014\]: the count for 2014 needs an SD"),
        ({"nweir\n7": "nweir\n7.5"}, "line 12, nweir: 7.5 is not a whole number"),
        ({"nweir\n7": "nweir\n7e9"}, "must lie between 0 and 100"),
        ({"SDma\n0.5": "SDma\n"}, "ends before SDma"),
        ({"SDma\n0.5": "SDma\n0.5 999"}, "1 more value after the last field, SDma"),
    ],
)
def test_a_fault_is_named_by_line_and_field(written, edits, message):
    text = written.read_text()
    for old, new in edits.items():
        text = text.replace(old, new)
    with pytest.raises(InputError, match=message):
        reread(written, text)


def test_other_counts_keep_their_precision_and_get_neutral_names(tmp_path, yukon_data):
    weirs = (yukon_data.weirs * np.pi).assign(nulato_tower=np.nan)
    unsampled = yukon_data.ages.index == 1990
    ages, sizes = yukon_data.ages.copy(), yukon_data.sample_size.mask(unsampled, 0)
    ages[unsampled] = np.nan
    aerials = yukon_data.aerials.iloc[:, :0]
    changed = replace(yukon_data, weirs=weirs, aerials=aerials, ages=ages, sample_size=sizes)
    write_dat(changed, tmp_path / "other.dat")
    data = read_dat(tmp_path / "other.dat")
    assert list(data.weirs) == [f"weir_{number}" for number in range(1, 8)]
    np.testing.assert_array_equal(data.weirs, weirs)
    np.testing.assert_array_equal(data.ages, ages)
    assert "weir_2" not in read_input(tmp_path / "other.dat").weirs


def test_only_the_first_four_controls_take_effect(tmp_path, yukon_data):
    write_dat(yukon_data, tmp_path / "chum.dat")
    control = tmp_path / "proj.ctl"
    text = control.read_text().replace("0.0 3.0 1", "0.1 2.3 -1", 1).replace("2.0 7.0", "1 9")
    control.write_text(text)
    data = read_input(tmp_path / "chum.dat")
    assert (data.bounds["beta"], data.phases) == ((1e-7, 2.3e-6), {"beta": -1})
    assert data.bounds["ln_k_weir"] == (2, 7)
    assert "ln_k_weir has no effect" in data.notices[0]
    control.write_text(text.replace("0.8 3.0", "3 0.8"))
    with pytest.raises(InputError, match=r"proj\.ctl, line 2, ln_alpha\[upper\]"):
        read_input(tmp_path / "chum.dat")
    control.unlink()
    assert "no proj.ctl" in read_input(tmp_path / "chum.dat").notices[0]


def test_the_writer_warns_of_what_admb_cannot_be_told(tmp_path, yukon_data):
    for change in ({"escapement_floor": 1.0}, {"phases": {"sonar_efficiency": -1}}):
        with pytest.warns(JaxrrWarning, match="always uses"):
            write_dat(replace(yukon_data, **change), tmp_path / "chum.dat")
