// A Poisson regression with a random intercept for each group.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(count);
  DATA_VECTOR(x);
  DATA_IVECTOR(group);
  PARAMETER(intercept);
  PARAMETER(slope);
  PARAMETER(ln_sd);
  PARAMETER_VECTOR(effect);
  vector<Type> mean = exp(intercept + slope * x + effect(group));
  vector<Type> group_mean = exp(intercept + effect);
  ADREPORT(group_mean);
  return -dnorm(effect, Type(0), exp(ln_sd), true).sum() - dpois(count, mean, true).sum();
}
