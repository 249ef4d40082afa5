// An AR(1) log mean, seen through Poisson counts and through gamma amounts.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(y);
  DATA_VECTOR_INDICATOR(keep, y);
  DATA_INTEGER(counts);
  PARAMETER(level);
  PARAMETER_VECTOR(state);
  Type phi = 0.7, sd = 0.4, shape = 5;
  Type total = -dnorm(state(0), Type(0), sd / sqrt(1 - phi * phi), true);
  for (int t = 0; t < y.size(); t++) {
    if (t > 0) total -= dnorm(state(t), phi * state(t - 1), sd, true);
    Type mean = exp(level + state(t));
    // Amounts are given as their logs, so that they can be integrated over the whole line.
    total -= keep(t) * (counts ? dpois(y(t), mean, true)
                               : dgamma(exp(y(t)), shape, mean / shape, true) + y(t));
  }
  return total;
}
