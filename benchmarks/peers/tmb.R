# Usage: Rscript tmb.R MODEL JOB, in a folder that holds MODEL.cpp and inputs.R.
# JOB is "answers" (write answers.csv) or "serve" (time each job named on standard input).
suppressMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
name <- arguments[1]
if (!file.exists(dynlib(name)) && !file.exists(paste0(name, ".so")))
  invisible(compile(paste0(name, ".cpp"), flags = "-O2"))
dyn.load(dynlib(name))
source("inputs.R")

objective <- MakeADFun(data, start, map = lapply(held, factor), random = random, DLL = name,
                       silent = TRUE)
free <- setdiff(names(start), c(names(held), random))
lower <- unlist(lower[free])
upper <- unlist(upper[free])
first <- objective$par
control <- list(iter.max = 2000, eval.max = 4000)
# Unscaled, nlminb takes fifteen times the iterations. With random effects TMB gives no Hessian.
scale_at <- function(start) {
  if (is.null(random)) sqrt(pmax(abs(diag(objective$he(start))), 1)) else 1
}
minimise <- function() {
  nlminb(first, objective$fn, objective$gr, scale = scale_at(first), lower = lower, upper = upper,
         control = control)
}
# tmbprofile takes no scale, so each point is fitted here, from its neighbour.
profile <- function(found, name, steps) {
  held <- which(names(found) == name)
  scale <- scale_at(found)[-held]
  for (side in steps) {
    start <- found[-held]
    for (step in side) {
      whole <- function(rest) append(rest, found[held] + step, held - 1)
      start <- nlminb(start, function(rest) objective$fn(whole(rest)),
                      function(rest) objective$gr(whole(rest))[-held], scale = scale,
                      lower = lower[-held], upper = upper[-held], control = control)$par
    }
  }
  length(unlist(steps))
}

if (arguments[2] == "answers") {
  found <- minimise()$par
  for (step in 1:3)  # Newton steps, for the last digits
    found <- found - solve(optimHess(found, objective$fn, objective$gr), drop(objective$gr(found)))
  value <- objective$fn(found)
  table <- summary(sdreport(objective, found))
  write.csv(data.frame(name = c("objective", rownames(table)), estimate = c(value, table[, 1]),
                       sd = c(NA, table[, 2])), "answers.csv", row.names = FALSE)
} else {
  jobs <- file("stdin", "r")
  while (length(job <- readLines(jobs, 1))) {
    began <- Sys.time()
    if (job == "fit") {
      found <- minimise()
      sdreport(objective, found$par)
      result <- found$objective
    } else {
      result <- profile(found$par, "ln_alpha", list(-(1:8) * 0.05, (1:9) * 0.07))
    }
    cat("RESULT", as.numeric(Sys.time() - began, units = "secs"), format(result, digits = 12), "\n")
    flush(stdout())
  }
}
