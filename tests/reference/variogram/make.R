# Rscript tests/reference/variogram/make.R, from the root. Made with gstat 2.1-0.
suppressMessages({library(sp); library(gstat); library(jsonlite)})
meuse <- read.csv("data/meuse/meuse.csv")
coordinates(meuse) <- ~x + y
grid <- read.csv("data/meuse/meuse_grid.csv")
coordinates(grid) <- ~x + y
f <- log(zinc) ~ 1
keep <- function(v) as.list(as.data.frame(v)[c("np", "dist", "gamma", "dir.hor")])
plain <- variogram(f, meuse)
fit <- function(method) {
  m <- fit.variogram(plain, vgm(0.6, "Sph", 900, 0.05), fit.method = method)
  c(m$psill, m$range[2])
}
map <- as.data.frame(variogram(f, meuse, map = TRUE, cutoff = 1200.6, width = 200.1)$map)
cloud <- variogram(f, meuse, cloud = TRUE, cutoff = 150)
write_json(list(
  matheron = keep(plain),
  cressie_hawkins = keep(variogram(f, meuse, cressie = TRUE, cutoff = 1000, width = 100)),
  directional = keep(variogram(f, meuse, alpha = c(0, 45, 90, 135))),
  overlapping = keep(variogram(f, meuse, alpha = c(20, 50), tol.hor = 35)),
  residuals = keep(variogram(log(zinc) ~ x + y, meuse)),
  covariogram = keep(variogram(f, meuse, covariogram = TRUE)),
  gridded = keep(variogram(dist ~ 1, grid, cutoff = 1200, width = 120)),
  gridded_directional = keep(variogram(dist ~ 1, grid, cutoff = 1200, width = 120, alpha = c(30, 120), tol.hor = 20)),
  cloud = list(dist = cloud$dist, gamma = cloud$gamma),
  surface = as.list(map[!is.na(map$var1), ]),
  fits = list(pairs = fit(1), ols = fit(6), distance = fit(7))
), "tests/reference/variogram/gstat.json", digits = I(15))
