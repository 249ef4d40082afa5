// The models of benchmarks/effects_models.py, chosen by name.
#include <TMB.hpp>

template <class Type>
Type normal_nll(Type gap, Type ln_sd, Type precision) {
  return ln_sd + Type(0.5) * precision * gap * gap + Type(0.5 * std::log(2 * M_PI));
}

template <class Type>
Type independent_nll(const vector<Type> &gaps, Type ln_sd) {
  return Type(gaps.size()) * (ln_sd + Type(0.5 * std::log(2 * M_PI))) +
         Type(0.5) * exp(-2 * ln_sd) * (gaps * gaps).sum();
}

template <class Type>
Type counts_nll(const vector<Type> &count, const vector<Type> &ln_mean) {
  return (exp(ln_mean) - count * ln_mean).sum();
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_STRING(model);
  PARAMETER_VECTOR(u);

  if (model == "catch_at_age") {
    DATA_MATRIX(ln_catch);
    DATA_MATRIX(ln_survey);
    DATA_VECTOR(weight);
    DATA_SCALAR(mortality);
    PARAMETER_MATRIX(ln_f);
    PARAMETER_VECTOR(ln_q);
    PARAMETER_VECTOR(ln_sd);  // recruitment, survival, F, catch, survey
    PARAMETER(correlation);
    int years = ln_catch.rows(), ages = ln_catch.cols(), fished = ln_f.cols();
    matrix<Type> ln_n = asMatrix(u, years, ages), z(years, ages);
    vector<Type> precision = exp(-2 * ln_sd), biomass(years);
    Type rho = correlation / sqrt(1 + correlation * correlation), nll = 0;
    Type ln_given = ln_sd(2) + Type(0.5) * log(1 - rho * rho), given = exp(-2 * ln_given);
    for (int y = 0; y < years; y++) {
      biomass(y) = 0;
      for (int a = 0; a < ages; a++) {
        Type ln_rate = ln_f(y, std::min(a, fished - 1));
        z(y, a) = exp(ln_rate) + mortality;
        Type caught = ln_n(y, a) + ln_rate + log((1 - exp(-z(y, a))) / z(y, a));
        nll += normal_nll(ln_catch(y, a) - caught, ln_sd(3), precision(3));
        Type seen = ln_q(a) + ln_n(y, a) - z(y, a) / 2;
        nll += normal_nll(ln_survey(y, a) - seen, ln_sd(4), precision(4));
        biomass(y) += weight(a) * exp(ln_n(y, a));
      }
      if (y == 0) continue;
      nll += normal_nll(ln_n(y, 0) - ln_n(y - 1, 0), ln_sd(0), precision(0));
      for (int a = 1; a < ages; a++) {
        Type left = ln_n(y - 1, a - 1) - z(y - 1, a - 1);
        if (a == ages - 1) left = log(exp(left) + exp(ln_n(y - 1, a) - z(y - 1, a)));
        nll += normal_nll(ln_n(y, a) - left, ln_sd(1), precision(1));
      }
      vector<Type> step = ln_f.row(y) - ln_f.row(y - 1);
      nll += normal_nll(step(0), ln_sd(2), precision(2));
      for (int a = 1; a < fished; a++) nll += normal_nll(step(a) - rho * step(a - 1), ln_given, given);
    }
    ADREPORT(biomass);
    return nll;
  }

  DATA_VECTOR(count);
  PARAMETER(mean);
  PARAMETER(ln_sd);
  int n = u.size();
  Type nll = 0, total = exp(mean + u).sum();
  ADREPORT(total);

  if (model == "ar1") {
    PARAMETER(correlation);
    Type rho = correlation / sqrt(1 + correlation * correlation);
    vector<Type> fresh = u.tail(n - 1) - rho * u.head(n - 1);
    nll += normal_nll(u(0), ln_sd, exp(-2 * ln_sd));
    nll += independent_nll(fresh, ln_sd + Type(0.5) * log(1 - rho * rho));
    return nll + counts_nll(count, vector<Type>(mean + u));
  }
  if (model == "grouped" || model == "crossed") {
    DATA_VECTOR(x);
    DATA_IVECTOR(group);
    PARAMETER(slope);
    vector<Type> ln_mean = mean + slope * x + u(group);
    if (model == "crossed") {
      DATA_IVECTOR(other);
      PARAMETER_VECTOR(v);
      PARAMETER(ln_other_sd);
      ln_mean += v(other);
      nll += independent_nll(v, ln_other_sd);
    }
    return nll + independent_nll(u, ln_sd) + counts_nll(count, ln_mean);
  }
  PARAMETER(ln_decay);
  if (model == "lattice") {
    DATA_SPARSE_MATRIX(laplacian);
    DATA_VECTOR(eigenvalues);
    Type decay = exp(2 * ln_decay);
    vector<Type> rough = laplacian * u.matrix();
    nll += Type(n) * (ln_sd + Type(0.5 * std::log(2 * M_PI))) - log(decay + eigenvalues).sum() / 2;
    nll += exp(-2 * ln_sd) * (decay * (u * u).sum() + (u * rough).sum()) / 2;
  } else {
    DATA_MATRIX(distance);
    matrix<Type> covariance = exp(2 * ln_sd - exp(ln_decay) * distance.array());
    nll += density::MVNORM(covariance)(u);
  }
  return nll + counts_nll(count, vector<Type>(mean + u));
}
