"""Gaussian process regression on labels of 1 and -1, and how far from its data it may be used."""

import warnings
from dataclasses import dataclass

import numpy as np

# The kernel's three constants settle long before this, and each try at them costs n³.
_MOST_NIGHTS_FOR_KERNEL = 200
# A night is familiar within this multiple of the distance at which 95 % have another person near.
_REACH = 2


@dataclass(frozen=True)
class Prediction:
    score: np.ndarray
    # To the nearest training night, as a share of the farthest that is familiar.
    distance: np.ndarray
    # How much of the score is the prior's 0, and not the training nights' labels.
    prior_share: np.ndarray


@dataclass(frozen=True)
class Process:
    """score(x) = Σ weight · exp(−‖x − night‖² / 2 length_scale²)"""

    nights: np.ndarray
    weights: np.ndarray
    # The weights that labels of all 1 would have.
    unit_weights: np.ndarray
    length_scale: float
    reach: float

    def predict(self, scaled: np.ndarray) -> Prediction:
        distances = _distances(scaled, self.nights)
        similarity = _similarity(distances, self.length_scale)
        return Prediction(
            similarity @ self.weights,
            distances.min(axis=1) / self.reach,
            1 - similarity @ self.unit_weights,
        )


def fit_process(scaled: np.ndarray, is_case: np.ndarray, subjects: np.ndarray) -> Process:
    from scipy.linalg import solve

    distances, labels = _distances(scaled, scaled), np.where(is_case, 1.0, -1.0)
    nearest_other = np.where(subjects[:, None] == subjects, np.inf, distances).min(axis=1)
    # At least one spread, for features that take few values and so have neighbours at 0.
    reach = max(_REACH * float(np.percentile(nearest_other, 95)), 1.0)
    # A person's nights are alike, and would teach the kernel to recognise people.
    rows = _one_night_each(is_case, subjects)
    variance, length_scale, noise = _fit_kernel(scaled[rows], labels[rows], reach)
    covariance = _similarity(distances, length_scale) + noise / variance * np.eye(len(scaled))
    targets = np.column_stack([labels, np.ones(len(labels))])
    weights, unit_weights = solve(covariance, targets, assume_a="pos").T
    return Process(scaled, weights, unit_weights, length_scale, reach)


def _one_night_each(is_case: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """Of a large cohort, as many cases as controls where there are enough."""
    rows = np.random.default_rng(0).permutation(np.unique(subjects, return_index=True)[1])
    cases = is_case[rows]
    rank_in_class = np.where(cases, np.cumsum(cases), np.cumsum(~cases))
    return rows[np.argsort(rank_in_class, kind="stable")[:_MOST_NIGHTS_FOR_KERNEL]]


def _fit_kernel(scaled: np.ndarray, labels: np.ndarray, reach: float) -> tuple[float, float, float]:
    """Variance, length scale and noise, by the marginal likelihood."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

    # The least length scale lets every familiar night feel its nearest neighbour.
    shape = RBF(reach, (reach / 2, 20 * reach))
    kernel = ConstantKernel(0.7, (0.2, 10)) * shape + WhiteKernel(0.2, (0.02, 2))
    with warnings.catch_warnings():
        # Classes that part cleanly, or not at all, end at a bound, as they should.
        warnings.simplefilter("ignore", ConvergenceWarning)
        fitted = GaussianProcessRegressor(kernel).fit(scaled, labels).kernel_
    variance, length_scale, noise = np.exp(fitted.theta).tolist()
    return variance, length_scale, noise


def _distances(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    from scipy.spatial.distance import cdist

    return cdist(these, those)


def _similarity(distances: np.ndarray, length_scale: float) -> np.ndarray:
    return np.exp(-0.5 * (distances / length_scale) ** 2)
