"""library/ holds a template that calls most of the library, and what ADMB 13.2 wrote for it."""

import shutil
from pathlib import Path

import numpy as np
from pytest import approx
from scipy.stats import norm

from jaxrr import admb, fit
from jaxrr.tpl import Options, Program

LIBRARY = Path(__file__).parent / "library"


def test_cpp_and_the_library_give_admbs_text(folder):
    shutil.copy(LIBRARY / "library.dat", folder)
    Program(Options(LIBRARY / "library.tpl", folder, writing=True)).prepare()
    ours, theirs = ((home / "observed.txt").read_text().splitlines() for home in (folder, LIBRARY))
    assert ours == theirs


def test_a_local_include_is_found_in_any_case_and_names_its_own_lines(write, command, folder):
    (folder / "Mine.CPP").write_text("\ndouble half(double x) { return x/2 }\n")
    write(more='GLOBALS_SECTION\n#include "mine.cpp"')
    assert "Mine.CPP, line 2: syntax error" in command("check", "m.tpl", status=2)


def test_rombergs_integral_and_its_gradient(write, taped):
    code = "f=adromb(&model_parameters::g,0.0,1.0,6);\nFUNCTION dvariable g(const dvariable& x)"
    value, gradient = taped(write(f"{code}\nreturn exp(a*x);"))(2)
    assert [value, *gradient] == approx([(np.e**2 - 1) / 2, (np.e**2 + 1) / 4], rel=1e-12)


def test_a_recorded_solve_pivots_wherever_it_must(write, taped):
    code = 'dvar_matrix A(1,2,1,2); A=1.0; A(1,1)=a; f=solve(A,dvector("{1,3}"))(1);'
    at = taped(write(code))
    assert [at(a)[0] for a in (0, 0.5, 4)] == approx([-2 / (a - 1) for a in (0, 0.5, 4)])


def test_a_quantity_that_lags_an_evaluation_behind_is_taken_at_the_same_point(write):
    parameters = "init_number a\nnumber before\nsdreport_number both"
    found = fit(
        admb.read_tpl(write("both=a+before; before=10*a; f=square(a-1);", parameters=parameters))
    )
    assert [found.estimate("both"), found.sd("both")] == approx([11, 0.5**0.5])


def test_a_templates_own_mcmc_eval_reads_the_draws(write, command, folder):
    more = """
        GLOBALS_SECTION
        void function_minimizer::mcmc_eval(void) {
          uistream *saved=new uistream((char*)(ad_comm::adprogram_name+adstring(".psv")));
          int n, at=1; (*saved) >> n;
          independent_variables y(1,n);
          while ((*saved) >> y) {
            initial_params::restore_all_values(y,at);
            cout << "[" << get_monte_carlo_value(n,y) << "]";
          }
          delete saved;
        }
        """
    write(more=more)
    (folder / "m.psv").write_bytes(np.int32(1).tobytes() + np.array([3.0, -2.0]).tobytes())
    assert "[-4][-9]" in command("admb", "m.tpl", "-mceval")


def test_derivatives_given_by_hand_serve_for_the_gradient_and_the_hessian(write):
    more = """
        GLOBALS_SECTION
        dvariable bowl(const prevariable& x) {
          dvariable y;
          value(y)=exp(value(x))-3*value(x);
          double slope=exp(value(x))-3;
          AD_SET_DERIVATIVES1(y,x,slope);
          return y;
        }
        """
    found = fit(admb.read_tpl(write("f=bowl(a);", more=more)))
    assert [found.estimate("a"), found.sd("a")] == approx([np.log(3), 3**-0.5])


def test_priors_and_likelihood_sections_add_their_densities(write, taped):
    more = """
        PRIORS_SECTION
        a ~ dnorm(0.0,2.0);
        LIKELIHOOD_SECTION
        for (int i=1;i<=2;i++) y(i) ~ nllNormal(a,1.0);
        """
    path = write("a ~ dnorm(1.0,1.0);", data="init_vector y(1,2)", dat="3 5", more=more)
    expected = -norm.logpdf([0.5, 0.5, 3, 5], [0, 1, 0.5, 0.5], [2, 1, 1, 1]).sum()
    assert taped(path)(0.5)[0] == approx(expected)


def test_a_template_that_stops_in_its_procedure_prints_first(write, command):
    write('cout << "so far " << a << endl; exit(45);')
    assert "so far 0" in command("admb", "m.tpl", status=2)


def test_a_template_finds_its_data_files_name_among_the_flags(write, quietly, folder):
    data = """
        !! int on=option_match(argc,argv,"-ind");
        !! ad_comm::change_datafile_name(on>0 ? adstring(argv[on+1]) : adstring("m.dat"));
        init_number y
        """
    path = write("f=square(a-y);", data=data, dat="1")
    (folder / "other.dat").write_text("2")
    assert quietly(path, "other.dat").data["y"] == 2


def test_a_standard_vector_holds_admbs_vectors(printed):
    code = """
        std::vector<dvector> rows; dvector row(2,3); row=1.5;
        rows.push_back(row(2,3)); rows.push_back(2*row); rows.push_back(row); rows.pop_back();
        row(2)=7;
        cout << rows.size() << rows[0] << rows.back() << " " << rows.at(1)(3);
        """
    assert printed(code) == "2 7 1.5 3 3 3"  # a copy of one of ADMB's vectors shares its storage


def test_attributes_the_date_and_stat(printed):
    code = """
        struct stat found;
        switch (1) { case 1: cout << stat("m.dat",&found); [[fallthrough]]; case 2: cout << "|"; }
        cout << stat("./absent",&found) << "|" << strlen(__DATE__) << strlen(__TIME__);
        """
    assert printed(code) == "0|-1|118"


def test_a_template_is_given_its_sds_and_correlations(write, command):
    write(
        "s=a+b; f=square(a)/18+square(b)/32;",
        data="matrix C(1,3,1,4)\n!! set_covariance_matrix(C);",
        parameters="init_number a\ninit_number b\nsdreport_number s",
        more='FINAL_SECTION\ncout << "[" << C(3) << " " << exp(-get_ln_det_value()) << "]";',
    )
    assert "[ 5 0.6 0.8 1 144]" in command("admb", "m.tpl")


def test_code_may_set_the_evaluations_to_none(write, command):
    code = "maximum_function_evaluations.allocate(1,1); maximum_function_evaluations=0;"
    write(parameters=f"init_number a\n!! {code}")
    assert "value = 1.000000" in command("admb", "m.tpl", "-nohess")


def test_two_streams_on_one_file_keep_their_own_places(write, command, folder):
    more = """
        GLOBALS_SECTION
        ofstream mine("m.rep");
        REPORT_SECTION
        report << "0123456789" << endl;
        FINAL_SECTION
        mine << "ab" << flush;
        ofstream last("m.rep", ios::app);
        last << "end" << flush;
        mine << "c" << flush;
        """
    write(more=more)
    command("admb", "m.tpl", "-noest")
    assert (folder / "m.rep").read_text() == "abc3456789\nend"


def test_a_pointer_points_at_the_first_element(printed):
    assert printed("double x[2]={1,5}; double *p=x; *p=3; cout << *x << x[1];") == "35"


def test_saved_gradients_have_the_templates_indices(write, command, folder):
    parameters = "init_vector r(1990,1990)\ninit_number b(-1)\ninit_matrix m(1,1,3,3)"
    write(
        "f=2*r(1990)-m(1,3);",
        parameters=parameters,
        more="REPORT_SECTION\nsave_gradients(gradients);",
    )
    command("admb", "m.tpl", "-noest")
    assert (folder / "gradient.dat").read_text().splitlines() == [
        "ParName   Value   Gradient",
        "r(1990)            0            2",
        "m(1,3)            0           -1",
    ]
