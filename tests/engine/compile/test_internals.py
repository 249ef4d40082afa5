"""What jaxrr assumes of JAX and XLA. A new release that breaks an assumption fails here."""

import re
import warnings
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

import jaxrr
from jaxrr.engine.compile import internals
from jaxrr.engine.compile.graph import Graph


def test_xla_accepts_every_option():
    with warnings.catch_warnings(action="error"):
        assert internals.accepted_options(internals.CPU_OPTIONS) == internals.CPU_OPTIONS


def test_a_refused_option_is_named_and_costs_only_itself():
    with pytest.warns(jaxrr.JaxrrWarning, match="xla_no_such_option"):
        kept = internals.accepted_options({"xla_no_such_option": True, **internals.CPU_OPTIONS})
    assert kept == internals.CPU_OPTIONS


def test_compiling_and_reloading_use_nothing_deprecated():
    devices, x = jax.local_devices()[:1], np.arange(3.0)
    with warnings.catch_warnings(action="error"):
        compiled = internals.compile_for(
            internals.lower_for(lambda x: [2 * x], [x], devices, 0), devices
        )
        loaded = internals.deserialise(internals.serialise(compiled), devices)
    assert loaded(x)[0].tolist() == [0, 2, 4]


def test_a_trace_has_its_loops_counted_its_jits_written_out_and_its_lines_known():
    def function(x, scale):
        last, _ = jax.lax.scan(lambda total, each: (total + scale * each, None), 0.0, x)
        return [jax.jit(jnp.exp)(last)]

    nodes = {node.name: node for node in internals.record(function, np.ones(4), 2.0).nodes}
    settings = nodes["scan"].settings
    assert (settings["num_consts"], settings["num_carry"], settings["length"]) == (1, 1, 4)
    assert "jit" not in nodes
    line = next(frame.line for frame in nodes["exp"].frames() if frame.file == __file__)
    assert line == function.__code__.co_firstlineno + 2


@pytest.mark.parametrize(
    "function",
    [
        lambda x: jnp.linalg.solve(jnp.eye(3) + x, x),
        lambda x: jnp.linalg.slogdet(jnp.eye(3) + x)[1],
        lambda x: jax.nn.relu(x) + jax.scipy.special.xlogy(x, x),
        lambda x: jax.checkpoint(jnp.sin)(x),
        lambda x: x + jax.random.normal(jax.random.key(0), (3,)),
    ],
)
def test_jaxs_own_functions_have_steady_fingerprints(function):
    first, second = (Graph(internals.record(lambda x: [function(x)], np.ones(3))) for _ in range(2))
    assert first.portable and first == second


def test_no_other_module_touches_jaxs_internals():
    inner = (
        r"jax\.(_src|extend|core|interpreters|experimental)|(import|from) jaxlib|xla_|make_jaxpr"
    )
    package = Path(jaxrr.__file__).parent
    found = {
        file.name for file in package.rglob("*.py") if re.search(inner, file.read_text("utf-8"))
    }
    # The second holds the one flag that must be set before JAX is imported.
    assert found == {"internals.py", "_jax_settings.py"}


def test_gamma_functions_are_compiled_in_line():
    def family(x):
        return jax.lax.lgamma(x), jax.lax.digamma(x), jax.lax.polygamma(1.0, x)

    x, devices = np.array([1e-3, 0.5, 3.3, 1e6]), jax.devices()
    compiled = internals.compile_for(internals.lower_for(family, [x], devices, 0), devices)
    assert "custom-call" not in compiled.as_text()
    expected = special.gammaln(x), special.digamma(x), special.polygamma(1, x)
    np.testing.assert_allclose(compiled(x), expected, rtol=1e-12)


def test_a_function_kept_apart_is_not_merged_and_its_loop_stays_whole():
    def function(x):
        return jax.lax.fori_loop(0, 9, lambda _, y: y * internals.apart(jnp.cos, y + 1).sum(), x)

    x, devices = np.ones(5), jax.devices()
    text = internals.compile_for(internals.lower_for(function, [x], devices, 0), devices).as_text()
    assert 'inlineable="false"' in text
    assert " while(" not in text.partition("ENTRY")[2]
