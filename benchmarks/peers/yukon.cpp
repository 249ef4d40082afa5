// The Yukon model in TMB, in the same log-recruitment form as jaxrr's.
#include <TMB.hpp>

template <class Type>
Type count_nll(Type observed, Type ln_expected, Type ln_sd) {
  if (observed <= 0) return Type(0);  // not observed
  Type z = (log(observed) - ln_expected) * exp(-ln_sd);
  return ln_sd + z * z / 2;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(harvest);
  DATA_VECTOR(pilot_station);
  DATA_VECTOR(pilot_station_sd);
  DATA_VECTOR(andreafsky_weir);
  DATA_VECTOR(andreafsky_east_aerial);
  DATA_VECTOR(andreafsky_west_aerial);
  DATA_VECTOR(anvik_sonar);
  DATA_MATRIX(weirs);
  DATA_MATRIX(aerials);
  DATA_MATRIX(age_proportions);
  DATA_VECTOR(sample_size);
  DATA_IVECTOR(years);
  DATA_IVECTOR(linked_broods);
  DATA_INTEGER(transition_year);
  DATA_INTEGER(first_full_sonar_year);
  DATA_SCALAR(escapement_floor);
  DATA_INTEGER(estimate_process_sds);
  PARAMETER(ln_alpha);
  PARAMETER(beta);  // per million fish
  PARAMETER(phi);
  PARAMETER(omega0);
  PARAMETER_VECTOR(ln_recruits);
  PARAMETER(ln_maturity);
  PARAMETER_VECTOR(maturity_dev);  // all but the last
  PARAMETER_VECTOR(ln_k_weir);
  PARAMETER_VECTOR(ln_k_aerial);
  PARAMETER(ln_sd_weir);
  PARAMETER(ln_sd_aerial);
  PARAMETER(east_fork_share);
  PARAMETER_VECTOR(ln_k_andreafsky);
  PARAMETER(ln_k_andreafsky_aerial);
  PARAMETER_VECTOR(ln_k_anvik);
  PARAMETER(ln_sd_anvik);
  PARAMETER(sonar_efficiency);
  PARAMETER(ln_recruit_sd);
  PARAMETER(ln_maturity_sd);

  int n_years = years.size(), n_ages = age_proportions.rows(), n_broods = ln_recruits.size();
  int n_unlinked = n_broods - linked_broods.size();
  Type nll = 0;

  vector<Type> recruits = exp(ln_recruits), dev(n_broods);
  dev << maturity_dev, -maturity_dev.sum();
  matrix<Type> returns(n_ages, n_broods);
  for (int b = 0; b < n_broods; b++) {
    Type steepness = exp(ln_maturity + dev(b)), before = 0;
    for (int a = 0; a < n_ages; a++) {
      Type mature = 1 / (1 + Type(1 / 0.999 - 1) * exp(steepness * Type(n_ages - 1 - a)));
      returns(a, b) = (mature - before) * recruits(b);
      before = mature;
    }
  }

  vector<Type> run(n_years), escapement(n_years);
  for (int y = 0; y < n_years; y++) {
    run(y) = 0;
    for (int a = 0; a < n_ages; a++) run(y) += returns(a, y + n_ages - 1 - a);
    for (int a = 0; a < n_ages; a++) {
      Type seen = age_proportions(a, y), share = returns(a, y + n_ages - 1 - a) / run(y);
      nll += sample_size(y) * seen * (log(seen + Type(0.001)) - log(share + Type(0.001)));
    }
    Type left = run(y) - harvest.col(y).sum();
    Type lack = CppAD::CondExpLt(left, escapement_floor, escapement_floor - left, Type(0));
    Type s = CppAD::CondExpLt(left, escapement_floor,
                              escapement_floor / (1 + lack / escapement_floor), left);
    escapement(y) = s;
    nll += Type(0.01) * lack * lack;

    int period = years(y) > transition_year;
    Type lower = (s + harvest(1, y) + harvest(2, y) + harvest(3, y)) / exp(ln_k_andreafsky(period));
    Type middle = (s + harvest(3, y) - lower) / exp(ln_k_anvik(period));
    Type ln_east = log(lower * east_fork_share), ln_west = log(lower * (1 - east_fork_share));
    nll += count_nll(andreafsky_weir(y), ln_east, ln_sd_weir);
    nll += count_nll(andreafsky_east_aerial(y), ln_east - ln_k_andreafsky_aerial, ln_sd_aerial);
    nll += count_nll(andreafsky_west_aerial(y), ln_west - ln_k_andreafsky_aerial, ln_sd_aerial);
    nll += count_nll(anvik_sonar(y), log(middle), ln_sd_anvik);
    Type ln_upriver = log(s - lower - middle), ln_all = log(s);
    for (int i = 0; i < weirs.rows(); i++)
      nll += count_nll(weirs(i, y), ln_upriver - ln_k_weir(i), ln_sd_weir);
    for (int i = 0; i < aerials.rows(); i++)
      nll += count_nll(aerials(i, y), ln_all - ln_k_aerial(i), ln_sd_aerial);
    if (pilot_station(y) > 0) {
      Type passage = s + harvest(2, y) + harvest(3, y) - lower;
      if (years(y) < first_full_sonar_year) passage *= sonar_efficiency;
      Type miss = log(pilot_station(y) / passage), cv = pilot_station_sd(y) / pilot_station(y);
      nll += miss * miss / log(1 + cv * cv);
    }
  }

  vector<Type> recruit_dev(n_broods), residual(n_broods - n_unlinked);
  for (int y = 0; y < residual.size(); y++) {
    Type s = escapement(y);
    residual(y) = ln_recruits(n_unlinked + y) - (log(s) + ln_alpha - beta * s / 1e6);
    recruit_dev(n_unlinked + y) = residual(y) - phi * (y ? residual(y - 1) : omega0);
  }
  Type ln_r0 = (ln_recruits.head(n_unlinked).sum() + recruit_dev.tail(residual.size()).sum()) /
               Type(n_unlinked);
  recruit_dev.head(n_unlinked) = ln_recruits.head(n_unlinked) - ln_r0;
  nll += (recruit_dev * recruit_dev).sum() / (2 * exp(2 * ln_recruit_sd));
  nll += (dev * dev).sum() / (2 * exp(2 * ln_maturity_sd));
  if (estimate_process_sds)
    nll += Type(n_broods - 1) * (ln_recruit_sd + ln_maturity_sd + log(2 * M_PI));

  ADREPORT(run);
  ADREPORT(escapement);
  ADREPORT(recruits);
  ADREPORT(residual);
  return nll;
}
