"""Each folder of traps/ holds a template, and what ADMB 13.2 made of it."""

import re
import shutil
from pathlib import Path

import pytest
from pytest import approx

from jaxrr import admb

TRAPS = Path(__file__).parent / "traps"
NUMBER = r"-?\d+\.?\d*(?:e[+-]\d+)?"


@pytest.fixture
def run(folder, command):
    def trap(name, *flags, status=0):
        for path in (TRAPS / name).iterdir():
            if path.suffix in (".tpl", ".dat", ".pin") or len(path.stem) == 1:
                shutil.copy(path, folder)
        return command("admb", f"{name}.tpl", *flags, status=status)

    return trap


def lines(name, file="observed.txt"):
    """Ours and ADMB's."""
    return [(home / file).read_text().splitlines() for home in (Path(), TRAPS / name)]


def assert_alike(ours, theirs, tolerance):
    assert [re.sub(NUMBER, "#", line).split() for line in ours] == [
        re.sub(NUMBER, "#", line).split() for line in theirs
    ]
    figures = [[*map(float, re.findall(NUMBER, " ".join(each)))] for each in (ours, theirs)]
    assert figures[0] == approx(figures[1], abs=tolerance)


@pytest.mark.parametrize("name", ["aliasing", "pin_order", "defaults"])
def test_the_template_writes_the_same_text(name, run):
    run(name, "-nohess")
    ours, theirs = lines(name)
    assert ours == theirs


def test_operators(run):
    run("operators", "-noest")
    ours, theirs = lines("operators")
    assert_alike(ours, theirs, 1e-14)


def test_formats(run):
    run("formats")
    for file in ("formats.rep", "formats.std"):
        ours, theirs = lines("formats", file)
        assert ours == theirs


def test_smooth_functions_and_random_numbers(run):
    run("smooth_funs", "-noest")
    ours, theirs = lines("smooth_funs")
    assert ours[:-1] == theirs[:-1]
    assert ours[-1] == "sqrt(zero)  =>  0"  # where ADMB exits


def test_the_hessian_is_the_derivative_of_the_cut_gradient(run):
    run("gradient_cuts")
    assert_alike(*lines("gradient_cuts"), 1e-9)


def test_sections_run_in_admbs_order(run):
    run("call_order")
    uncounted = [[re.sub(r" evals=\d+", "", line) for line in each] for each in lines("call_order")]
    assert_alike(*uncounted, 1e-4)


def test_variables_keep_their_values_between_evaluations(run):
    run("state", "-nohess")
    ours, theirs = lines("state")
    assert ours[:2] == theirs[:2]
    assert re.sub(r" a=\S+", "", ours[2]) == re.sub(r" a=\S+", "", theirs[2])
    calls, accumulated, fixed = (line.split()[-1] for line in ours[-3:])
    assert calls == accumulated == fixed != "0"


def test_a_dev_vector_is_centred_only_while_active(run):
    run("devvec_bounds")
    ours, theirs = (
        admb.read_par(home / "devvec_bounds.par") for home in (Path(), TRAPS / "devvec_bounds")
    )
    assert ours.to_numpy() == approx(theirs.to_numpy(), abs=1e-5)
    assert ours.attrs["objective"] == approx(49)
    assert admb.read_std("devvec_bounds.std").sd[:3].tolist() == approx([0.57739] * 3)


@pytest.mark.parametrize(
    ("name", "like"),
    [("laplace_const", "laplace_const"), ("separable_outside", "separable_inside")],
)
def test_random_effects_wherever_their_arithmetic_is(name, like, run):
    run(name)
    expected = admb.read_par(TRAPS / like / f"{like}.par").attrs["objective"]
    assert admb.read_par(f"{name}.par").attrs["objective"] == approx(expected, abs=1e-9)
    ours, theirs = admb.read_std(f"{name}.std"), admb.read_std(TRAPS / like / f"{like}.std")
    assert ours.index.equals(theirs.index)
    assert ours.to_numpy() == approx(theirs.to_numpy(), abs=1e-3)


def test_a_word_that_admb_would_misread_is_refused(run):
    message = run("dat_reading", status=2)
    assert "dat_reading.tpl, line 9: b.txt, line 1 has '2.5,3.5' for commas" in message


def test_an_index_out_of_range_is_refused(run):
    message = run("out_of_range", status=2)
    assert "out_of_range.tpl, line 15: index 4 is outside left, which runs from 1 to 3" in message
