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
minimise <- function() {
  nlminb(first, objective$fn, objective$gr, lower = lower, upper = upper,
         control = list(iter.max = 2000, eval.max = 4000))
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
      result <- nrow(tmbprofile(objective, "ln_alpha", trace = FALSE))
    }
    cat("RESULT", as.numeric(Sys.time() - began, units = "secs"), format(result, digits = 12), "\n")
    flush(stdout())
  }
}
