"""Unscaled, uncentred and degenerate data, judged by a duality gap computed here."""

import warnings

import numpy as np
import pytest
import scipy.sparse
from scipy.special import expit, xlogy
from sklearn.datasets import load_breast_cancer, load_iris

import lhac_cli as lhac
from lhac_cli.formats.dataset import read_dataset

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(200, 12))
Y = X[:, :4] @ [2, -1, 1, 0.5] + RANDOM.normal(size=200) > 0


def gap(X, y, w, lam):
    signs = np.where(y == y.max(), 1.0, -1.0)
    margins = signs * (X @ w)
    miss = expit(-margins)
    miss *= min(1, lam * len(y) / abs(X.T @ (signs * miss)).max())
    dual = -(xlogy(miss, miss) + xlogy(1 - miss, 1 - miss)).mean()
    return np.logaddexp(0, -margins).mean() + lam * abs(w).sum() - dual


def test_features_from_thousandths_to_thousands_reach_the_optimum():
    fit = lhac.train(*load_breast_cancer(return_X_y=True), lam=1e-3)
    assert (fit.status, fit.nonzeros) == ("converged", 10)
    assert fit.objective == pytest.approx(0.09614940612, rel=1e-7)


def test_separable_classes_reach_the_optimum_of_a_tiny_lambda():
    X, y = (part[:100] for part in load_iris(return_X_y=True))
    X = (X - X.mean(0)) / X.std(0)
    fit = lhac.train(X, y, lam=1e-6)
    assert (fit.status, fit.nonzeros) == ("converged", 3)
    assert gap(X, y, fit.weights, 1e-6) < 1e-4 * fit.objective


def test_wide_separable_data_is_solved_on_the_scale_of_its_small_optimum():
    X, y = np.random.default_rng(1).normal(size=(40, 1500)), np.arange(40) % 2
    fit = lhac.train(X, y, lam=1e-7)
    assert gap(X, y, fit.weights, 1e-7) < 1e-2 * fit.objective


def test_a_wide_lasso_near_interpolation_keeps_its_support_small():
    random = np.random.default_rng(2)
    fit = lhac.train(
        random.normal(size=(40, 3000)), random.normal(size=40), lam=1e-5, loss="squared"
    )
    assert fit.status == "converged" and fit.nonzeros <= 40
    assert max(row.nonzeros for row in fit.history) < 400


def test_columns_far_from_centred_take_few_iterations():
    random = np.random.default_rng(3)
    X = 500 + random.normal(size=(1500, 250)) * random.uniform(1, 40, 250)
    y = X[:, 0] - X[:, 1] + 30 * random.normal(size=1500) > 0
    fit = lhac.train(X, y, lam=1e-2)
    assert fit.status == "converged" and fit.iterations < 80
    assert gap(X, y, fit.weights, 1e-2) < 1e-3 * np.log(2)


def test_raw_counts_with_rare_features_converge():
    random = np.random.default_rng(4)
    rates = np.outer(random.lognormal(0, 1.5, 1500), 3 / np.arange(1, 1501))
    counts = random.poisson(rates) * random.choice([1, 1, 1, 30], rates.shape)
    y = counts[:, 20:400:2].sum(1) > counts[:, 21:400:2].sum(1)
    X = scipy.sparse.csc_matrix(counts)
    fit = lhac.train(X, y, lam=3e-4)
    assert fit.status == "converged" and gap(X, y, fit.weights, 3e-4) < 1e-3 * np.log(2)


@pytest.mark.parametrize("method", ["tuned", "paper"])
@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_scaling_data_and_lambda_together_rescales_the_weights(scale, method):
    plain = lhac.train(X, Y, lam=0.02, eps=1e-9)
    scaled = lhac.train(X * scale, Y, lam=0.02 * scale, eps=1e-9, method=method)
    np.testing.assert_allclose(scaled.weights * scale, plain.weights, rtol=1e-5)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("ratio", [1, 1e9])
def test_from_lam_max_on_the_weights_are_zero_in_no_iterations(ratio, intercept):
    y = np.arange(200) < 20
    fit = lhac.train(X, y, lam_ratio=ratio, intercept=intercept, init=np.ones(12))
    assert (fit.status, fit.iterations, fit.nonzeros, fit.duality_gap) == ("converged", 0, 0, 0)
    assert fit.intercept == pytest.approx(np.log(1 / 9) * intercept, abs=1e-14)


def test_duplicated_columns_share_the_weight_of_one():
    single, triple = (lhac.train(np.tile(X, n), Y, lam=0.02, eps=1e-10) for n in (1, 3))
    np.testing.assert_allclose(triple.weights.reshape(3, -1).sum(0), single.weights, atol=1e-7)


@pytest.mark.parametrize("value", [1e12, 1e100, -1e100, 1e300])
def test_one_huge_value_ends_soon_with_a_true_status(value):
    huge = X.copy()
    huge[3, 1] = value
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = lhac.train(huge, Y, lam=0.02, allow_unconverged=True)
    assert fit.iterations < 1000 and np.isfinite([fit.objective, *fit.weights]).all()
    assert (fit.status == "converged") == (gap(huge, Y, fit.weights, 0.02) <= 1e-3 * np.log(2))


def test_a_huge_mean_target_leaves_the_gap_a_true_bound():
    y = X[:, 0] + X[:, 1] ** 2
    options = {"lam": 0.02, "loss": "squared", "intercept": True}
    optimum = lhac.train(X, y, eps=1e-12, **options).objective
    fit = lhac.train(X, y + 1e8, max_iter=1, allow_unconverged=True, **options)
    assert 0 < fit.objective - optimum <= fit.duality_gap < 1


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_matrix])
def test_a_value_that_is_not_finite_is_refused(value, storage):
    bad = X.copy()
    bad[5, 5] = value
    with pytest.raises(lhac.InputError, match="NaN"):
        lhac.train(storage(bad), Y, lam=0.1)


@pytest.mark.parametrize(
    ("name", "options", "optimum", "most_iterations"),
    [
        ("heart", {"lam": 1e-2, "eps": 1e-10}, 0.41829524536, 20),
        ("heart", {"lam": 1e-2, "intercept": True}, 0.41199812870, 20),
        ("rcv1", {"lam": 1e-3, "eps": 1e-10}, 0.56113334114, 25),
        ("rcv1", {"lam": 1e-3, "method": "paper"}, 0.56113334114, 60),
        ("rcv1", {"lam": 1e-5}, 0.09737706513, 110),
        ("a9a", {"lam": 3e-5}, 0.32424272888, 50),
        ("colon-cancer", {"lam": 1e-2}, 0.14320219684, 60),
        ("gisette-like", {"lam": 1e-3}, 0.08563253182, 130),
        ("madelon", {"lam": 1e-2}, 0.56636065037, 200),
        ("dna", {"lam": 1e-3}, 0.38965661784, 60),
        ("dna", {"lam": 1e-3, "loss": "multinomial"}, 0.16362689292, 110),
        ("housing", {"lam": 0.1, "loss": "squared", "intercept": True}, 15.28553185641, 20),
    ],
)
def test_real_data_reaches_its_known_optimum(real_data, name, options, optimum, most_iterations):
    data = read_dataset([str(real_data / f"{name}.svm")])
    fit = lhac.train(data.matrix, data.labels, **options)
    assert fit.status == "converged" and fit.iterations <= most_iterations
    assert fit.objective == pytest.approx(optimum, rel=1e-6)
