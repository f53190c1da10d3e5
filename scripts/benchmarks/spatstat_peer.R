# The Sumatra fit and envelope in spatstat, for scripts/benchmarks/against_spatstat.py. It prints one line of timings in seconds.
# Usage: Rscript spatstat_peer.R FOLDER NSIM FIT_REPEATS
# FOLDER holds events.csv (x, y), window.csv (ring, x, y), fault.csv and subduction.csv (x0, y0, x1, y1).
suppressMessages(library(spatstat))
arguments <- commandArgs(trailingOnly = TRUE)
table_of <- function(name) read.csv(file.path(arguments[1], paste0(name, ".csv")))
seconds <- function(work) system.time(work)[["elapsed"]]

rings <- lapply(split(table_of("window"), table_of("window")$ring), function(ring) as.list(ring[c("x", "y")]))
window <- rescue.rectangle(owin(poly = unname(rings)))
events <- with(table_of("events"), ppp(x, y, window = window, check = FALSE))
distance_to <- function(name) {
  ends <- table_of(name)
  frame <- owin(range(ends$x0, ends$x1, window$xrange), range(ends$y0, ends$y1, window$yrange))
  distfun(psp(ends$x0, ends$y0, ends$x1, ends$y1, window = frame))
}

fit_seconds <- Inf
for (attempt in seq_len(as.integer(arguments[3]))) {
  fit_seconds <- min(fit_seconds, seconds({
    covariates <- list(fault = distance_to("fault"), subduction = distance_to("subduction"))
    fit <- kppm(events ~ fault + subduction, "LGCP", method = "clik2", data = covariates)
    stderr <- sqrt(diag(vcov(fit)))
  }))
}

set.seed(1)
nsim <- as.integer(arguments[2])
envelope_seconds <- if (nsim == 0) 0 else seconds(
  envelope(fit, Kinhom, nsim = nsim, correction = "border", verbose = FALSE)
)
cat(sprintf('{"fit": %f, "envelope": %f, "coef": [%s]}\n', fit_seconds, envelope_seconds, toString(coef(fit))))
