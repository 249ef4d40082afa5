GLOBALS_SECTION
  #include <admodel.h>
  #include <contrib.h>
  #include <sstream>
  #include <vector>
  ofstream out("observed.txt");
  #define SHOW(e) out << #e << " => " << (e) << endl;
  #define JOIN(a,b) a##b
  #if defined(SHOW) && 2>1
    const int chosen=1;
  #else
    const int chosen=2;
  #endif
  enum colour { red, green=5, blue };
  typedef dvector series;
  int kind(int x) { return 1; }
  int kind(double x) { return 2; }
  int kind(bool x) { return 3; }
  int kind(const dvar_vector& x) { return 4; }
  template <class T> T twice(const T& x) { return x+x; }
  double scaled(double x, double by=10) { return x*by; }
  int next_id() { static int id=0; return ++id; }
  void exchange_two(int& a, int& b) { int t=a; a=b; b=t; }
  int factorial(int n) { return n<2 ? 1 : n*factorial(n-1); }
DATA_SECTION
  init_int n
  init_adstring word
  init_line_adstring rest
  ivector ends(1,3)
  !! ends.fill("{3,1,2}");
  init_matrix ragged(1,n,1,ends)
  4darray four(1,2,1,1,1,1,1,2)
PARAMETER_SECTION
  init_number a
  4darray var_four(1,2,1,1,1,1,1,2)
  objective_function_value f
PRELIMINARY_CALCS_SECTION
  out << setprecision(11); four.initialize(); var_four.initialize();
  SHOW(word) SHOW(ragged) SHOW(rowsum(ragged)) SHOW(four) SHOW(var_four) SHOW(chosen) SHOW(blue)
  series v("{0.5,2,1.25,3}"); dvar_vector p(1,4); p=v; dvariable x=0.3, y=1.7;
  SHOW(kind(2)) SHOW(kind(2.0)) SHOW(kind(true)) SHOW(kind(p)) SHOW(twice(3)) SHOW(twice(v))
  SHOW(scaled(2)) SHOW(scaled(2,3)) next_id(); SHOW(next_id()) SHOW(factorial(6)) SHOW(JOIN(1,2))
  int i=1, j=2; exchange_two(i,j); SHOW(i) SHOW(i++) SHOW(--i) SHOW(7&3) SHOW(1<<4) SHOW(010) SHOW(int('a'))
  double c[2][2]={{1,2},{3,4}}; SHOW(c[1][0]) double& alias=v(2); alias=2.5; SHOW(v) v(2)=2;
  for (i=0,j=0;i<6;i++) { switch (i%3) { case 0: continue; case 1: j+=10; default: j++; } j*=2; } SHOW(j)
  adstring s="stock"; s+="_"+str(12); SHOW(s) SHOW(s(2,4)) SHOW(s(1)) SHOW(s.size()) SHOW(s==adstring("stock_12"))
  std::string t="a,b"; SHOW(t[0]) SHOW(t.find(",")) SHOW(t.substr(2)) char buffer[20]; sprintf(buffer,"%03d|%.2f",7,1.5); SHOW(buffer)
  std::vector<int> list; list.push_back(4); std::vector<int> copy=list; copy[0]=9; SHOW(list[0]) SHOW(list.size())
  std::stringstream both; both << 12 << " " << 2.5; double d; both >> i >> d; SHOW(i+d)
  out << setw(6) << std::setfill('*') << 42 << std::setfill(' ') << std::left << setw(4) << 7 << std::right << "|" << std::scientific << 1.5 << endl; out.unsetf(ios::floatfield);
  dmatrix A(1,3,1,3); A.fill("{0.5,2,1}{2,9,0.3}{1,0.3,16}"); dvar_matrix B=A; dvector b=v(1,3);
  SHOW(solve(A,b)) SHOW(inv(B)) SHOW(det(B)) SHOW(ln_det(A,i)) SHOW(choleski_decomp(A)) SHOW(expm(A/10.0))
  SHOW(b*A) SHOW(A*A) SHOW(trans(A.sub(2,3))) SHOW(diagonal(A)) SHOW(outer_prod(b,b)) SHOW(sort(eigenvalues(A)))
  SHOW(mean(A)) SHOW(norm(A)) SHOW(max(A)) SHOW(v&b) SHOW(sqr(v)) SHOW(first_difference(v)) SHOW(sort(A,1))
  dvector knots("{0,0.2,0.7,1}"); vcubic_spline_function curve(knots,p); SHOW(curve(v/3.0)) SHOW(curve(0.3))
  dvector three("{0,0.5,1}"); dvar_matrix S(1,3,1,4); B(1,2)=5; bicubic_spline(three,three,B,S); SHOW(S)
  dvariable pen=0; SHOW(posfun2(x,0.5,pen)) SHOW(pen) SHOW(mfexp(y,1.0)) SHOW(factln(5.0)) SHOW(log_comb(6.0,2.0))
  SHOW(cumd_logistic(x)) SHOW(cumd_cauchy(x)) SHOW(bounded_cumd_norm(x,0.9)) SHOW(atan2(x,y)) SHOW(acos(x)) SHOW(cosh(x))
  SHOW(robust_regression(knots,p)) SHOW(robust_regression(knots,p,y))
  SHOW(dnorm(p,0.5,2.0)) SHOW(dnorm(v,x,y)) SHOW(dnorm(p,y)) SHOW(dnorm(p,v)) SHOW(dnorm(p)) SHOW(dnorm(A,B))
  SHOW(dlnorm(y,0.1,0.4)) SHOW(dlnorm(p,x,y)) SHOW(dgamma(y,2.5,3.0)) SHOW(dgamma(v,x,y)) SHOW(dinvgamma(y,2.0,3.0))
  SHOW(dbeta(x,2.0,3.5)) SHOW(dbinom(y,5.0,0.4)) SHOW(dpois(3.0,y)) SHOW(dunif(x,0.0,4.0))
  SHOW(dnbinom(3.0,y,x)) SHOW(dnbinom_tau(3.0,x,y)) SHOW(log_negbinomial_density(3.0,x,y)) SHOW(log_density_poisson(3.0,y))
  SHOW(dstudent_t(p,p+2.0)) SHOW(dmultinom(v,p+1.0)) SHOW(plogis(v,x,y)) SHOW(eplogis(p,y,y,x)) SHOW(Ricker(2.0,x,y))
  dvar_matrix nu(1,3,1,3); SHOW(dmvlogistic(A,B,nu,d,0.05)) SHOW(nu) SHOW(d) SHOW(dmvlogistic(A,B,d)) SHOW(d)
  SHOW(dmultinom(A,B,nu,d,0.05)) SHOW(nu) SHOW(d) SHOW(neff(knots,p/9.0)) SHOW(pearson_residuals(50,v,knots+1.0))
  random_number_generator rng(42); dvector r(1,4); ivector k(1,4);
  r.fill_randn(rng); SHOW(r) r.fill_randu(rng); SHOW(r) r.fill_randbi(0.5,rng); SHOW(r)
  r.fill_multinomial(rng,v); SHOW(r) r.fill_randpoisson(3.0,rng); SHOW(r) r.fill_randpoisson(80.0,rng); SHOW(r)
  SHOW(rnorm(1.0,2.0,rng)) SHOW(runif(1.0,2.0,rng)) SHOW(rmvlogistic(v,0.3,7))
  long int seed=77; r.fill_randu(seed); SHOW(r) r.fill_randn(seed); SHOW(r) A.fill_randn(seed); SHOW(A)
  A.fill_randu(seed); SHOW(A) A.fill_randn_ni(seed); SHOW(A) SHOW(randn(seed)) SHOW(randn(seed))
  i=9; r.fill_randn(i); SHOW(r) r.fill_multinomial(5,v); SHOW(r) SHOW(randu(3))
  SHOW(cumd_exponential(x)) SHOW(sqr(y)) SHOW(invlogit(y)) SHOW(sumsq(v)) SHOW(row(A,2))
  SHOW(str(1.5)) SHOW(str(-21.25,3,1)) SHOW(pow(2.0,v)) SHOW(pow(v,v)) SHOW(ends*2) SHOW(ends+1)
  SHOW(ends*0.5) SHOW(v(ends)) SHOW(max(ends)) SHOW(colsum(B)) SHOW(1.0/A) SHOW(dbinom(p,p+3.0,p/9.0)) SHOW(inv_cumd_norm(x))
  dmatrix E(1,4,1,4); E.fill("{4,1,-2,2}{1,2,0,1}{-2,0,3,-2}{2,1,-2,-1}"); SHOW(eigenvalues(E)) SHOW(eigenvectors(E))
  SHOW(eigenvalues(A)) SHOW(eigenvectors(A)) SHOW(dot(A,A)) SHOW(orthpoly(4,2)) SHOW(orthpoly(6,3,2))
  SHOW(sgn(v-1.0)) SHOW(histogram(0,2.5,3,v)) SHOW(admax(2,3)) SHOW(ffmin(2,1.5)) SHOW(boundp(x,1,3,pen)) SHOW(pen)
  SHOW(mf_upper_bound2(y,1.0,pen)) SHOW(pen) SHOW(dtweedie(2.5,y,x,y,true)) SHOW(dtweedie(0.0,y,x,y,false))
  SHOW(logitProp(p)) SHOW(invLogitProp(p)) SHOW(vector2matrix(v,2,2,0)) SHOW(matrix2vector(A,0)) SHOW(unique(v&b))
  SHOW(nllInverseGamma(y,2.0,3.0)) SHOW(nllNegativeBinomial2(3.0,x,y)) SHOW(nllNormal(v,x,y)) SHOW(nllGamma(y,2.0,3.0))
  SHOW(multifan(A,B/20.0,30)) SHOW(multifan(30,square(A)/20.0,B/20.0,d)) SHOW(d)
  SHOW(gasdev(rng)) SHOW(expdev(rng)) SHOW(sample(v,3,0,rng)) SHOW(sample(v,5,1,rng))
  for (double shape=0.4;shape<30;shape*=3.5) { d=0; for (i=0;i<200;i++) d+=sgamma(shape,rng); SHOW(d) }
  SHOW(randnegbinomial(20.0,3.0,rng)) r.fill_randnegbinomial(4.0,2.5,rng); SHOW(r)
  d3_array three_d(1,2,1,1,1,2); three_d=1.5; d5_array five(1,2,1,2,1,1,1,1,1,1); five.initialize();
  out << setw(4) << ends << endl << "x" << endl << setw(5) << three_d << endl << five << "|" << endl;
  out << setprecision(6); SHOW(besselI(y,0)) SHOW(pbeta(x,x,y)) SHOW(cumd_gamma(x,y)) SHOW(norm_to_gamma(x,y))
PROCEDURE_SECTION
  f=square(a-1);
