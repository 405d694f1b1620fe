# Writes files.json. record.py makes the input files and calls this.
suppressMessages({library(survey); library(jsonlite)})
invisible(Sys.setlocale("LC_COLLATE", "C"))  # so that levels sort as in Python
paths <- commandArgs(trailingOnly = TRUE)
input <- function(name) read.csv(file.path(paths[1], paste0(name, ".csv")))
figures <- function(x) list(estimate = I(as.vector(coef(x))), se = I(as.vector(unlist(SE(x)))))

v <- input("voters")
of_voters <- function(d) list(
  mean = figures(svymean(~ban, d)),
  total = figures(svytotal(~ban, d)),
  proportion = figures(svymean(~factor(importance), d)),
  means_by = figures(svyby(~ban, ~education, d, svymean)),
  domain_total = figures(svytotal(~ban, subset(d, urban == 1))))
stratified <- svydesign(~1, strata = ~province, weights = ~weight, fpc = ~population, data = v)
voters <- lapply(list(
  weights = svydesign(~1, weights = ~weight, data = v),
  strata = svydesign(~1, strata = ~province, weights = ~weight, data = v),
  sizes = stratified,
  sizes_alone = svydesign(~1, strata = ~province, fpc = ~population, data = v),
  raked = calibrate(stratified, ~gender + urban, c(16e6, 7.8e6, 12.5e6), calfun = "raking",
                    epsilon = 1e-12)
), of_voters)

h <- transform(input("households"), all_villages = 442, all_homes = 12000, one = 1)
of_homes <- function(d) list(
  mean = figures(svymean(~income, d)),
  total = figures(svytotal(~income, d)),
  ratio = figures(svyratio(~income, ~people, d)),
  proportion = figures(svymean(~factor(tenure), d)),
  means_by = figures(svyby(~income, ~tenure, d, svymean)),
  counts_by = figures(svyby(~one, ~tenure, d, svytotal)),
  domain_total = figures(svytotal(~income, subset(d, people > 4))),
  missing_mean = figures(svymean(~savings, d, na.rm = TRUE)))
nested <- function(...) svydesign(~village, strata = ~region, nest = TRUE, data = h, ...)
adjusted <- function(d, calfun) calibrate(d, ~tenure + people, c(12000, 6100, 3500, 41000),
                                          calfun = calfun, epsilon = 1e-12)
# R cannot calibrate weights of 0. Those that all but vanish give the limit.
h$tiny <- pmax(h$w0, 1e-11)
households <- lapply(list(
  rows = svydesign(~1, weights = ~w, fpc = ~all_homes, data = h),
  rows_in_strata = svydesign(~1, strata = ~region, fpc = ~homes, data = h),
  rows_with_zeros = svydesign(~1, strata = ~region, weights = ~w0, fpc = ~homes, data = h),
  clusters = svydesign(~village, weights = ~w, data = h),
  clusters_of_number = svydesign(~village, weights = ~w, fpc = ~all_villages, data = h),
  nested = nested(weights = ~w),
  nested_sizes = nested(weights = ~w, fpc = ~villages),
  nested_sizes_alone = nested(fpc = ~villages),
  nested_zeros = nested(weights = ~w0, fpc = ~villages),
  nested_zero_region = nested(weights = ~w00),
  nested_raking = adjusted(nested(weights = ~w, fpc = ~villages), "raking"),
  nested_linear = adjusted(nested(weights = ~w), "linear"),
  nested_zeros_raking = adjusted(nested(weights = ~tiny, fpc = ~villages), "raking")
), of_homes)

# R gives a certain cluster no variance, so here its rows are named as the units of its stratum.
city <- lapply(c(w = "w", w0 = "w0"), function(name) {
  x <- input("city_and_country")
  x$weight <- x[[name]]
  inside <- x$area == "city"
  x$place[inside] <- 100 + seq_len(sum(inside))
  x$places[inside] <- sum(inside) * mean(x$weight[inside & x$weight > 0])
  d <- svydesign(~place, strata = ~area, weights = ~weight, fpc = ~places, data = x)
  list(dof = degf(d), mean = figures(svymean(~income, d)), total = figures(svytotal(~income, d)))
})

write_json(list(
  versions = list(R = R.version.string, survey = format(packageVersion("survey"))),
  voters = voters, households = households, city = city
), paths[2], digits = NA, auto_unbox = TRUE)
