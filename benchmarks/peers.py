"""The usual Python classifiers, for microvolts [windows, electrodes, 128] at 128 Hz."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

Array = NDArray[Any]
RATE = 128
BANDS = [(4, 7), (8, 13), (14, 30), (31, 50)]


def filtered(windows: Array, band: tuple[int, int]) -> Array:
    sections = signal.butter(4, band, "band", fs=RATE, output="sos")
    return signal.sosfilt(sections, signal.detrend(windows))


def log_powers(windows: Array) -> Array:
    return np.hstack([np.log(filtered(windows, band).var(axis=2)) for band in BANDS])


def regression() -> LogisticRegression:
    return LogisticRegression(class_weight="balanced", max_iter=300, tol=1e-3)


def band_power() -> Pipeline:
    return make_pipeline(FunctionTransformer(log_powers), StandardScaler(), regression())


def riemann() -> Pipeline:
    """Each band's covariance, in the tangent space of the training mean."""
    from pyriemann.estimation import Covariances
    from pyriemann.tangentspace import TangentSpace

    def of_band(band: tuple[int, int]) -> Pipeline:
        band_pass = FunctionTransformer(filtered, kw_args={"band": band})
        return make_pipeline(band_pass, Covariances("oas"), TangentSpace())

    return make_pipeline(make_union(*map(of_band, BANDS)), regression())


def recentred_tangents(windows: Array, reference: Array) -> Array:
    """One person's tangent vectors at the mean of their `reference` windows, as pyriemann re-centres."""
    from pyriemann.estimation import Covariances
    from pyriemann.tangentspace import TangentSpace

    bands = [Covariances("oas").fit_transform(filtered(windows, band)) for band in BANDS]
    return np.hstack([TangentSpace().fit(own[reference]).transform(own) for own in bands])


class EEGNet(ClassifierMixin, BaseEstimator):
    """braindecode's, after 400 Adam steps of 64 windows at 1e-3."""

    def _scaled(self, windows: Array) -> Any:
        import torch

        return torch.tensor(signal.detrend(windows) / self.scale_, dtype=torch.float32)

    def fit(self, windows: Array, y: Array) -> "EEGNet":
        import torch
        from braindecode import models

        torch.manual_seed(0)
        self.classes_, classes, counts = np.unique(y, return_inverse=True, return_counts=True)
        self.scale_ = np.median(windows.std(axis=2))
        _, electrodes, samples = windows.shape
        self.network_ = models.EEGNet(n_chans=electrodes, n_outputs=len(counts), n_times=samples)
        inputs, targets = self._scaled(windows), torch.tensor(classes)
        optimiser = torch.optim.Adam(self.network_.parameters(), 1e-3)
        loss = torch.nn.CrossEntropyLoss(torch.tensor(1 / counts, dtype=torch.float32))
        for batch in torch.randint(len(y), (400, 64)):
            optimiser.zero_grad()
            loss(self.network_(inputs[batch]), targets[batch]).backward()
            optimiser.step()
        return self

    def predict_proba(self, windows: Array) -> Array:
        import torch

        with torch.no_grad():
            parts = self._scaled(windows).split(256)
            return torch.cat([self.network_.eval()(part) for part in parts]).softmax(1).numpy()

    def predict(self, windows: Array) -> Array:
        return self.classes_[self.predict_proba(windows).argmax(axis=1)]
