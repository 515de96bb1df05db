"""Labelled trials."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _limbic
from ._calling import Path, Progress, Reporter, as_json, warn
from ._errors import DataError
from ._mne import held_epochs, held_raw, is_epochs, is_raw, metadata_of
from ._recording import Recording, read_held_epochs, reading
from ._signals import Floats, check_unit, electrodes_of, floats, rate_of

Columns = dict[str, NDArray[Any]]
"""A table as a dictionary of columns, which `pandas.DataFrame` takes."""


@dataclass
class Trials:
    """Arrays on their way into a Dataset, with whatever their Epochs knew of them."""

    signals: list[Any]
    labels: ArrayLike
    electrodes: Sequence[str] | str
    rate: float
    known: dict[str, list[str | None]] = field(default_factory=dict)
    cut_from: list[Any] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Dataset:
    """Labelled trials. Make one with `open_dataset`, `from_arrays` or `from_mne`.

    Attributes:
        classes: The classes' names, in the order of every model's probabilities.
        electrodes: Those that every trial has.
        trials: Each trial's subject, session, stimulus, label and name, as columns.
        confounds: What the design confounds with the class, in words.
    """

    def __init__(self, data: _limbic.Data) -> None:
        self._data, about = data, json.loads(data.describe())
        self.classes: list[str] = about["classes"]
        self.electrodes: list[str] = about["electrodes"]
        self.confounds: list[str] = about["confounds"]
        rows = about["trials"]
        keys = ["subject", "session", "stimulus", "label", "name"]
        self.trials: Columns = {key: np.array([row[key] for row in rows]) for key in keys}

    def __repr__(self) -> str:
        subjects, trials = len(set(self.trials["subject"])), len(self.trials["subject"])
        return f"<Dataset: {trials} trials of {subjects} subjects, classes {self.classes}>"

    @classmethod
    def from_arrays(
        cls,
        trials: ArrayLike | Sequence[ArrayLike],
        labels: ArrayLike,
        *,
        electrodes: Sequence[str] | str,
        rate: float,
        subjects: ArrayLike | None = None,
        sessions: ArrayLike | None = None,
        stimuli: ArrayLike | None = None,
    ) -> "Dataset":
        """From whole trials in the order of recording, each `[electrodes, samples]` in microvolts.

        Their lengths may differ. `labels`, `subjects`, `sessions` and `stimuli` have an entry for
        each trial. Do not give the windows of one trial as trials: held out, they would leak.
        """
        about = {"subjects": subjects, "sessions": sessions, "stimuli": stimuli}
        return cls._of(Trials(list(trials), labels, electrodes, rate), **about)  # type: ignore[arg-type]

    @classmethod
    def _of(cls, trials: "Trials", **about: ArrayLike | None) -> "Dataset":
        """`about` has subjects, sessions and stimuli, in place of those that the trials know."""
        names, given = electrodes_of(trials.electrodes), trials.signals
        signals = [floats(own, ["electrodes", "samples"], "trials[i]") for own in given]
        for index, signal in enumerate(signals):
            if len(signal) != len(names):
                raise DataError(
                    f"trial {index} has the shape {signal.shape}, and there are {len(names)} "
                    "electrodes. Give each trial as [electrodes, samples]"
                )
        for signal in signals[:: len(signals) // 8 + 1]:
            check_unit(signal, "trials")
        labels = column(trials.labels, len(signals), "labels")
        classes, indices = np.unique(labels, return_inverse=True)
        texts: list[Sequence[str | None]] = []
        for name, usual in {"subjects": "1", "sessions": "1", "stimuli": None}.items():
            if (own := about.get(name)) is not None:
                texts.append([str(entry) for entry in column(own, len(signals), name)])
            else:
                texts.append(
                    [entry or usual for entry in trials.known.get(name, [None] * len(given))]
                )
        held = list(zip(*texts, indices.tolist(), (own.T for own in signals), strict=True))
        for warning in trials.warnings:
            warn(warning)
        epochs = json.dumps({"cut_from": trials.cut_from, "warnings": trials.warnings})
        rate = rate_of(trials.rate)
        return cls(_limbic.Data.from_arrays(names, rate, list(map(str, classes)), held, epochs))

    @classmethod
    def from_mne(
        cls,
        instance: Any,
        labels: ArrayLike | None = None,
        *,
        subjects: ArrayLike | None = None,
        sessions: ArrayLike | None = None,
        stimuli: ArrayLike | None = None,
        **options: Any,
    ) -> "Dataset":
        """From Epochs or a Raw, with the trials that `open_dataset` finds in its saved FIF file.

        The labels are the events' names unless they are given. `subjects`, `sessions` and
        `stimuli` are as in `from_arrays`. For Epochs, each of the four may also name a column of
        the metadata. `options` are those of `open_dataset`.
        """
        if all(own is None for own in (labels, subjects, sessions, stimuli)):
            return as_dataset(_held(instance), **options)
        # A Raw's label decides where its trials are. Every epoch is a trial, and is labelled after.
        later = ["label", "threshold", "ties"] if is_epochs(instance) else []
        labelling = {name: options.pop(name) for name in later if name in options}
        trials = trials_of(instance, **options)
        if labels is not None:
            trials.labels = _from_metadata(instance, labels)
        about = {"subjects": subjects, "sessions": sessions, "stimuli": stimuli}
        about = {name: _from_metadata(instance, own) for name, own in about.items()}
        return as_dataset(cls._of(trials, **about), **labelling)

    def windows(
        self,
        window: float = 1.0,
        *,
        hop: float | None = None,
        rate: float = 128,
        electrodes: Sequence[str] | str | None = None,
        baseline: bool = False,
        bridge: float | None = None,
        progress: Progress = True,
    ) -> tuple[Floats, NDArray[Any], Columns]:
        """Cuts the trials as training does, and leaves spoiled windows out.

        Gives the microvolts `[windows, electrodes, samples]`, each window's class name, and a table
        of its subject, session, trial and start. The hop is half a window unless it is given.
        Windows of one trial resemble each other, so split by `table["trial"]` or by subject.
        """
        cut = {"window": window, "hop": hop, "rate": rate, "baseline": baseline, "bridge": bridge}
        settings = as_json({**cut, "electrodes": electrodes})
        values, names, places = self._data.windows(Reporter(progress), settings)
        trial, start = (np.array(own) for own in zip(*places, strict=True))
        table = {key: self.trials[key][trial] for key in ("subject", "session")}
        signal = values.reshape(len(trial), len(names), -1)
        return signal, self.trials["label"][trial], {**table, "trial": trial + 1, "start": start}


def column(values: ArrayLike, count: int, name: str) -> NDArray[Any]:
    """One entry for each of `count` trials or windows, with none absent."""
    array = np.asarray(values)
    if array.shape != (count,):
        raise DataError(f"`{name}` has the shape {array.shape}. Give one entry for each of {count}")
    # NaN is the one value that differs from itself.
    if np.ma.is_masked(values) or any(own is None or own != own for own in array.tolist()):  # noqa: PLR0124
        raise DataError(f"`{name}` has a missing value. Leave its trial out")
    return array


def _held(instance: Any) -> _limbic.Held:
    if is_epochs(instance):
        return held_epochs(instance)[0]
    if is_raw(instance):
        return held_raw(instance)
    if not isinstance(instance, Recording):
        raise DataError(f"{type(instance).__name__} is not MNE's Raw or Epochs, nor a Recording")
    check_unit(instance.microvolts[:, :4096], "microvolts")
    return instance._held()


def _source_of(data: Any) -> Path | _limbic.Held:
    return data if isinstance(data, str | os.PathLike | _limbic.Held) else _held(data)


def _from_metadata(instance: Any, given: Any) -> Any:
    """The metadata's column of this name, or `given` itself if it is no name."""
    if not isinstance(given, str):
        return given
    table = metadata_of(instance) if is_epochs(instance) else None
    names = [] if table is None else list(table.columns)
    if given not in names:
        raise DataError(
            f"the metadata have no column {given!r}. Choose from {names}, or give a list"
        )
    return table[given].to_numpy()  # type: ignore[index]


def trials_of(instance: Any, **options: Any) -> Trials:
    """The trials of an Epochs, a Raw or a Recording."""
    if not is_epochs(instance):
        data = as_dataset(_held(instance), **options)
        signals = data._data.signals(Reporter())
        arrays = [frames.reshape(-1, len(data.electrodes)).T for frames, _ in signals]
        return Trials(arrays, data.trials["label"], data.electrodes, signals[0][1])
    held, names = held_epochs(instance)
    facts, warnings = json.loads(
        held.epoch_facts(as_json({"stimulus": options.pop("stimulus", None)}))
    )
    epochs, _, electrodes, rate = read_held_epochs(held, names, **options)
    keys = {"subjects": "subject", "sessions": "session", "stimuli": "stimulus"}
    known = {name: [own[key] for own in facts] for name, key in keys.items()}
    cut_from = [own["cut_from"] for own in facts]
    return Trials(list(epochs), names, electrodes, rate, known, cut_from, warnings)


def as_dataset(data: Any, **options: Any) -> Dataset:
    """A Dataset, a path, MNE's Raw or Epochs, or a Recording, under `open_dataset`'s options."""
    given = {name: own for name, own in reading(**options).items() if own is not None}
    if not isinstance(data, Dataset):
        return Dataset(_limbic.Data.open(Reporter(), _source_of(data), as_json(given)))
    if not given:
        return data
    merged = as_json(json.loads(data._data.options()) | given)
    return Dataset(data._data.reopened(Reporter(), merged))


def dataset_for(data: Any, settings: dict[str, Any], config: Path | None) -> Dataset:
    """The same, under the label that these settings or the recipe ask for."""
    if isinstance(data, Dataset):
        return Dataset(data._data.under(Reporter(), as_json(settings), config))
    return Dataset(_limbic.Data.open_for(Reporter(), _source_of(data), as_json(settings), config))


def open_dataset(
    path: Path,
    *,
    label: str | None = None,
    threshold: float | None = None,
    ties: str | None = None,
    subjects: Sequence[str | int] | str | None = None,
    task: str | None = None,
    stimulus: str | None = None,
    input_rate: float | None = None,
    channels: Sequence[str] | str | None = None,
    unit: str | None = None,
    stream: str | None = None,
) -> Dataset:
    """Opens a folder with trials.csv, DEAP, SEED, DREAMER, BIDS, or a recording with events.

    Args:
        label: The column or rating that gives the class.
        threshold: Where a rating is cut into "low" and "high".
        ties: The side, "low" or "high", that a rating at the threshold joins.
        subjects: Those to keep, by name or number; "1-8" works too.
        task: The one task of a BIDS folder to keep.
        stimulus: The column that says what was shown, or "none".
        input_rate, channels, unit, stream: As in `read`.
    """
    trials = {"label": label, "threshold": threshold, "ties": ties, "subjects": subjects}
    signal = {"input_rate": input_rate, "channels": channels, "unit": unit, "stream": stream}
    return as_dataset(os.fspath(path), task=task, stimulus=stimulus, **trials, **signal)
