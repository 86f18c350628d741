"""What must hold for every family, so that a new one is checked by being listed."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kriging_support import literal, scattered, solved_by
from numpy.testing import assert_allclose
from scipy.special import gamma, kv

from krigflow.kriging.problem import Problem
from krigflow.models.families import FAMILIES
from krigflow.models.spatial import Structure, Variogram


def structure(name, share=0.5, scale=20.0, azimuth=30.0, ratio=0.5):
    """A structure that is valid in the plane, its shape `share` of the way through its limits."""
    family = FAMILIES[name]
    shape = family.shape and float(np.interp(share, [0, 1], family.shape[::2]))
    return Structure(name, 2.0, scale, shape, azimuth, ratio, zonal=not family.planar)


@pytest.mark.parametrize("name", FAMILIES)
@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.floats(0, 1), st.floats(1, 300), st.floats(0, 360), st.floats(0.05, 1))
def test_the_variogram_is_valid(name, share, scale, azimuth, ratio):
    model, points = (
        Variogram((structure(name, share, scale, azimuth, ratio),)),
        scattered(70).points,
    )
    variogram = model.sill - model.between(points, points)
    size = variogram.max() + model.sill
    assert_allclose(np.diag(variogram), 0, atol=1e-14)
    assert_allclose(variogram, variogram.T, atol=1e-13 * size)
    centring = np.eye(70) - 1 / 70
    matrix = model.sill - variogram if model.bounded else -centring @ variogram @ centring
    assert np.linalg.eigvalsh(matrix)[0] > -1e-11 * size


@pytest.mark.parametrize("solver", ["dense", "local"])
@pytest.mark.parametrize("name", FAMILIES)
def test_kriging_is_exact_at_the_data_unless_they_have_errors(name, solver):
    observations, targets = scattered(40), scattered(15, seed=1).points
    problem = Problem(Variogram((structure(name),), nugget=0.2), observations)
    exact = solved_by(solver, problem)
    assert_allclose(exact.estimate(targets), literal(problem, targets)[0], atol=1e-8)
    mean, variance, _ = exact.estimate(observations.points)
    assert_allclose(mean, observations.values, atol=1e-9)
    assert ((variance >= 0) & (variance < 1e-9)).all()

    noisy = solved_by(solver, Problem(Variogram((structure(name),), 0, 0.2), observations))
    assert_allclose(noisy.estimate(targets).mean, exact.estimate(targets).mean, atol=1e-9)
    assert_allclose(noisy.estimate(targets).variance + 0.2, exact.estimate(targets).variance)
    assert (noisy.estimate(observations.points).variance > 1e-3).all()


def test_the_cubic_is_the_published_polynomial():
    r = np.linspace(0, 1, 11)
    expected = 7 * r**2 - 8.75 * r**3 + 3.5 * r**5 - 0.75 * r**7
    assert_allclose(Variogram((Structure("cubic", 1, 1),)).semivariance(r), expected, atol=1e-14)


@pytest.mark.parametrize("smoothness", [0.1, 0.5, 0.89, 1.0, 1.5, 2.5, 10.0])
def test_the_tabulated_matern_is_bessels_formula(smoothness):
    r = np.geomspace(1e-9, 600, 9000)
    expected = 2 ** (1 - smoothness) / gamma(smoothness) * r**smoothness * kv(smoothness, r)
    assert_allclose(
        FAMILIES["matern"].correlation(np.r_[0, r], smoothness),
        np.r_[1, expected],
        atol=1e-12,
        rtol=0,
    )
