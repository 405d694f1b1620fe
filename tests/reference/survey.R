# Writes survey.json. record.py makes the input files and calls this.
suppressMessages({library(survey); library(sampling); library(jsonlite)})
paths <- commandArgs(trailingOnly = TRUE)
input <- function(name) read.csv(file.path(paths[1], name))
figures <- function(x) list(estimate = I(as.vector(coef(x))), se = I(as.vector(unlist(SE(x)))),
                            deff = I(as.vector(unlist(deff(x)))))

d <- svydesign(~1, strata = ~year, weights = ~syssamp_weight, fpc = ~stratum_size,
               data = input("stratified.csv"))
wet <- subset(d, precipitation > 0)
r <- svrepdesign(data = input("plain.csv"), weights = ~syssamp_weight, repweights = "repweight_[0-9]+",
                 type = "successive-difference", mse = TRUE)
sizes <- input("frame.csv")$size

write_json(list(
  versions = list(R = R.version.string, survey = format(packageVersion("survey")),
                  sampling = format(packageVersion("sampling"))),
  dof = degf(d),
  mean = figures(svymean(~temp_max + wind, d, deff = TRUE)),
  total = figures(svytotal(~precipitation, d, deff = TRUE)),
  ratio = figures(svyratio(~precipitation, ~wind, d, deff = TRUE)),
  proportion = figures(svymean(~factor(weather), d, deff = TRUE)),
  domain_mean = figures(svymean(~temp_max, wet, deff = TRUE)),
  domain_total = figures(svytotal(~wind, wet, deff = TRUE)),
  means_by = figures(svyby(~temp_max, ~weather, d, svymean, deff = TRUE)),
  totals_by = figures(svyby(~wind, ~weather, d, svytotal, deff = TRUE)),
  missing_mean = figures(svymean(~gust, d, na.rm = TRUE, deff = TRUE)),
  missing_total = figures(svytotal(~gust, d, na.rm = TRUE, deff = TRUE)),
  missing_ratio = figures(svyratio(~precipitation, ~gust, d, na.rm = TRUE, deff = TRUE)),
  quantiles = as.vector(coef(svyquantile(~temp_max, d, c(0.1, 0.5, 0.75), qrule = "math"))),
  replicate_se = list(mean = as.vector(SE(svymean(~temp_max, r))),
                      total = as.vector(SE(svytotal(~precipitation, r)))),
  pps = lapply(c("40" = 40, "300" = 300), function(n) {
    p <- inclusionprobabilities(sizes, n)
    list(certain = sum(p == 1), interval = sum(sizes[p < 1]) / sum(p[p < 1]),
         every_25th = p[seq(1, length(p), 25)])
  })
), paths[2], digits = NA, auto_unbox = TRUE, pretty = TRUE)
