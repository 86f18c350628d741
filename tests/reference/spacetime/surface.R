# gstat's space-time variogram of the first 60 days of PM10. Run from the project's root.
suppressMessages({library(sp); library(spacetime); library(gstat)})
stations <- read.csv("data/pm10-germany/stations.csv")
wide <- read.csv("data/pm10-germany/pm10.csv")[1:60, ]
values <- data.frame(z = as.vector(t(as.matrix(wide[, stations$station]))))
panel <- STFDF(SpatialPoints(stations[, c("x", "y")]), as.Date(wide$time), values)
surface <- variogramST(z ~ 1, panel, tlags = 0:4, cutoff = 300000, width = 30000)
table <- data.frame(
  time_lag = as.numeric(surface$timelag), pairs = surface$np,
  distance = surface$dist, gamma = surface$gamma
)
write.csv(table[table$pairs > 0, ], "tests/reference/spacetime/surface.csv", row.names = FALSE)
