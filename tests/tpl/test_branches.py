"""A tape is recorded at a = 0, and must be right everywhere."""

import math

import jax
import numpy as np
import pytest
from pytest import approx

import jaxrr
from jaxrr.tpl import Options, Program, compiled, record
from jaxrr.tpl.translate import Translator

CASES = {
    "if (a>1) f=a*a; else if (a<-1) f=-3*a; else f=2;": lambda a: (
        a * a if a > 1 else -3 * a if a < -1 else 2
    ),
    "f = a>0 ? log(a) : sqrt(-a);": lambda a: math.log(a) if a > 0 else math.sqrt(-a),
    "int i; for (i=1;i<=5;i++) { if (i>a) break; f+=a; } f+=i;": lambda a: (
        (n := max(int(a), 0)) * a + n + 1
    ),
    "f=a; if (a<0) return; f*=a;": lambda a: a if a < 0 else a * a,
    "dvector t(-2,3); t.fill_seqadd(10,10); f=a*t(int(value(a)));": lambda a: (
        a * (30 + 10 * int(a))
    ),
    "dvar_vector t(-2,3); t(int(value(a)))=a; f=t(2)+2*t(-1);": lambda a: (
        a * {2: 1, -1: 2}.get(int(a), 0)
    ),
    "int n=0; if (a>1) n=3; for (int i=0;i<n;i++) f+=a;": lambda a: 3 * a * (a > 1),
    "dvariable r=9; while (fabs(r*r-a*a-1)>1e-14) r=(r+(a*a+1)/r)/2; f=r;": lambda a: math.hypot(
        a, 1
    ),
    "dvariable r=1+a*a; while (r>1e-9) { r/=2; f+=r; }": lambda a: 1 + a * a,
    "switch (int(value(a))) { case 0: f=a; break; case 2: f=1; default: f+=5*a; }": lambda a: (
        a if abs(a) < 1 else 5 * a + (int(a) == 2)
    ),
}


@pytest.mark.parametrize("code", CASES)
def test_the_objective_and_its_gradient_follow_each_branch(code, write, taped):
    at, expected = taped(write(code)), CASES[code]
    for a in (-1.7, -0.4, 0.6, 1.5, 2.4):
        value, gradient = at(a)
        assert value == approx(expected(a), abs=1e-8)
        assert gradient[0] == approx((expected(a + 1e-6) - expected(a - 1e-6)) / 2e-6, abs=1e-6)


def test_where_the_template_would_stop_the_objective_is_nan(write, taped):
    at = taped(write('f=a; if (a>2) { cerr << "too big"; ad_exit(1); }'))
    assert at(1)[0] == 1 and math.isnan(at(3)[0])


def test_one_tape_serves_every_phase(write, taped):
    code = "f=w*a; if (active(b)) f+=10*b; if (last_phase()) f+=100; f+=1000*current_phase();"
    more = "BETWEEN_PHASES_SECTION\n if (current_phase()==2) w=5;"
    at = taped(
        write(
            code, data="number w\n!! w=1;", parameters="init_number a\ninit_number b(3)", more=more
        )
    )
    assert [at(1, 1, phase=phase)[0] for phase in (1, 2, 3)] == [1001, 2005, 3115]


def test_a_size_may_depend_on_the_phase(write, taped):
    at = taped(
        write("dvar_vector v(1,current_phase()); v=a; f=sum(v);", parameters="init_number a(3)")
    )
    assert [at(2, phase=phase)[0] for phase in (1, 2, 3)] == [2, 4, 6]


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("dvar_vector v(1,1+int(value(a)));\nf=sum(v);", "line 7: a size"),
        ("random_number_generator r(int(value(a)));\nf=a*randu(r);", "line 8: a random number"),
        ("dvar_vector v(1,2);\nif (a>0) v.shift(0);", "line 8: an array is allocated or shifted"),
    ],
)
def test_what_cannot_be_recorded_is_refused(code, cause, write, taped):
    with pytest.raises(jaxrr.InputError, match=cause):
        taped(write(code))


def test_second_and_third_derivatives_are_those_of_the_closed_form(write):
    code = "f=exp(a*b)+log(a)/b+pow(a,2.5)*sqrt(b)+atan(a-b)+tan(a)+mfexp(b)*(a>0 ? a : log(-a));"
    path = write(code, parameters="init_number a\ninit_number b")
    tables = record(Program(Options(path, path.parent)).prepare()).objective

    def closed_form(x):
        (a, b, _), jnp = x, jax.numpy
        rest = jnp.arctan(a - b) + jnp.tan(a) + jnp.exp(b) * a
        return jnp.exp(a * b) + jnp.log(a) / b + a**2.5 * jnp.sqrt(b) + rest

    def derivatives(function):
        second = jax.hessian(function)
        return jax.jit(lambda x: (second(x), jax.grad(lambda x: (second(x) ** 2).sum())(x)))(
            np.array([0.7, 1.3, 1])
        )

    found = derivatives(lambda x: compiled.objective(tables, compiled.inputs(x[:2], x[2])))
    for ours, theirs in zip(found, derivatives(closed_form), strict=True):
        assert np.asarray(ours) == approx(np.asarray(theirs), rel=1e-11)


LOG = """
    GLOBALS_SECTION
    std::stringstream notes; int count=0;
    void note() { std::string text(notes.str()); if (text.length()>0) cout << text; notes.str(""); }
    """


def test_a_message_may_depend_on_parameters(write, taped):
    code = 'if (a>1) count++;\nif (a>2) { notes << count << ": " << a; note(); f+=5; }\n'
    at = taped(write(code + "f+=a+notes.str().length();", more=LOG))
    assert [at(a)[0] for a in (0, 3)] == [0, 8]


@pytest.mark.parametrize(
    "code",
    [
        'if (a>1) notes << "x"; f=notes.str().length();',
        'adstring s="1"; if (a>1) s="2"; f=atof(s+"0");',
        'adstring s="1"; if (a>1) s="2"; if (s=="2") f=1;',
        'adstring s="11"; if (a>1) s="22"; f=atoi(("0"+s)(1,1));',
        "notes << a; double x; notes >> x; f=x;",
    ],
)
def test_a_result_may_not_depend_on_such_text(code, write, taped):
    with pytest.raises(jaxrr.InputError, match="text that depends on a parameter's value"):
        taped(write(code, more=LOG))


def test_a_subscript_that_the_phase_sets_takes_one_more_translation(write, taped, monkeypatch):
    calls, translate = [], Translator.translate
    monkeypatch.setattr(Translator, "translate", lambda self: calls.append(1) or translate(self))
    code = "int k=current_phase();\n" + "f+=w(k)*a;\n" * 5
    parameters = "init_number a(2)\ninit_number b"
    at = taped(write(code, data="init_vector w(1,2)", dat="1 10", parameters=parameters))
    assert [at(1, 0, phase=phase)[0] for phase in (1, 2)] == [5, 50]
    assert len(calls) == 2


def test_a_loop_from_a_choice_of_counts_is_recorded_no_further_than_the_largest(write, taped):
    # A fourth pass would meet system().
    code = """
        int n=1; if (a>0) n=3;
        int passes=0;
        for (int i=n;i>=1;i--) { f+=i*a; if (++passes>3) system(""); }
        """
    at = taped(write(code))
    assert [at(a)[0] for a in (-1, 2)] == [-1, 12]


def test_a_quantity_whose_loop_needs_more_passes_is_never_cut_short(write, command, folder):
    code = "f=square(a-30.5); if (sd_phase()) { s=a; while (s>1) s-=1; }"
    path = write(code, parameters="init_number a\nsdreport_number s")
    assert math.isnan(jaxrr.fit(jaxrr.admb.read_tpl(path)).estimate("s"))
    assert "Warning" not in command("admb", "m.tpl")
    assert (folder / "m.std").read_text().split()[-2:] == ["5.0000e-01", "7.0711e-01"]
