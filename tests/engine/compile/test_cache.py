import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrr
from jaxrr.engine.compile.program import Data, Program


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXRR_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("JAXRR_NO_CACHE", raising=False)
    return tmp_path / "cache"


def slope_at_two(function, traces=None):
    """Through a program with nothing in memory, as in a new process."""

    @Program
    def slope(form, data, x):
        if traces is not None:
            traces.append(1)
        return jax.grad(lambda at: form.objective(data, False)(at)[0])(x)

    model = jaxrr.Model(lambda p, d: function(p.x), {"x": jaxrr.Parameter()})
    return slope(model.spec.form, Data(), np.array([2.0]))[0]


def cube(x):
    return x**3 + jnp.logaddexp(x, x)


def test_a_program_is_loaded_without_tracing_it_again(cache):
    traces = []
    assert [slope_at_two(cube, traces) for _ in range(2)] == pytest.approx([13, 13])
    assert len(traces) == len(list(cache.iterdir())) == 1


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b"",
        lambda b: b[:-9],
        lambda b: b[:900] + b"xx" + b[902:],
        lambda b: b"jaxrr program 1\n" + b.partition(b"\n")[2],
    ],
)
def test_a_damaged_or_older_file_is_replaced(cache, damage):
    slope_at_two(cube)
    (file,) = cache.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    traces = []
    assert [slope_at_two(cube, traces) for _ in range(2)] == pytest.approx([13, 13])
    assert len(traces) == 1


def test_another_programs_file_is_not_run(cache):
    slope_at_two(cube)
    (first,) = cache.iterdir()
    slope_at_two(jnp.square)
    (second,) = set(cache.iterdir()) - {first}
    second.write_bytes(first.read_bytes())
    assert slope_at_two(jnp.square) == 4


def test_whatever_changes_the_answer_changes_the_key(cache):
    def with_rule(factor):
        function = jax.custom_jvp(lambda x: x)
        function.defjvp(lambda x, t: (x[0], factor * t[0]))
        return function

    table = np.ones(5000)
    other = np.where(np.arange(5000) == 2500, 2.0, 1.0)
    cases = [
        (lambda x: x * x, 4),
        (lambda x: x * jax.lax.stop_gradient(x), 2),
        (lambda x: x * 1.0000000000000002, 1.0000000000000002),
        (lambda x: x * 1.0000000000000004, 1.0000000000000004),
        (jax.jit(lambda x: (x * table).sum()), 5000),
        (jax.jit(lambda x: (x * other).sum()), 5001),
        (with_rule(3.0), 3),
        (with_rule(7.0), 7),
    ]
    assert [slope_at_two(function) for function, _ in cases] == [slope for _, slope in cases]


def test_an_unwritable_cache_costs_nothing_but_time(cache):
    cache.write_text("a file where the folder should be")
    assert slope_at_two(cube) == pytest.approx(13)


def test_the_cache_can_be_turned_off(cache, monkeypatch):
    monkeypatch.setenv("JAXRR_NO_CACHE", "1")
    assert slope_at_two(cube) == pytest.approx(13) and not cache.exists()
