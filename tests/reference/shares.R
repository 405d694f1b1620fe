# Writes shares.json. record.py makes the input files and calls this.
suppressMessages({library(survey); library(jsonlite)})
invisible(Sys.setlocale("LC_COLLATE", "C"))  # so that levels sort as in Python
paths <- commandArgs(trailingOnly = TRUE)
figures <- function(x) list(estimate = I(as.vector(coef(x))), se = I(as.vector(unlist(SE(x)))))

h <- transform(read.csv(file.path(paths[1], "households.csv")), large = people > 4, one = 1)
raked <- function(d) {
  totals <- sum(weights(d)) * c(1, 0.45, 0.35, 0.25)
  d <- calibrate(d, ~tenure + large, totals, calfun = "raking", epsilon = 1e-12)
  list(
    weights = head(as.vector(weights(d)), 20),
    mean = figures(svymean(~income, d)),
    ratio = figures(svyratio(~income, ~people, d)),
    proportion = figures(svymean(~factor(region), d)),
    means_by = figures(svyby(~income, ~region, d, svymean)))
}
write_json(c(
  list(versions = list(R = R.version.string, survey = format(packageVersion("survey")))),
  lapply(list(
    unweighted = svydesign(~1, weights = ~one, data = h),
    strata = svydesign(~1, strata = ~region, weights = ~w, data = h),
    clusters = svydesign(~village, weights = ~w, data = h)
  ), raked)
), paths[2], digits = NA, auto_unbox = TRUE)
