# Usage: Rscript effects.R LIBRARY, in a folder that holds inputs.R. Each line of standard input
# asks for a job: "fit" is timed, and "answers" writes answers.csv.
suppressMessages(library(TMB))
path <- commandArgs(trailingOnly = TRUE)[1]
dyn.load(path)
source("inputs.R")
if (!is.null(data$laplacian.row))
  data$laplacian <- Matrix::sparseMatrix(data$laplacian.row + 1, data$laplacian.col + 1,
                                         x = data$laplacian.data, repr = "T")

clock <- function() c(as.numeric(Sys.time()), sum(proc.time()[1:2]))
report <- function(began, value) {
  cat("RESULT", clock() - began, format(value, digits = 15), "\n")
  flush(stdout())
}
began <- clock()
objective <- MakeADFun(data, start, random = random, DLL = "effects", silent = TRUE)
first <- objective$env$par
report(began, 0)

minimise <- function() {
  # Each fit begins from the same effects, and not from the last fit's.
  objective$env$last.par <- objective$env$last.par.best <- first
  objective$env$value.best <- Inf
  nlminb(objective$par, objective$fn, objective$gr, control = list(iter.max = 999, eval.max = 999))
}

jobs <- file("stdin", "r")
while (length(job <- readLines(jobs, 1))) {
  began <- clock()
  found <- minimise()
  if (job == "fit") {
    sdreport(objective, found$par, getReportCovariance = FALSE)
  } else {
    for (step in 1:2)  # Newton steps, for the last digits
      found$par <- found$par - solve(optimHess(found$par, objective$fn, objective$gr),
                                     drop(objective$gr(found$par)))
    found$objective <- objective$fn(found$par)
    objective$env$last.par.best <- objective$env$last.par
    table <- summary(sdreport(objective, found$par, bias.correct = TRUE))
    write.csv(data.frame(name = c("objective", rownames(table)),
                         estimate = c(found$objective, table[, 1]), sd = c(NA, table[, 2]),
                         corrected = c(NA, table[, 3])), "answers.csv", row.names = FALSE)
  }
  report(began, found$objective)
}
