"""Every network as a scikit-learn classifier."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from ._calling import Path, Progress, warn
from ._data import Dataset, Trials, column, trials_of
from ._errors import DataError, SettingError
from ._mne import is_epochs, is_raw
from ._model import Model
from ._recording import Recording, read_epochs
from ._signals import Floats, electrodes_of, rate_of, rows_for, windows_of
from ._training import train

# A model's window holds at most this many samples. Longer ones are resampled to the usual rate.
MOST_SAMPLES = 2048
USUAL_RATE = 128.0


class Classifier(ClassifierMixin, BaseEstimator):
    """One of Limbic's networks, for microvolts `[windows, electrodes, samples]` or MNE's objects.

    Whatever it chooses inside `fit`, it chooses on stretches of neighbouring windows or on whole
    `groups`, never on windows that are drawn at random. So give an array's windows in the order of
    recording. Epochs are ordered by their events.

    Args:
        model: "wearable", "linear", "bi-aan", "bitcan", "4d-ann" or "st-tcnn".
        electrodes: The names of an array's rows. With MNE's objects, the channels to use.
        rate: An array's samples in a second. MNE's objects have their own.
        window: The seconds that the network sees at once. The default is the whole of an array's
            window or an epoch; a shorter one's answers are averaged over it.
        size: "paper", or "small" for a microcontroller.
        align: Whether a published network meets each of the `groups` aligned to itself.
        config: A TOML recipe, or a paper's by name.
        epochs, batch, learning_rate, dropout, l2, seed: As the keys of a recipe.
        device: "cpu", or "wgpu" or "cuda" in a build that has them.
        progress: Whether a long fit shows its progress, or a function that receives it.

    Attributes:
        classes_: The labels, in the order of `predict_proba`'s columns.
        model_: The trained `Model`.
    """

    def __init__(
        self,
        model: str = "wearable",
        *,
        electrodes: Sequence[str] | None = None,
        rate: float | None = None,
        window: float | None = None,
        size: str | None = None,
        align: bool | None = None,
        config: Path | None = None,
        epochs: int | None = None,
        batch: int | None = None,
        learning_rate: float | None = None,
        dropout: float | None = None,
        l2: float | None = None,
        seed: int = 0,
        device: str = "cpu",
        progress: Progress = True,
    ) -> None:
        self.model = model
        self.electrodes = electrodes
        self.rate = rate
        self.window = window
        self.size = size
        self.align = align
        self.config = config
        self.epochs = epochs
        self.batch = batch
        self.learning_rate = learning_rate
        self.dropout = dropout
        self.l2 = l2
        self.seed = seed
        self.device = device
        self.progress = progress

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def fit(
        self, X: Any, y: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> "Classifier":
        """Trains on windows, on Epochs, or on the annotated trials of a Raw.

        MNE's objects bring their own labels unless `y` is given. `groups` gives each window's
        subject, or its trial: no group is split, and `wearable` learns to adapt to a subject.
        """
        settings = self.get_params(deep=False)
        given = self._labelled(X, y)
        trials, names, rate = given.signals, given.electrodes, given.rate
        labels = column(given.labels, len(trials), "y")
        check_classification_targets(labels)
        classes, indices = np.unique(labels, return_inverse=True)
        if len(classes) < 2:
            raise DataError(f"`y` has only one class ({classes[0]}). Training needs at least two")
        about = {} if groups is None else _grouping(column(groups, len(trials), "groups"), indices)
        data = Dataset._of(given, **about)

        if _is_continuous(X):
            settings["rate"] = None
        else:
            seconds = trials[0].shape[1] / rate if self.window is None else self.window
            settings["rate"] = rate if seconds * rate <= MOST_SAMPLES else USUAL_RATE
            settings["window"] = int(seconds * settings["rate"] + 1e-6) / settings["rate"]
        settings["electrodes"] = (
            names if self.electrodes is None else electrodes_of(self.electrodes)
        )
        self.model_: Model = train(data, **settings)
        self.classes_: NDArray[Any] = classes
        self.rate_: float = rate
        self.n_features_in_: int = len(self.model_.electrodes)
        return self

    def _labelled(self, X: Any, y: ArrayLike | None) -> Trials:
        if is_epochs(X) or _is_continuous(X):
            trials = trials_of(X)
            if self.rate is not None and abs(rate_of(self.rate) - trials.rate) > 1e-3:
                warn(f"`X` has its own rate of {trials.rate:g} Hz, so `rate` is not used")
            if is_epochs(X):
                windows_of(trials.signals, trials.electrodes, "X")
            return trials if y is None else replace(trials, labels=y)
        if y is None:
            raise DataError(
                "an array requires y to be passed, but the target y is None. Give labels"
            )
        if self.electrodes is None or self.rate is None:
            raise SettingError(
                "an array says nothing of its electrodes or rate. Give them, as in "
                'Classifier(electrodes=["F3", "F4"], rate=128), or pass MNE\'s Epochs'
            )
        names = electrodes_of(self.electrodes)
        return Trials(list(windows_of(X, names, "X")), y, names, rate_of(self.rate))

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        """Each class's probability for each window or epoch.

        A Raw gives a row for each window of `Model.predict`, with NaN where the signal is lost
        or flat. Signal that is merely unlike the training data is always answered.
        """
        check_is_fitted(self, "model_")
        model = self.model_
        if _is_continuous(X):
            return _probabilities(model, X)
        rate = self.rate_
        if is_epochs(X):
            signal, _, names, rate = read_epochs(X)
            X = signal[:, rows_for(model.electrodes, names)]
        windows = windows_of(X, model.electrodes, "X")
        if (rate, windows.shape[2]) == (model.rate, model.samples):
            probabilities = model.predict_windows(windows).astype(np.float64)
        elif self.window is None and abs(windows.shape[2] / rate - model.window) > 0.02:
            raise DataError(
                f"`X` has windows of {windows.shape[2]} samples, and it was fitted on "
                f"{round(model.window * rate)}. Cut both alike, or set `window`"
            )
        else:
            probabilities = self._averaged(windows, rate)
        if not np.isfinite(probabilities).all():
            raise DataError(
                "`X` has a window that is flat or far too large. Drop it, or check the unit"
            )
        return probabilities / probabilities.sum(axis=1, keepdims=True)

    def _averaged(self, epochs: Floats, rate: float) -> NDArray[np.float64]:
        """The mean answer of the model's windows within each epoch."""
        means = []
        for epoch in epochs:
            rows = _probabilities(self.model_, Recording(epoch, self.model_.electrodes, rate))
            answered = rows[~np.isnan(rows[:, 0])]
            means.append(answered.mean(axis=0) if len(answered) else rows[0])
        return np.array(means)

    def predict(self, X: Any) -> NDArray[Any]:
        """The most probable class of each row of `predict_proba`; None where that is withheld."""
        probabilities = self.predict_proba(X)
        labels, withheld = (
            self.classes_[probabilities.argmax(axis=1)],
            np.isnan(probabilities[:, 0]),
        )
        return np.where(withheld, np.array(None), labels) if withheld.any() else labels

    def save(self, path: Path) -> None:
        """Writes the model file, which the command, the runtime and the firmware take."""
        check_is_fitted(self, "model_")
        self.model_.save(path)


def _is_continuous(X: Any) -> bool:
    return is_raw(X) or isinstance(X, Recording)


def _probabilities(model: Model, signal: Any) -> NDArray[np.float64]:
    table = model.predict(signal, unfamiliar="answer")
    return np.stack([table[f"p_{name}"] for name in model.classes], axis=1).astype(np.float64)


def _grouping(groups: NDArray[Any], classes: NDArray[Any]) -> dict[str, Any]:
    """Groups of one class each are trials, which stay whole as a stimulus does. Others are subjects."""
    mixed = len(set(zip(groups.tolist(), classes.tolist(), strict=True))) > len(
        set(groups.tolist())
    )
    return {"subjects" if mixed else "stimuli": groups}
