# spatstat's summaries of one of its patterns, for summaries.py.
#     Rscript summaries_peer.R PATTERN FOLDER
suppressMessages({library(spatstat.geom); library(spatstat.explore)})
given <- commandArgs(TRUE)
save <- function(table, name) write.csv(table, file.path(given[2], paste0(name, ".csv")), row.names = FALSE)

X <- getExportedValue("spatstat.data", given[1])
if (given[1] == "clmfires") {
  # The fires of 2004 to 2007 have exact places; the earlier ones were put near the centres of districts.
  X <- X[marks(X)$date >= as.Date("2004-01-01")]
  marks(X) <- marks(X)$cause
}
types <- switch(given[1], lansing = c("hickory", "maple"), amacrine = c("on", "off"),
                clmfires = c("lightning", "intentional"))
save(data.frame(x = X$x, y = X$y, kind = marks(X)), "events")
save(as.data.frame(as.polygonal(Window(X)))[, c("x", "y")], "window")

side <- min(sidelengths(Frame(X)))
sigma <- side / 8
# An irrational step keeps distances between rounded coordinates off the radii.
r <- (0:128) * side / 256 / pi
# The border estimate keeps centres that are deeper than the previous radius, so it needs fine steps.
fine <- (0:(128 * 256)) * r[2] / 256
every <- seq(1, length(fine), 256)
spatstat.options(npixel = 256)
U <- unmark(X)
own <- ave(seq_len(X$n), marks(X), FUN = length) / area(X) * (0.5 + (X$x - min(X$x)) / diff(range(X$x)))
lambda <- lapply(types, function(type) own[marks(X) == type])
corrections <- c("border", "translate", "isotropic")
K <- Kcross(X, types[1], types[2], r = fine, correction = corrections)
K <- as.data.frame(K)[every, ]
given_K <- Kcross.inhom(X, types[1], types[2], lambda[[1]], lambda[[2]], r = fine, correction = corrections)
given_K <- as.data.frame(given_K)[every, ]
kernel_K <- Kcross.inhom(X, types[1], types[2], sigma = sigma, r = fine, correction = "border")
L <- Lcross(X, types[1], types[2], r = fine, correction = "border")
g <- pcfcross(X, types[1], types[2], r = r, bw = side / 100 / sqrt(5), correction = "translate")
trend <- X$n / area(X) * (0.5 + (X$x - min(X$x)) / diff(range(X$x)))
near <- (0:128) * sqrt(area(X) / X$n) / 40 / pi
G <- Ginhom(U, trend, lmin = 0.9 * min(trend), r = near)
empty <- Finhom(U, trend, lmin = 0.9 * min(trend), r = near)
J <- Jinhom(U, trend, lmin = 0.9 * min(trend), r = near)
save(data.frame(r, border = K$border, translation = K$trans, isotropic = K$iso, given_border = given_K$border,
                given_translation = given_K$trans, given_isotropic = given_K$iso,
                kernel = kernel_K$border[every], L = L$border[every], pcf = g$trans,
                near, G = G$bord, F = empty$bord, J = J$bord), "curves")
save(data.frame(own, trend), "intensities")

first <- unmark(X[marks(X) == types[1]])
two <- X[marks(X) %in% types]
marks(two) <- factor(marks(two), rev(types))
risk <- relrisk(two, sigma, relative = TRUE)
widths <- bw.abram(first, sigma / 2)
adaptive <- densityAdaptiveKernel(first, widths, ngroups = 16, diggle = TRUE)
pixels <- as.data.frame(risk)[seq(1, sum(is.finite(risk$v)), 37), ]
save(data.frame(pixels, adaptive = adaptive[list(x = pixels$x, y = pixels$y), drop = FALSE]), "maps")

# Each search is repeated on a finer ladder around its first answer.
spatstat.options(npixel = 128)
refined <- function(search, ...) {
  rough <- as.numeric(search(..., ns = 10, warn = FALSE))
  as.numeric(search(..., srange = rough * c(1 / 1.6, 1.6), ns = 20, warn = FALSE))
}
save(data.frame(likelihood = refined(bw.ppl, first), cronie = refined(bw.CvL, first),
                scott = as.numeric(bw.scott.iso(first))), "bandwidths")
