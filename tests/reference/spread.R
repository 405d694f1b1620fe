# Writes spread.json. record.py makes the input files and calls this.
suppressMessages({library(survey); library(jsonlite)})
invisible(Sys.setlocale("LC_COLLATE", "C"))  # so that levels sort as in Python
paths <- commandArgs(trailingOnly = TRUE)
input <- function(name) read.csv(file.path(paths[1], paste0(name, ".csv")))
figures <- function(x) list(estimate = I(as.vector(coef(x))), se = I(as.vector(unlist(SE(x)))))

# svyvar counts blank rows in its n, so the column with blanks is taken on a subset.
of_design <- function(d, y, x, gappy, group) {
  d$variables[c("y", "x", "gappy", "group")] <- d$variables[c(y, x, gappy, group)]
  d <- update(d, xx = x * x, yy = y * y, xy = x * y)
  r <- quote((xy - x * y) / sqrt((xx - x^2) * (yy - y^2)))
  list(
    var = figures(svyvar(~y, d)),
    by = figures(svyby(~y, ~group, d, svyvar)),
    gappy = figures(svyvar(~gappy, subset(d, !is.na(gappy)), na.rm = TRUE)),
    corr = figures(svycontrast(svymean(~x + y + xx + yy + xy, d), r)))
}
of_weather <- function(d) of_design(d, "temp_max", "temp_min", "gust", "year")
of_homes <- function(d) of_design(d, "income", "people", "savings", "tenure")

h <- input("households")
nested <- svydesign(~village, strata = ~region, weights = ~w, fpc = ~villages, nest = TRUE, data = h)
answers <- list(
  plain = of_weather(svydesign(~1, fpc = ~N, data = transform(input("plain"), N = 1461))),
  stratified = of_weather(svydesign(~1, strata = ~year, fpc = ~stratum_size,
                                    data = input("stratified"))),
  two_stages = of_design(
    svydesign(~school + X, strata = ~sector, fpc = ~schools + pupils, data = input("two_stages")),
    "mAch", "ses", "ses", "sx"),
  weights = of_homes(svydesign(~1, weights = ~w, data = h)),
  nested = of_homes(nested),
  calibrated = of_homes(calibrate(nested, ~people, c(11000, 39000))))
write_json(answers, paths[2], digits = NA, pretty = TRUE)
