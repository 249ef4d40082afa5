# Usage: Rscript jags.R, in a folder that holds state_space.jags and inputs.R. Runs one chain.
suppressMessages(library(rjags))
source("inputs.R")
start$.RNG.name <- "base::Mersenne-Twister"
start$.RNG.seed <- seed
model <- jags.model("state_space.jags", data, start, n.adapt = 0, quiet = TRUE)
began <- Sys.time()
invisible(adapt(model, warmup, end.adaptation = TRUE, progress.bar = "none"))
chain <- coda.samples(model, c("ln_alpha", "beta", "phi", "sigma"), draws, thin = 10,
                      progress.bar = "none")
cat("RESULT", as.numeric(Sys.time() - began, units = "secs"), "\n")
write.csv(as.matrix(chain), "draws.csv", row.names = FALSE)
