"""A template is not trusted, and nothing about it goes wrong in silence."""

import random

import pytest
import random_templates

import jaxrr
from jaxrr.tpl import Options, Program, limits


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("f=(a-1;", "line 7: syntax error: expected `)`"),
        ("f=a\nf+=1;", "line 7: syntax error: expected `;`"),
        ("f=sqaure(a);", "Did you mean square?"),
        ('system("ls");', "line 7: system: a template may not run programs"),
        (
            "dvar_matrix m(1,2,3,4);\nm(2,5)=a;",
            "line 8: index 5 is outside a row of m, which runs from 3 to 4",
        ),
        ("dvector u(1,3), v(2,4); f=u*v;", "the index ranges differ: 1 to 3, and 2 to 4"),
        ("int n=0; f=1/n;", "an integer is divided by zero"),
        ("while (true) {}", "line 7: this loop seems endless"),
        ("dmatrix m(1,100000,1,100000);", "line 7: this array has over 10,000,000 elements"),
        ('adstring s="x"; while (1) s+=s;', "a string is over the limit"),
        ("int n=3; while (1) n*=n;", "an integer overflows"),
        (
            "f=down(1);\nFUNCTION double down(int n)\nreturn down(n+1);",
            "call each other too deeply",
        ),
        ("f=" + "(" * 5000 + "a" + ")" * 5000 + ";", "nested too deeply"),
        ('#include "m.tpl"', "includes nest over 20 deep"),
        ("f=__import__(1);", "__import__ is not declared"),
        ("int x::=::1;", "line 7: syntax error: expected a name"),
        ("dmatrix m(1,900,1,900); m=inv(m);", "line 7: this takes over 500,000,000 operations"),
        *(
            (f"double x[2]={{1,5}}; double *p=x; {use};", "line 7: pointer arithmetic")
            for use in ("p++", "p+=1", "f=(p+1)[0]", "f=*(x+1)")
        ),
        ("f=a.__class__;", "the member .__class__ is not supported"),
    ],
)
def test_a_fault_is_named(code, message, write, command, monkeypatch):
    monkeypatch.setattr(limits, "LOOP_PASSES", 100_000)
    write(code)
    assert message in command("admb", "m.tpl", status=2)


def test_macros_cannot_grow_without_limit(write, command, monkeypatch):
    monkeypatch.setattr(limits, "SOURCE_TOKENS", 10_000)
    write("".join(f"#define A{n} A{n + 1} A{n + 1}\n" for n in range(40)) + "A0")
    assert "over the limit of 10,000 tokens" in command("check", "m.tpl", status=2)


def test_check_lists_every_unsupported_place_before_anything_runs(write, command, folder):
    more = 'REPORT_SECTION\ngoto e;\nFINAL_SECTION\nsystem("");\nFILE *o;\nFUNCTION u\ngoto e;'
    write(data='!! ofstream echo("echo.txt");', more=more)
    for name in ("check", "admb"):
        output = command(name, "m.tpl", status=2)
        assert [f"line {line}:" in output for line in (9, 11, 12, 14)] == [True, True, True, False]
    assert sorted(path.name for path in folder.iterdir()) == ["m.dat", "m.tpl"]


def test_what_is_unsupported_but_never_reached_only_warns(write, command):
    write(more='FINAL_SECTION\nif (a>5) system("R");')
    assert "line 9: system" in command("admb", "m.tpl", "-noest")


def test_names_and_strings_are_never_python(printed):
    code = r"""int lambda=2, variables=3, put=4; cout << "'+str(1)+'\"\"\" {x}\\";"""
    code += "cout << lambda*variables*put;"
    assert printed(code) == '\'+str(1)+\'""" {x}\\24'


@pytest.mark.parametrize(
    "code", ['ofstream o("../kept.txt");', 'remove("../kept.txt");', 'ofstream o("link/kept.txt");']
)
def test_only_the_working_folder_is_changed(code, write, command, folder):
    kept = folder.parent / "kept.txt"
    kept.write_text("kept")
    (folder / "link").symlink_to(folder.parent)
    write(data=f"!! {code}")
    assert "outside the working folder" in command("admb", "m.tpl", "-noest", status=2)
    assert kept.read_text() == "kept"
    command("admb", "m.tpl", "-noest", "--allow-write", folder.parent)
    assert not kept.exists() or kept.read_text() == ""


def test_reading_a_model_changes_no_file(write, quietly, folder):
    quietly(write(data='!! ofstream o("new.txt"); o << 1; remove("m.dat");'))
    assert sorted(path.name for path in folder.iterdir()) == ["m.dat", "m.tpl"]


def test_a_nan_is_traced_to_its_first_line(write, command):
    write("dvariable t=a-2;\nt=log(t);\nf=square(t)+1;")
    assert "m.tpl, line 8: log(-2) is nan" in command("check", "m.tpl", status=2)


def test_an_objective_that_remembers_is_reported(write, command):
    write("total+=square(a-1);\nf=total;", parameters="init_number a\nnumber total")
    assert "depends on earlier evaluations, so it has no one optimum: total is read" in command(
        "fit", "m.tpl", status=2
    )


@pytest.mark.parametrize(
    ("dat", "message"),
    [
        ("1 2\n3 4 5", "m.dat, line 2: 2 more values follow"),
        ("1\n2", "m.tpl, line 2: m.dat, line 2: the file ends 1 short of the values of y"),
    ],
)
def test_admbs_laxity_warns(dat, message, write):
    with pytest.warns(jaxrr.JaxrrWarning, match=message):
        jaxrr.admb.read_tpl(write(data="init_vector y(1,3)", dat=dat))


@pytest.mark.parametrize("word", ["NA", "1,5", "1.2.3", "nan", "−1"])
def test_a_bad_word_names_both_lines(word, write):
    path = write(data="init_vector y(1,3)")
    path.with_suffix(".dat").write_text(f"# y\n1 {word} 3", encoding="utf-8")
    with pytest.raises(jaxrr.InputError, match=r"m\.tpl, line 2: m\.dat, line 2 has"):
        jaxrr.admb.read_tpl(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_files_are_read_however_they_were_saved(encoding, end, write, taped):
    path = write("f=a*sum(y); // é", data="init_vector y(1,2)")
    path.write_bytes(path.read_text().replace("\n", end).encode(encoding))
    path.with_suffix(".dat").write_bytes(f"# année{end}1.5{end}2".encode(encoding))
    assert taped(path)(2)[0] == 7


def mutated(text, rng):
    words = text.replace("(", " ( ").replace(")", " ) ").replace("\n", " \n ").split(" ")
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(words))
        words[at : at + rng.randint(0, 2)] = [
            rng.choice([*words, *"#\"'\\{}[]<>&*:,.!\0é", "1e999", ""])
        ]
    return " ".join(words)


def test_damaged_templates_and_data_give_only_clear_errors(write, folder, monkeypatch):
    monkeypatch.setattr(limits, "LOOP_PASSES", 2_000)
    rng, outcomes = random.Random(0), set()
    for seed in range(500):
        if seed % 2:
            (folder / "m.tpl").write_text(mutated(random_templates.template(seed), rng), "utf-8")
        else:
            write(data="init_int n\ninit_ivector k(1,n)\ninit_matrix y(1,n,1,k)\ninit_adstring s")
            (folder / "m.dat").write_text(mutated("# n\n2\n 1 2\n0.5\n1e3 -4\nname", rng), "utf-8")
        try:
            Program(Options(folder / "m.tpl", folder)).prepare().procedure()
            outcomes.add("ran")
        except jaxrr.InputError as error:
            assert "m.tpl" in str(error)
            outcomes.add("refused")
    assert outcomes == {"ran", "refused"}
