from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from spatial_support import GSTAT, field, log_zinc

from krigflow.errors import KrigflowError, KrigflowWarning
from krigflow.fitting.generalized import class_covariance
from krigflow.fitting.least_squares import fit_variogram
from krigflow.models.families import FAMILIES
from krigflow.models.spatial import Structure, Variogram
from krigflow.variogram.empirical import Empirical, empirical_variogram

pytestmark = pytest.mark.filterwarnings("error")

MEUSE = empirical_variogram(log_zinc())
LAGS = np.arange(1.0, 31.0)


def exact(model, directions=None):
    lag = LAGS if directions is None else np.tile(LAGS, len(directions))
    direction = None if directions is None else np.repeat(directions, len(LAGS))
    classes = Empirical(lag, np.full(len(lag), 100.0), lag, direction)
    gamma = model.semivariance(*classes.offsets) + model.measurement_error
    return replace(classes, semivariance=gamma)


def numbers(model):
    return [model.nugget, *(n for s in model.structures for n in (s.partial_sill, s.range))]


@pytest.mark.parametrize("family", FAMILIES)
@settings(derandomize=True, deadline=None, max_examples=6)
@given(nugget=st.floats(0, 2), scale=st.floats(4, 25), weights=st.sampled_from(["ols", "cressie"]))
def test_every_family_is_recovered_without_starting_values(family, nugget, scale, weights):
    shape = {"matern": 0.9, "power": 1.3}.get(family)
    empirical = exact(Variogram((Structure(family, 3, scale, shape),), nugget))
    fitted = fit_variogram(empirical, family, weights=weights).model
    assert_allclose(fitted.semivariance(LAGS), empirical.semivariance, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("name", ["ols", "pairs", "distance"])
def test_fits_match_gstat_or_beat_its_criterion(name):
    factors = {"ols": 1, "pairs": MEUSE.pairs, "distance": MEUSE.pairs / MEUSE.lag**2}[name]
    fit = fit_variogram(MEUSE, "spherical", weights=factors if name == "distance" else name)
    nugget, sill, scale = GSTAT["fits"][name]
    theirs = Variogram((Structure("spherical", sill, scale),), nugget).semivariance(MEUSE.lag)
    criterion = np.sum(factors * (theirs - MEUSE.semivariance) ** 2)
    assert_allclose(numbers(fit.model), GSTAT["fits"][name], rtol=5e-3)
    assert criterion * 0.999 < fit.statistics["wsse"] <= criterion * (1 + 1e-9)


def test_cressie_criterion_and_aic_follow_their_formulas():
    fit = fit_variogram(MEUSE, "spherical")
    wsse = np.sum(MEUSE.pairs * (MEUSE.semivariance / fit.model.semivariance(MEUSE.lag) - 1) ** 2)
    assert fit.statistics["wsse"] == pytest.approx(wsse)
    assert fit.statistics["aic"] == pytest.approx(15 * np.log(wsse / 15) + 6)


def test_nested_structures_are_told_apart():
    truth = Variogram((Structure("spherical", 2, 5), Structure("gaussian", 3, 18)), 0.5)
    fitted = fit_variogram(exact(truth), "spherical+gaussian").model
    assert_allclose(numbers(fitted), numbers(truth), rtol=1e-3)


@pytest.mark.parametrize("period", [None, 7.3])
def test_a_period_is_fitted_or_kept(period):
    truth = Variogram((Structure("exponential", 2, 3), Structure("periodic", 1, 7.3)), 0.2)
    fitted = fit_variogram(exact(truth), "exponential+periodic", period=period).model
    assert_allclose(numbers(fitted), numbers(truth), rtol=1e-3)


GEOMETRIC = Structure("exponential", 2, 12, azimuth=117, ratio=0.35)
ZONAL = Structure("exponential", 1.5, 6, azimuth=28, zonal=True)


@pytest.mark.parametrize(
    ("anisotropy", "structures"),
    [
        ("geometric", [GEOMETRIC]),
        ("zonal", [Structure("exponential", 2, 4), ZONAL]),
        ("combined", [GEOMETRIC, ZONAL]),
    ],
)
def test_anisotropy_is_recovered(anisotropy, structures):
    truth = Variogram(structures, 0.3)
    empirical = exact(truth, np.arange(0.0, 180, 30))
    fitted = fit_variogram(empirical, "exponential", anisotropy=anisotropy).model
    assert_allclose(numbers(fitted), numbers(truth), rtol=1e-2)
    for ours, true in zip(fitted.structures, structures, strict=True):
        assert ours.zonal == true.zonal
        assert_allclose([ours.azimuth, ours.ratio], [true.azimuth, true.ratio], rtol=1e-2)


def test_measurement_error_is_kept_out_of_the_nugget():
    truth = Variogram((Structure("spherical", 2, 15),), 0.3, 0.5)
    fitted = fit_variogram(exact(truth), "spherical", measurement_error=0.5).model
    assert_allclose([fitted.nugget, fitted.measurement_error], [0.3, 0.5], rtol=1e-4)


def test_class_covariance_is_that_of_simulated_variograms():
    model = Variogram((Structure("exponential", 1, 0.3),), 0.2)
    data = field(model, 30)
    root = np.linalg.cholesky(model.between(data.points, data.points))
    fields = np.random.default_rng(1).normal(size=(2500, 30)) @ root.T
    found = [empirical_variogram(replace(data, values=z), bins=3) for z in fields]
    expected, pairs = class_covariance(data.points, found[0].lags, model)
    assert_allclose(pairs, found[0].pairs)
    assert_allclose(np.cov([f.semivariance for f in found], rowvar=False), expected, rtol=0.15)


def test_gls_minimizes_the_generalized_criterion():
    fit = fit_variogram(MEUSE, "spherical", weights="gls")
    precision = np.linalg.inv(class_covariance(MEUSE.points, MEUSE.lags, fit.model)[0])

    def criterion(model):
        misfit = MEUSE.semivariance - model.semivariance(MEUSE.lag)
        return misfit @ precision @ misfit

    assert criterion(fit.model) == pytest.approx(fit.statistics["wsse"], rel=0.05)
    for weights in ("ols", "pairs", "cressie"):
        assert criterion(fit.model) < criterion(
            fit_variogram(MEUSE, "spherical", weights=weights).model
        )


def test_a_range_at_its_bound_is_reported():
    with pytest.warns(KrigflowWarning, match="range is at its upper bound"):
        fit = fit_variogram(Empirical(LAGS, LAGS, LAGS**1.2), "exponential")
    assert fit.statistics["at_bound"]
    assert fit.model.structures[0].range == pytest.approx(300, rel=0.01)


@pytest.mark.parametrize(("level", "message"), [(2.0, "pure nugget"), (0.0, "values are equal")])
def test_a_flat_variogram_gives_a_model_and_a_warning(level, message):
    with pytest.warns(KrigflowWarning, match=message):
        fit = fit_variogram(Empirical(LAGS, LAGS, np.full(30, level)), "spherical")
    assert_allclose(fit.model.semivariance(LAGS), level, atol=1e-4)


@pytest.mark.parametrize(
    ("empirical", "options", "message"),
    [
        (Empirical(LAGS[:2], LAGS[:2], LAGS[:2]), {}, "Only 2 variogram classes"),
        (MEUSE, {"family": "circular"}, "not a model"),
        (MEUSE, {"weights": "reml"}, "no weighting"),
        (MEUSE, {"anisotropy": "geometric"}, "3 directions"),
        (Empirical(LAGS, LAGS, LAGS), {"weights": "gls"}, "needs the places"),
    ],
)
def test_bad_input_is_named(empirical, options, message):
    with pytest.raises(KrigflowError, match=message):
        fit_variogram(empirical, **options)
