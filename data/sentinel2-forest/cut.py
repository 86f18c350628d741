"""Cut this folder from the source named in README.md: `python cut.py s2_romania_10m.nc`."""

import sys
from pathlib import Path

import rasterio
import xarray as xr
from rasterio.transform import from_origin

HERE = Path(__file__).parent
BANDS = {"blue": "B2", "green": "B3", "red": "B4", "nir": "B8", "SCL": "SCL"}
MISSED_CLOUD = {
    *("2017-06-21", "2018-07-21", "2018-08-15", "2019-07-11"),
    *("2019-08-20", "2019-09-19", "2020-09-03", "2020-09-13"),
}
PARTLY_CLOUDY = {
    *("2016-05-27", "2016-09-04", "2017-08-30", "2018-06-06", "2018-07-26"),
    *("2019-06-26", "2019-07-16", "2019-07-31", "2020-07-30", "2020-09-08"),
}


def write_sheet(name: str, dates: set[str]) -> None:
    """Write a scene sheet."""
    rows = "".join(f"{date},{date}.tif\n" for date in sorted(dates))
    (HERE / name).write_text(f"date,path\n{rows}")


cube = xr.open_dataset(sys.argv[1], mask_and_scale=False).sortby("x").sortby("y", ascending=False)
cube["time"] = cube.time.dt.strftime("%Y-%m-%d")
clear = cube.SCL.isin([4, 5, 6, 7]).mean(["x", "y"])
clean = set(cube.time[clear > 0.99].values) - MISSED_CLOUD
for date in clean | PARTLY_CLOUDY:
    with rasterio.open(
        HERE / f"{date}.tif",
        "w",
        driver="GTiff",
        width=cube.sizes["x"],
        height=cube.sizes["y"],
        count=len(BANDS),
        dtype="uint16",
        nodata=0,
        crs="EPSG:3035",
        transform=from_origin(float(cube.x[0]) - 5, float(cube.y[0]) + 5, 10, 10),
        interleave="band",
        compress="deflate",
        predictor=2,
    ) as scene:
        scene.write(cube[list(BANDS.values())].sel(time=date).to_array().values)
        scene.descriptions = tuple(BANDS)
write_sheet("scenes.csv", clean | PARTLY_CLOUDY)
write_sheet("clean.csv", clean)
write_sheet("cloudy.csv", PARTLY_CLOUDY)
