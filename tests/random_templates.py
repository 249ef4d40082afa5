"""Small templates made from a seed. ADMB 13.2's answers for them are in tpl/random_answers.json."""

import random

DECLARATIONS = """\
DATA_SECTION
  vector d(1,4)
  matrix D(1,4,0,2)
  ivector order(1,4)
  !! d.fill("{0.7,-1.3,2.1,0.4}"); order.fill("{3,1,4,2}");
  !! for (int i=1;i<=4;i++) for (int j=0;j<=2;j++) D(i,j)=0.3*i-0.45*j+0.1*i*j;
PARAMETER_SECTION
  init_number a
  init_number b
  init_vector p(1,4)
  number x
  number y
  number pen
  vector u(1,4)
  vector w(1,4)
  matrix M(1,4,0,2)
  objective_function_value f
"""
FUNCTIONS = """\
FUNCTION dvariable capped(const dvariable& z, double top)
  if (z > top) return top+0.1*(z-top);
  if (z < -top) { dvariable t=-top+0.2*(z+top); return t; }
  return z;
FUNCTION void nudge(dvariable& z, dvar_vector v, int at)
  z += 0.3*v(at);
  v(at) = sin(v(at));
"""
_BEFORE = "x=a; y=b; pen=0; u=p; w=elem_prod(p,d); M=D*a; int k=2; double c=0.5;"
_AFTER = "f += x-0.7*y+pen+u*d+0.1*norm2(w)+0.2*sum(elem_prod(M,D))+0.01*k+c;"
# Each letter in braces is drawn in turn: a Scalar, Vector, Condition, Index, Number or sTatement.
# fabs of a vector is left out: ADMB 13.2 gets its gradient wrong.
_FORMS = {
    "S": """({S}+{S}) | ({S}-{S}) | ({S}*{S}) | {S}/(1.5+square({S})) | ({S}*{N}) | (-{S})
        | exp(sin({S})) | log(1.1+square({S})) | sqrt(0.5+fabs({S})) | mfexp(atan({S})) | cos({S})
        | pow(1.2+square({S}),{N}) | pow(1.5,tanh({S})) | pow(2+sin({S}),cos({S})) | cube(sin({S}))
        | cumd_norm({S}) | gammln(1.7+square(sin({S}))) | gammln(0.3+0.1*sin({S})) | sfabs({S})
        | sum({V}) | mean({V}) | ({V}*{V}) | norm({V}+5.0) | max({V}) | min({V}) | sum(M({I}))
        | capped({S},0.6) | ({S}+value({S})) | ({S}*({I}/2)) | ({S}+k%3) | ({S}*c) | var({V})
        | ({C} ? dvariable({S}) : dvariable({S})) | norm2(first_difference({V})) | sum({V}(2,3))
        | inv_cumd_norm(0.5+0.4*sin({S})) | tan(0.9*sin({S})) | asin(0.8*sin({S})) | ({S}+1/2)
        | regression(d,{V}) | norm2({V}*M) | mfexp(70*sin({S}))/1e26 | log10(2+cos({S}))""",
    "V": """({V}+{V}) | ({V}-{S}) | ({S}*{V}) | elem_prod({V},{V}) | elem_div({V},2.0+square({V}))
        | exp(sin({V})) | log(1.0+square({V})) | mfexp(cos({V})) | (-{V}) | ({V}/(2+cos({S})))
        | rowsum(M) | column(M,1) | (M*M({I})) | {V}(order) | pow(1.5+sin({V}),{N}) | ({V}+d)
        | cos({V}) | sqrt(1.0+square({V})) | (outer_prod({V},d)*{V}/9.0)
        | solve(outer_prod(sin({V}),d)/9.0+identity_matrix(1,4),{V})""",
    "C": """{S}>{S} | {S}<={N} | {S}>{N} | value({S})<{N} | ({C} && {C}) | ({C} || {C}) | !({C})
        | k>2 | d({I})>0.5""",
    "T": """x={S}; | y+={S}; | u({I})={S}; | w={V}; | u+=0.3*{V}; | M({I},1)-={S}; | x*=cos({S});
        | if ({C}) {B} | if ({C}) {B} else {B} | if ({C}) {B} else if ({C}) {B} else {B}
        | for (int i=1;i<=4;i++) {{ w(i)+=0.2*{S}; if ({C}) break; {T} }}
        | for (int i=4;i>0;--i) {{ if ({C}) continue; u(i)*=0.9; if ({C}) {{ y+=u(i); break; }} }}
        | {{ int n=0; while (n<2) {{ {T} n++; }} }} | {{ int n=0; do {{ {T} }} while (++n<2); }}
        | {{ dvariable t=2+sin({S}); while (t>0.4) {{ t*=0.6; y+=0.1*t; }} }}
        | switch (k) {{ case 1: {B} break; case 2: {B} case 3: {B} break; default: {B} }}
        | if ({C}) k={I}; | k=1+k%4; | c=value(sin({S})); | k=1+int(1.9+1.9*value(sin({S})));
        | x=posfun({S},0.2,pen); | nudge(y,w,{I}); | u(2,4)=++w(1,3); | w(1,3)+=--u(2,4);
        | {{ dvar_vector t=u; t({I})+={S}; }} | {{ dvar_vector t(1,4); t=u; t(1)=0; w+=t; }}
        | u(k)+={S}; | y-=0.5*w(k); | M({I})={V}(1,3).shift(0); | w/=2+sin({S});""",
}
_LEAVES = {
    "S": "a | b | x | y | p({I}) | u({I}) | w({I}) | M({I},2)",
    "V": "p | u | w",
    "C": "{S}>{N}",
    "T": "x+={S}; | u({I})-={S};",
    "B": "{{ {T} }} | {{ {T} {T} }}",
    "I": "1 | 2 | 3 | 4",
    "N": "0.31 | -0.83 | 1.27 | 0.059",
}


def _drawn(kind, depth, rng):
    deep = kind in _FORMS and rng.random() < depth * 0.6
    forms = " ".join((_FORMS if deep else _LEAVES)[kind].split()).split(" | ")

    class Parts(dict):
        def __missing__(self, inner):
            return _drawn(inner, depth - (kind != "B"), rng)

    return forms[int(rng.random() * len(forms))].format_map(Parts())


def procedure(seed):
    rng = random.Random(seed)
    lines = [_BEFORE, *(_drawn("T", 3, rng) for _ in range(5)), _AFTER]
    return "".join(f"  {line}\n" for line in lines)


def template(seed):
    return f"{DECLARATIONS}PROCEDURE_SECTION\n{procedure(seed)}{FUNCTIONS}"


def points(seed):
    """Two values of (a, b, p), which mostly take different branches."""
    rng = random.Random(-1 - seed)
    return [[round(3 * rng.random() - 1.5, 4) for _ in range(6)] for _ in range(2)]
