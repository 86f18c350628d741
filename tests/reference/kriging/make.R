# Writes spatial.json and spacetime.json: Rscript make.R, from this folder (gstat 2.1-0).
suppressMessages({library(sp); library(spacetime); library(gstat); library(jsonlite)})
save_json <- function(x, file) write_json(x, file, digits = I(15), auto_unbox = TRUE)
kriged <- function(k) list(mean = k$var1.pred, variance = k$var1.var)
rows <- function(model) transform(as.data.frame(model), model = as.character(model))

# In space: log zinc of data/meuse, at every 150th cell of its grid and at the first two samples.
meuse <- read.csv("../../../data/meuse/meuse.csv")
grid <- read.csv("../../../data/meuse/meuse_grid.csv")
targets <- rbind(grid[seq(1, nrow(grid), 150), ], meuse[1:2, names(grid)])
plain <- vgm(0.59, "Sph", 900, 0.05)
oblique <- vgm(0.6, "Exp", 500, 0.05, anis = c(35, 0.4))
cases <- list(
  ordinary = list(model = plain, cv = TRUE),
  simple = list(model = plain, beta = 5.9, cv = TRUE),
  linear = list(model = plain, degree = 1, cv = TRUE),
  quadratic = list(model = plain, degree = 2),
  external_drift = list(model = vgm(0.2, "Exp", 300, 0.05), drift = "dist", cv = TRUE),
  block = list(model = plain, block = c(60, 40)),
  block_simple = list(model = plain, block = c(60, 40), beta = 5.9),
  block_nearest = list(model = oblique, block = c(100, 100), nmax = 20),
  nearest = list(model = plain, nmax = 16, cv = TRUE),
  nearest_simple = list(model = plain, nmax = 16, beta = 5.9),
  nearest_linear = list(model = plain, nmax = 25, degree = 1),
  nearest_drift = list(model = plain, nmax = 25, drift = "dist", cv = TRUE),
  oblique = list(model = oblique, cv = TRUE),
  oblique_nearest = list(model = oblique, nmax = 20),
  zonal = list(model = vgm(0.2, "Sph", 6e14, anis = c(40, 1e-12), add.to = plain)),
  nested = list(model = vgm(0.2, "Gau", 200, add.to = oblique)),
  error = list(model = vgm(0.59, "Sph", 900, 0.02, Err = 0.03)),
  own_errors = list(model = plain, own_errors = TRUE),
  nugget = list(model = vgm(0.6, "Nug", 0)),
  gaussian = list(model = vgm(0.5, "Gau", 400, 0.1)),
  pentaspherical = list(model = vgm(0.59, "Pen", 1100, 0.05)),
  sine = list(model = vgm(0.4, "Wav", 700, 0.15)),
  matern = list(model = vgm(0.6, "Mat", 250, 0.06, kappa = 1.2)),
  matern_half = list(model = vgm(0.6, "Mat", 200, 0.06, kappa = 1.5)),
  stein = list(model = vgm(0.6, "Ste", 500, 0.06, kappa = 0.8)),
  power = list(model = vgm(0.01, "Pow", 0.6, 0.02), cv = TRUE),
  power_nearest = list(model = vgm(1e-5, "Pow", 1.7, 0.02), nmax = 20),
  line = list(model = vgm(6e-4, "Lin", 0, 0.05))
)
lags <- c(1, 50, 333, 899, 2500)
run_case <- function(case) {
  # The polynomials are in centred kilometres, where gstat's own round-off is small.
  centred <- function(d) {
    d <- transform(d, u = (x - 180000) / 1000, v = (y - 331500) / 1000)
    coordinates(d) <- ~ x + y
    d
  }
  terms <- c("1", case$drift, c("u + v", "u + v + I(u^2) + I(u * v) + I(v^2)")[case$degree])
  options <- list(reformulate(terms, "log(zinc)"), centred(meuse), model = case$model, debug.level = 0)
  options <- c(options, case[intersect(names(case), c("beta", "nmax"))])
  if (isTRUE(case$own_errors)) options$weights <- 1 / (0.01 + meuse$dist / 10)
  case$kriged <- kriged(do.call(krige, c(options, newdata = centred(targets), case["block"][!is.null(case$block)])))
  if (isTRUE(case$cv)) case$cv <- lapply(kriged(do.call(krige.cv, c(options, verbose = FALSE))), head, 20)
  case$gamma <- variogramLine(case$model, dist_vector = lags, dir = c(0.6, 0.8, 0))$gamma
  case$model <- rows(case$model)
  case
}
save_json(list(targets = as.list(targets), lags = lags, cases = lapply(cases, run_case)), "spatial.json")

# In space-time: 15 stations and 12 days of data/pm10-germany, gaps included, in kilometres.
stations <- read.csv("../../../data/pm10-germany/stations.csv")[1:15, ]
table <- read.csv("../../../data/pm10-germany/pm10.csv")[1:12, stations$station]
data <- na.omit(data.frame(x = rep(stations$x, each = 12) / 1000, y = rep(stations$y, each = 12) / 1000,
                           t = 0:11, z = unlist(table)))
data <- data[order(data$t), ]
# No time is halfway between two days or on an inner one, where neighbours would tie.
targets <- data.frame(x = c(500, 620, data$x[1], 700, 450, data$x[3]),
                      y = c(5600, 5800, data$y[1], 5500, 5700, data$y[3]),
                      t = c(0, 2.25, 4.75, 7.125, 11, 13))
as_points <- function(d) {
  time <- as.POSIXct("2005-01-01", tz = "UTC") + 86400 * d$t
  STIDF(SpatialPoints(d[c("x", "y")]), time, data.frame(z = if (is.null(d$z)) d$t else d$z, day = d$t), time)
}
models <- list(
  separable = vgmST("separable", space = vgm(0.86, "Exp", 558, 0.14), time = vgm(0.9, "Exp", 3, 0.1), sill = 124),
  product_sum = vgmST("productSum", space = vgm(6.8, "Exp", 542, 1.2), time = vgm(8.7, "Sph", 5.5), k = 1.61),
  seasonal = vgmST("productSum", space = vgm(6.8, "Sph", 542, 1.2), k = 0.5,
                   time = vgm(3, "Per", 7, add.to = vgm(5, "Exp", 2, 0.5))),
  metric = vgmST("metric", joint = vgm(123.4, "Mat", 453, 17.4, kappa = 0.6), stAni = 189),
  sum_metric = vgmST("sumMetric", space = vgm(16.4, "Sph", 67), time = vgm(9.3, "Exp", 0.9),
                     joint = vgm(91.5, "Sph", 999, 7.3), stAni = 185),
  simple_sum_metric = vgmST("simpleSumMetric", space = vgm(16, "Exp", 67), time = vgm(9, "Exp", 2),
                            joint = vgm(90, "Exp", 400), nugget = 7, stAni = 185)
)
surface <- expand.grid(spacelag = c(0, 40, 700), timelag = c(0, 1, 6.5))
run_model <- function(model) {
  attr(model, "temporal unit") <- "days"
  run <- function(formula, ...) {
    kriged(krigeST(formula, as_points(data), as_points(targets), model, computeVar = TRUE, progress = FALSE, ...)@data)
  }
  list(model = lapply(unclass(model), function(part) if (is.data.frame(part)) rows(part) else part),
       gamma = variogramSurface(model, surface)$gamma,
       global = run(z ~ 1), trend = run(z ~ day), local = run(z ~ 1, nmax = 12, stAni = 150 / 86400))
}
save_json(list(data = as.list(data), targets = as.list(targets), surface = as.list(surface),
               cases = lapply(models, run_model)), "spacetime.json")
