"""The only module that knows JAX's internals or XLA's options. A new JAX release breaks it first.

A traced function leaves here as a `Body`: plain lists of numbered values and named operations.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jaxlib
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal, Primitive
from jax.extend.mlir.dialects import chlo
from jax.interpreters import ad, batching, mlir

from jaxrr.errors import JaxrrWarning

VERSIONS = (jax.__version__, jaxlib.__version__)
JAX_FOLDER = f"{Path(jax.__file__).parent}{os.sep}"

# Models are small: threads and library calls cost more than they save, and keep XLA from compiling
# a whole loop into one function. The rest cut compile time, at no cost in speed.
CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "tree_reduction_rewriter,cpu-parallel-task-assigner",
    "xla_backend_optimization_level": 2,
    "xla_llvm_disable_expensive_passes": True,
}
if jax.__version_info__ < (0, 11):  # later releases have only the newer code generator
    CPU_OPTIONS["xla_cpu_use_fusion_emitters"] = False

# Since 0.12 these are calls to a library, and one such call breaks up every loop around it.
_INLINE_ON_CPU: Any = (
    (jax.lax.lgamma_p, lambda _, x: [chlo.lgamma(x)]),
    (jax.lax.digamma_p, lambda _, x: [chlo.digamma(x)]),
)

_RULES = {"jvp_jaxpr_fun", "fwd_jaxpr_thunk", "bwd", "out_trees"}
_HINTS = {"policy", "sharding", "out_sharding", "ft_in", "ft_out"}  # they change no number
_generation, _generations = jax.make_user_context(), itertools.count()


class Frame(NamedTuple):
    file: str
    line: int
    function: str


@dataclass(slots=True, eq=False)
class Node:
    """One operation, under JAX's name for it. Inputs and outputs are numbers of values."""

    name: str
    settings: dict[str, Any]
    inputs: list[int]
    outputs: list[int]
    bodies: list[Body]  # of a loop, of each branch, or of a function with its own derivative
    has_effects: bool
    has_custom_rule: bool  # a derivative written in Python, and not pinned by JAX's version
    _equation: Any
    _callers: tuple[Any, ...]

    def apply(self, *arguments: Any) -> Sequence[Any]:
        """The operation on JAX or NumPy arrays."""
        primitive = self._equation.primitive
        result = primitive.bind(*arguments, **primitive.get_bind_params(self._equation.params))
        return result if primitive.multiple_results else [result]

    def frames(self) -> list[Frame]:
        """The calls that made it, innermost first."""
        frames: list[Frame] = []
        for equation in (self._equation, *self._callers):
            stack = getattr(equation.source_info.traceback, "frames", ())
            own = [Frame(each.file_name, each.line_num, each.function_name) for each in stack]
            # JAX reuses the trace of a function of its own, so the callers in it may be others.
            if _is_jaxs_own(equation.params.get("jaxpr")):
                frames = list(itertools.takewhile(lambda f: f.file.startswith(JAX_FOLDER), frames))
            frames += own
        return frames


@dataclass(eq=False)
class Body:
    """A function as a list of operations, with nested `jax.jit` calls written out."""

    types: list[tuple[tuple[int, ...], Any]] = field(default_factory=list)  # shape and dtype
    constants: dict[int, Any] = field(default_factory=dict)
    inputs: list[int] = field(default_factory=list)
    outputs: list[int] = field(default_factory=list)
    nodes: list[Node] = field(default_factory=list)


def record(function: Callable[..., Sequence[Any]], *examples: Any) -> Body:
    """Trace a function of arrays that returns a list of arrays."""
    return _body(jax.make_jaxpr(function)(*examples), own_constants=True)


@contextlib.contextmanager
def afresh() -> Iterator[None]:
    """Trace without JAX's memory of earlier traces, which holds old values of globals."""
    with _generation(next(_generations)):
        yield


def apart(function: Callable[..., Any], *arrays: Any) -> Any:
    """Call a function that XLA must compile by itself.

    XLA merges neighbouring operations into one loop. That repeats shared work, and one branch in
    the loop, as for padding, keeps all of it from the processor's vector instructions.
    """
    traced = jax.jit(lambda *given: function(*given))
    with set_xla_metadata(inlineable=False):
        return traced(*arrays)


def is_plain(dtype: Any) -> bool:
    """A type that NumPy computes with: not a random key, nor the derivative of an integer."""
    return isinstance(dtype, np.dtype) and dtype.kind in "biufc"


def _body(closed: Any, own_constants: bool = False) -> Body:
    body = Body()

    def new(aval: Any) -> int:
        body.types.append((getattr(aval, "shape", ()), getattr(aval, "dtype", None)))
        return len(body.types) - 1

    def constant(aval: Any, value: Any) -> int:
        number = new(aval)
        if is_plain(aval.dtype) and not isinstance(value, jax.core.Tracer):
            # The array may be a user's, who may change it.
            value = np.array(value, aval.dtype, copy=own_constants or None)
        body.constants[number] = value
        return number

    def write_out(closed: Any, inputs: list[int], callers: tuple[Any, ...]) -> list[int]:
        jaxpr = getattr(closed, "jaxpr", closed)
        known = dict(zip(jaxpr.invars, inputs, strict=True))
        for variable, value in zip(jaxpr.constvars, getattr(closed, "consts", ()), strict=False):
            known[variable] = constant(variable.aval, value)

        def read(atoms: Sequence[Any]) -> list[int]:
            return [constant(a.aval, a.val) if isinstance(a, Literal) else known[a] for a in atoms]

        for equation in jaxpr.eqns:
            given = read(equation.invars)
            if equation.primitive.name == "jit":
                made = write_out(equation.params["jaxpr"], given, (equation, *callers))
            else:
                made = [new(variable.aval) for variable in equation.outvars]
                body.nodes.append(_node(equation, given, made, callers))
            known.update(zip(equation.outvars, made, strict=True))
        return read(jaxpr.outvars)

    body.inputs = [new(variable.aval) for variable in getattr(closed, "jaxpr", closed).invars]
    body.outputs = write_out(closed, body.inputs, ())
    return body


def _node(equation: Any, inputs: list[int], outputs: list[int], callers: tuple[Any, ...]) -> Node:
    name, params = equation.primitive.name, equation.params
    settings = {}
    bodies: list[Body] = []
    for key in sorted(params):
        value = params[key]
        members = value if isinstance(value, tuple) else (value,)
        if nested := [each for each in members if isinstance(each, ClosedJaxpr | Jaxpr)]:
            bodies += map(_body, nested)
        elif key not in _RULES and key not in _HINTS:
            settings[key] = value
    if "ft_in" in params:  # since 0.11, a scan describes its arguments by a tree
        constants, carried, _ = map(list, params["ft_in"].update(inputs).unpack())
        settings |= {"num_consts": len(constants), "num_carry": len(carried)}
    if name.startswith(("gather", "scatter")):
        settings["mode"] = settings["mode"].name
    if name.startswith("random_") and "impl" in settings:
        settings["impl"] = settings["impl"].name
    if name == "custom_linear_solve":
        settings["const_lengths"] = tuple(settings["const_lengths"])
    rule = params.get("jvp_jaxpr_fun")
    # These two modules wrap a user's rule in a function of their own.
    pinned = _is_jaxs_own(rule, unless=("custom_derivatives", "control_flow"))
    custom = not _RULES.isdisjoint(params) and not pinned
    effects = bool(equation.effects)
    return Node(name, settings, inputs, outputs, bodies, effects, custom, equation, callers)


def _is_jaxs_own(function: Any, unless: tuple[str, ...] = ()) -> bool:
    facts = getattr(getattr(function, "jaxpr", function), "debug_info", None)
    source = getattr(facts, "func_src_info", None) or ""
    return f" at {JAX_FOLDER}" in source and not any(name in source for name in unless)


def new_operation(
    name: str,
    function: Callable[..., Any],
    *,
    shape: Callable[..., tuple[int, ...]],
    batched: Callable[..., tuple[Any, int]],
    jvp: Any = None,
    transposed: Any = None,
) -> Callable[..., Any]:
    """A function of arrays that JAX treats as one step, with these rules.

    Its result has its last argument's type. Keyword arguments are constants, and go to each rule
    too. `jvp` gets None for a tangent of zero.
    """
    primitive = Primitive(name)

    @functools.lru_cache(maxsize=64)
    def compiled(**settings: Any) -> Any:
        return jax.jit(functools.partial(function, **settings))

    def result(*arrays: Any, **settings: Any) -> Any:
        return arrays[-1].update(shape=shape(*arrays, **settings))

    def push(primals: Any, tangents: Any, **settings: Any) -> Any:
        return jvp(primals, [None if type(t) is ad.Zero else t for t in tangents], **settings)

    def pull(cotangent: Any, *arrays: Any, **settings: Any) -> Any:
        return transposed(ad.instantiate_zeros(cotangent), *arrays, **settings)

    primitive.def_impl(lambda *arrays, **settings: compiled(**settings)(*arrays))
    primitive.def_abstract_eval(result)
    mlir.register_lowering(primitive, mlir.lower_fun(function, multiple_results=False))
    batching.primitive_batchers[primitive] = batched
    if jvp:
        ad.primitive_jvps[primitive], ad.primitive_transposes[primitive] = push, pull
    return primitive.bind


def lower_for(function: Any, examples: Sequence[Any], devices: Sequence[Any], lanes: int) -> Any:
    """Trace for one device; or, with `lanes`, for that many calls split across the devices."""
    sharding: Any = jax.sharding.make_single_device_sharding(devices[0])
    if lanes:
        # Each device loops on its own, so none waits for another's slowest fit.
        mesh = jax.sharding.Mesh(np.array(devices), "batch")
        split = jax.sharding.PartitionSpec("batch")
        function = jax.shard_map(
            jax.vmap(function), mesh=mesh, in_specs=split, out_specs=split, check_vma=False
        )
        sharding = jax.sharding.NamedSharding(mesh, split)
    elif devices[0].platform == "cpu":
        function = _in_one_piece(function)
    leading = (lanes,) if lanes else ()
    traced = jax.jit(function).trace(
        *(jax.ShapeDtypeStruct(leading + x.shape, x.dtype, sharding=sharding) for x in examples)
    )
    rules = _INLINE_ON_CPU if devices[0].platform == "cpu" else None
    return traced.lower(_private_parameters=mlir.LoweringParameters(override_lowering_rules=rules))


def compile_for(lowered: Any, devices: Sequence[Any]) -> Any:
    if devices[0].platform != "cpu":
        return lowered.compile()
    try:
        return _compilers(os.getpid()).submit(lowered.compile, CPU_OPTIONS).result()
    except RuntimeError:  # an option was refused; or Python is ending, and starts no more threads
        return lowered.compile(accepted_options(CPU_OPTIONS))


@functools.cache
def _compilers(process: int) -> ThreadPoolExecutor:
    """Compiling leaves its thread's heap in fragments, which slows every later call from there."""
    return ThreadPoolExecutor(thread_name_prefix=f"jaxrr-compiler-{process}")


def accepted_options(options: dict[str, Any]) -> dict[str, Any]:
    """XLA's options come and go between releases. One that it refuses costs only itself."""
    trial, accepted = jax.jit(lambda: 0.0).lower(), {}
    for name, value in options.items():
        try:
            trial.compile({name: value})
            accepted[name] = value
        except jax.errors.JaxRuntimeError:
            message = f"jax {jax.__version__} refuses the option {name}, so fits may be slower."
            warnings.warn(message, JaxrrWarning, stacklevel=2)
    return accepted


def _in_one_piece(function: Any) -> Any:
    """The function as the body of a loop that runs once.

    XLA compiles a loop into one native function, but spreads straight-line code over its thread
    pool, and waking that costs more than a small model's arithmetic.
    """
    function, barrier = jax.jit(function), jax.lax.optimization_barrier

    def looped(*arrays: Any) -> Any:
        def body(state: Any) -> Any:
            # Tying the inputs to the loop's state stops XLA from moving the work back out.
            done, tied = barrier((state[0], arrays))
            return barrier(~done), function(*tied)

        blank = jax.tree.map(jax.numpy.zeros_like, jax.eval_shape(function, *arrays))
        first = barrier(jax.numpy.array(False))
        return jax.lax.while_loop(lambda state: ~state[0], body, (first, blank))[1]

    return looped


def serialise(compiled: Any) -> tuple[Any, ...]:
    from jax.experimental import serialize_executable

    return tuple(serialize_executable.serialize(compiled))


def deserialise(parts: tuple[Any, ...], devices: Sequence[Any]) -> Any:
    from jax.experimental import serialize_executable

    if b"lapack" in parts[0]:
        _link_lapack()
    code, inputs, outputs = parts
    return serialize_executable.deserialize_and_load(
        code, inputs, outputs, backend=devices[0].client, execution_devices=devices
    )


@functools.cache
def _link_lapack() -> None:
    # JAX links LAPACK while it compiles, a step that a loaded program has skipped.
    from jaxlib import lapack

    lapack.prepare_lapack_call("potrf_ffi", "float64")
