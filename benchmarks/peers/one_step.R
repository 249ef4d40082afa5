# Writes TMB's one-step-ahead tails for the tests. Run it in a copy of this folder:
#   Rscript one_step.R answers.csv
library(TMB)
compile("one_step.cpp", "-O1")
dyn.load(dynlib("one_step"))
set.seed(3)
mean <- exp(1.5 + arima.sim(list(ar = 0.7), 12, sd = 0.4))
count <- rpois(12, mean)
amount <- signif(rgamma(12, 5, 5 / mean), 4)

predicted <- function(y, counts, ...) {
  start <- list(level = 1, state = 0 * y)
  model <- MakeADFun(list(y = y, counts = counts), start, random = "state", silent = TRUE)
  nlminb(model$par, model$fn, model$gr)
  oneStepPredict(model, "y", "keep", "oneStepGeneric", discrete = counts == 1, trace = FALSE, ...)
}
of_counts <- predicted(count, 1, discreteSupport = 0:120)
of_amounts <- predicted(log(amount), 0, range = c(-4, 6), splineApprox = FALSE)
answers <- data.frame(
  count, at_most = of_counts$Fx, exactly = of_counts$px, amount, residual = of_amounts$residual
)
write.csv(answers, commandArgs(TRUE)[1], row.names = FALSE)
