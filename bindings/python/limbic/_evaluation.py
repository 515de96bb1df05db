"""Scores that hold: our networks and any scikit-learn estimator, on the same folds."""

import csv
import html
import io
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from . import _limbic
from ._calling import Path, Progress, Reporter, as_json
from ._data import Columns, dataset_for
from ._errors import SettingError
from ._signals import Floats


class Evaluation:
    """A finished evaluation. It prints as its verdict, and a notebook shows its report.

    Attributes:
        results: The contents of results.json, whose keys also work on this object with `[]`.
        report: The text of report.html.
        scores: Each model's balanced accuracy, as the mean over subjects.
        protocol, chance: What every one of those scores was measured under.
    """

    def __init__(self, results: str, predictions: str, report: str, verdict: str) -> None:
        self.results: dict[str, Any] = json.loads(results)
        self.report, self._predictions, self._verdict = report, predictions, verdict
        models = self.results["models"]
        self.scores: dict[str, float] = {own["name"]: own["balanced_accuracy"] for own in models}
        self.protocol: str = self.results["protocol"]
        self.chance: float = self.results["chance"]

    @property
    def predictions(self) -> Columns:
        """The columns of predictions.csv."""
        header, *rows = csv.reader(io.StringIO(self._predictions))
        table = {}
        for name, cells in zip(header, zip(*rows, strict=True), strict=True):
            numeric = name in ("fold", "trial", "start", "end", "trial_start") or name[:2] == "p_"
            if numeric:
                table[name] = np.array([float(cell or "nan") for cell in cells])
            else:
                table[name] = np.array([_limbic.unguarded(cell) for cell in cells])
        return {**table, "trial": table["trial"].astype(int)}

    def __getitem__(self, key: str) -> Any:
        return self.results[key]

    def __repr__(self) -> str:
        return self._verdict

    def _repr_html_(self) -> str:
        # In a frame, so that the report's styles leave the notebook's alone.
        style = "width:100%;height:720px;border:0"
        return f'<iframe sandbox style="{style}" srcdoc="{html.escape(self.report)}"></iframe>'


def evaluate(
    data: Any,
    protocol: str = "trials",
    *,
    model: str | Sequence[str] | None = None,
    estimators: Mapping[str, Any] | None = None,
    out: Path | None = None,
    pooled: bool = False,
    folds: int | None = None,
    study: str | None = None,
    leak_check: bool | None = None,
    calibrate_trials: int | None = None,
    calibrate_seconds: float | None = None,
    budget: int | None = None,
    config: Path | None = None,
    teacher: Path | None = None,
    device: str = "cpu",
    progress: Progress = True,
    **settings: Any,
) -> Evaluation:
    """Scores networks and estimators on a Dataset, a path, or MNE's annotated Raw or Epochs.

    Args:
        protocol: What is held out: "trials", "sessions", "subjects", "subjects-stimuli", or
            "shuffled", which leaks.
        model: The network, or several. The default is "wearable".
        estimators: scikit-learn estimators by name. Each fold fits a clone on the first network's
            windows, as microvolts `[windows, electrodes, samples]`. One whose `fit` takes `groups`
            gets each window's trial.
        out: A folder for report.html, results.json, predictions.csv and the finished folds.
        settings: The keys of a recipe. Every other argument is the flag of `limbic evaluate`.
    """
    dataset = dataset_for(data, settings, config)
    if calibrate_trials is not None and calibrate_seconds is not None:
        raise SettingError("give `calibrate_trials` or `calibrate_seconds`, not both")
    if not isinstance(estimators or {}, Mapping):
        raise SettingError('`estimators` must give each a name, as in {"mine": pipeline}')
    plan: dict[str, Any] = {
        "protocol": protocol,
        "pooled": pooled or None,
        "folds": folds,
        "study": study,
        "leak_check": leak_check,
        "budget": budget,
        "teacher": teacher,
    }
    given = {**plan, "calibrate_trials": calibrate_trials, "calibrate_seconds": calibrate_seconds}
    given |= {"config": config, "model": model, "estimators": estimators, **settings}
    words = [repr(data), *(f"{key}={own!r}" for key, own in given.items() if own is not None)]
    plan |= {"models": [model] if isinstance(model, str) else model, "settings": settings}
    plan |= {"folder": out, "device": device, "command": f"limbic.evaluate({', '.join(words)})"}
    if calibrate_trials is not None or calibrate_seconds is not None:
        plan["calibration"] = {"Trials": calibrate_trials, "Seconds": calibrate_seconds}
    fitters = [
        (str(name), _fitter(name, estimator, len(dataset.classes)))
        for name, estimator in (estimators or {}).items()
    ]
    texts = _limbic.evaluate(Reporter(progress), dataset._data, as_json(plan), config, fitters)
    return Evaluation(*texts)


def _fitter(name: str, estimator: Any, classes: int) -> Callable[..., list[list[float]]]:
    from sklearn.base import clone
    from sklearn.utils.validation import has_fit_parameter

    from ._classifier import Classifier

    if not (hasattr(estimator, "fit") and hasattr(estimator, "predict")):
        raise SettingError(f"the estimator {name!r} needs the methods `fit` and `predict`")

    def answer(
        known: Floats,
        y: list[int],
        trials: list[int],
        unknown: Floats,
        names: list[str],
        rate: float,
    ) -> list[list[float]]:
        own = clone(estimator, safe=False)
        if isinstance(own, Classifier):
            own.set_params(electrodes=names, rate=rate)
        # A search passes groups to its splitter, and only a splitter by groups wants them.
        wants = has_fit_parameter(own, "groups") or "Group" in type(getattr(own, "cv", 0)).__name__
        own.fit(
            known.astype(np.float64), np.array(y), **({"groups": np.array(trials)} if wants else {})
        )
        test, probabilities = unknown.astype(np.float64), np.zeros((len(unknown), classes))
        if hasattr(own, "predict_proba"):
            probabilities[:, getattr(own, "classes_", np.unique(y))] = own.predict_proba(test)
        else:
            probabilities[np.arange(len(test)), own.predict(test)] = 1.0
        return probabilities.tolist()

    return answer
