"""The usual mistakes in a model's code, each told with the user's line and a remedy."""

from __future__ import annotations

import linecache
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import jax
import numpy as np

from jaxrr.engine.compile.graph import dependence, needed, pullback, walk
from jaxrr.engine.compile.internals import JAX_FOLDER, Body, Frame, Node, record
from jaxrr.errors import JaxrrError, ModelError

_LIBRARIES = (str(Path(np.__file__).parents[1]), JAX_FOLDER, str(Path(__file__).parents[1]))
_LONGEST_STATEMENT = 8  # lines

_ADVICE: list[tuple[type[Exception], str]] = [
    (
        jax.errors.TracerBoolConversionError,
        "Python's `if`, `while`, `and`, `or`, `min` and `max` cannot test a parameter or a data "
        "value. Use jnp.where(condition, a, b), jnp.minimum or jnp.maximum. A switch that never "
        "changes belongs in Model(options=...).",
    ),
    (
        jax.errors.TracerArrayConversionError,
        "NumPy, SciPy and pandas cannot work on a parameter or a data value. Use jax.numpy "
        "(jnp.exp for np.exp) or jax.scipy, and wrap a NumPy array in jnp.asarray to index it.",
    ),
    (
        jax.errors.NonConcreteBooleanIndexError,
        "Selecting by a condition gives an array of unknown length. Keep the length with "
        "jnp.where(condition, values, 0).",
    ),
    (
        jax.errors.TracerIntegerConversionError,
        "A data value cannot set a length or a range. Use an array's .shape, or pass the number "
        "in Model(options=...).",
    ),
    (
        jax.errors.ConcretizationTypeError,
        "float(), int() and the math module cannot work on a parameter or a data value, nor can "
        "one set a length. Use jax.numpy (jnp.log for math.log), or Model(options=...).",
    ),
]


@contextmanager
def explaining_mistakes() -> Iterator[None]:
    """Turn an error in a user's code into one that gives the line and the remedy."""
    try:
        yield
    except JaxrrError:
        raise
    except Exception as error:
        plain = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        advice = next((text for kind, text in _ADVICE if isinstance(error, kind)), plain)
        if "immutable" in plain:
            advice = "JAX arrays cannot be changed in place. Write x = x.at[i].set(value)."
        raise ModelError(f"{_where_raised(error)}{advice}") from error


def _where_raised(error: Exception) -> str:
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: "
    stack = reversed(traceback.extract_tb(error.__traceback__))
    return users_line(Frame(each.filename, each.lineno or 0, each.name) for each in stack)


def users_line(frames: Iterable[Frame]) -> str:
    """The innermost statement that is not a library's, as the first line of a message."""
    for file, line, _ in frames:
        if not file.startswith(_LIBRARIES) and not file.endswith("contextlib.py"):
            text = ""
            for number in range(line, line + _LONGEST_STATEMENT):
                text += linecache.getline(file, number).strip()
                if text.count("(") <= text.count(")"):
                    break
            return f"{file}, line {line}: {text}\n"
    return ""


# JAX's functions that give a value the type of another array.
_CASTING = {"full", "full_like", "_scatter_impl", "_scatter_update", "_pad", "_pad_constant"}
_MULTIPLYING = {"mul", "pow", "integer_pow", "square", "reduce_prod", "cumprod", "dot_general"}
_SHORT_FLOATS = {"float32", "float16", "bfloat16"}


def typing_fault(body: Body) -> str | None:
    """Where precision is lost without a word: in float32, or by a cast to whole numbers."""
    body = needed(body)
    for node, (owner, marks) in dependence(body, [1] * len(body.inputs)).items():
        made = [owner.types[number][1] for number in node.outputs]
        if not _SHORT_FLOATS.isdisjoint(map(str, made)):
            return (
                f"{users_line(node.frames())}This computes in float32. Use float64 throughout. "
                "JAX gives float32 for the mean or the log of true and false values, and of "
                "short integers: write x.astype(float) first."
            )
        if node.name == "convert_element_type" and marks[0] and made[0].kind in "biu":
            from_real = owner.types[node.inputs[0]][1] == np.float64
            if from_real and any(_is_casting(frame) for frame in node.frames()):
                return (
                    f"{users_line(node.frames())}A real number is put into an array of whole "
                    "numbers, which cuts off its fraction. Make the array with dtype=float."
                )
    return None


def _is_casting(frame: Frame) -> bool:
    return frame.function in _CASTING and frame.file.startswith(JAX_FOLDER)


def multiplies_integers(body: Body) -> bool:
    """Products and powers of whole-number inputs, which can overflow or round to 0."""
    for node, (owner, marks) in dependence(body, [1] * len(body.inputs)).items():
        if node.name in _MULTIPLYING and owner.types[node.outputs[0]][1].kind == "i" and all(marks):
            return True
        if node.name == "shift_right_logical" and any(marks):  # how JAX takes a whole power
            return True
    return False


_SHAPE_ADVICE = (
    "JAX cannot differentiate its {0} CDF twice by the shape. Use jaxrr.densities.{0}_cdf."
)
_RULE_ADVICE = (
    "A function with a jax.custom_vjp rule, such as odeint, has no forward derivatives, which the "
    "Hessian and the SDs need. Write the rule with jax.custom_jvp, or integrate in fixed steps "
    "with jax.lax.scan."
)
_DERIVATIVE_ADVICE = {
    "custom_vjp_call": _RULE_ADVICE,
    "while": "JAX cannot differentiate a loop whose length is not known. Take a fixed number of "
    "steps with jax.lax.scan or with fori_loop between Python integers, or solve an equation "
    "with jax.lax.custom_root.",
    "igamma": _SHAPE_ADVICE.format("gamma"),
    "igammac": _SHAPE_ADVICE.format("gamma"),
    "regularized_incomplete_beta": _SHAPE_ADVICE.format("beta"),
    "pure_callback": "JAX cannot differentiate a callback. Give it a rule with jax.custom_jvp, "
    "whose own derivative is known too.",
}


def derivative_fault(body: Body) -> str | None:
    """The first operation on the first input that cannot be differentiated twice."""
    body = needed(body)
    reached = dependence(body, [1] + [0] * (len(body.inputs) - 1))

    def search(body: Body) -> str | None:
        for node in body.nodes:
            marks = reached[node][1]
            if any(marks) and (cause := _why_underivable(node, body, marks)):
                if node.name in ("scan", "cond") and (
                    inner := next(filter(None, map(search, node.bodies)), None)
                ):
                    return inner
                advice = _DERIVATIVE_ADVICE.get(node.name) or (
                    f"JAX cannot differentiate this twice ({cause}). Write it another way."
                )
                return f"{users_line(node.frames())}{advice}"
        return None

    return search(body)


def _why_underivable(node: Node, body: Body, marks: list[int]) -> str | None:
    function, types = pullback(node, body, marks)
    varied = [i for i, mark in enumerate(marks) if mark and types[i].dtype == np.float64]

    def twice(*arrays: jax.Array) -> list[jax.Array]:
        def of_varied(*some: jax.Array) -> list[jax.Array]:
            return function(
                *(dict(enumerate(arrays)) | dict(zip(varied, some, strict=True))).values()
            )

        at = [arrays[i] for i in varied]
        return list(jax.jvp(of_varied, at, at)[1])

    try:
        forward = record(twice, *types)
    except Exception as error:
        return f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
    rules = (each.name in ("custom_lin", "custom_vjp_call") for each in (node, *walk(forward)))
    return "it has only a reverse rule" if any(rules) else None
