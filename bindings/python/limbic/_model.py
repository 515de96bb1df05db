"""A model file, and a live stream of its answers."""

import json
import os
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _limbic
from ._calling import Path, Reporter, as_json, warn
from ._data import Columns, Dataset, as_dataset
from ._errors import DataError, SettingError
from ._mne import is_epochs, is_raw
from ._recording import Recording, reading
from ._signals import Floats, check_unit, floats, rate_of, rows_for, windows_of

Baseline = tuple[float, float] | Path | None
Unfamiliar = Literal["withhold", "answer"]

# A long signal is pushed in pieces of about this many windows, between which Ctrl-C is heard.
WINDOWS_AT_ONCE = 8


class Model:
    """A model file, loaded into an engine: "tract", "ort" or "cuda".

    Attributes:
        card: All that the file says about itself.
        electrodes, rate, window, classes: The most used parts of the card.
        summary: What calibration or int8 export did, where one of them gave this model.
    """

    def __init__(self, path: Path, engine: str = "tract") -> None:
        self._hold(_limbic.Model.open(path, engine), engine)

    def _hold(self, model: _limbic.Model, engine: str, summary: str | None = None) -> None:
        self._model, self.engine, self.summary = model, engine, summary
        self.card: dict[str, Any] = json.loads(model.card())
        self.electrodes: list[str] = self.card["electrodes"]
        self.classes: list[str] = self.card["classes"]
        self.rate: float = self.card["rate"]
        self.window: float = self.card["window"]

    @classmethod
    def _of(
        cls, model: _limbic.Model, engine: str = "tract", summary: str | None = None
    ) -> "Model":
        wrapped = cls.__new__(cls)
        wrapped._hold(model, engine, summary)
        return wrapped

    @classmethod
    def from_bytes(cls, contents: bytes, engine: str = "tract") -> "Model":
        """From the bytes of a model file."""
        return cls._of(_limbic.Model.from_bytes(contents, engine), engine)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_bytes, (self._model.to_bytes(), self.engine)

    def __repr__(self) -> str:
        return f"<Model: {self.card['network']} on {' '.join(self.electrodes)}, {self.classes}>"

    def save(self, path: Path) -> None:
        """Writes the model file."""
        self._model.save(path)

    def predict(
        self,
        signal: Any,
        *,
        smooth: float | None = None,
        baseline: Baseline = None,
        unfamiliar: Unfamiliar = "withhold",
        **read: Any,
    ) -> Columns:
        """Answers each window of a path, a Recording or an MNE Raw.

        Gives the columns of `limbic predict`: start, end, label, p_<class> and quality. A withheld
        window has the label None and NaN for its probabilities.

        Args:
            smooth: The seconds that probabilities are averaged over.
            baseline: For a model that takes one: `(start, end)` in seconds, or a resting file.
            unfamiliar: What to do with a window that is unlike the model's training signal.
            read: For a path or a Raw, the arguments of `limbic.read`.
        """
        if isinstance(signal, str | os.PathLike):
            options = as_json(
                {**_answering(smooth, baseline, unfamiliar), "reading": reading(**read)}
            )
            table = _columns(self.classes, self._model.predict_file(Reporter(), signal, options))
        else:
            recording = _recording_of(signal, read)
            stream = self.stream(
                recording.electrodes,
                recording.rate,
                smooth=smooth,
                baseline=baseline,
                unfamiliar=unfamiliar,
            )
            parts = [stream.push(recording.microvolts.T), stream.finish()]
            table = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        if len(table["start"]) == 0:
            raise DataError(
                f"the recording is too short for the model's window of {self.window} s. "
                "Use a longer one"
            )
        return table

    def predict_windows(self, windows: ArrayLike, baseline: ArrayLike | None = None) -> Floats:
        """Maps microvolts `[windows, electrodes, samples]` to probabilities `[windows, classes]`.

        The windows are at the model's rate and in its order of electrodes, and their quality is
        not checked. `baseline` is one `[electrodes, samples]`, for a model that takes it.
        """
        array, samples = windows_of(windows, self.electrodes, "windows"), self.samples
        if array.shape[2] != samples:
            raise DataError(
                f"`windows` have {array.shape[2]} samples, and the model takes {samples} "
                f"({self.window:g} s at {self.rate:g} Hz). Use `predict` for a longer signal"
            )
        rest = None if baseline is None else floats(baseline, ["electrodes", "samples"], "baseline")
        flat = self._model.predict_windows(Reporter(), array, rest)
        return flat.reshape(len(array), len(self.classes))

    @property
    def samples(self) -> int:
        """The samples in a window."""
        return round(self.window * self.rate)

    def stream(
        self,
        channels: Sequence[str],
        rate: float,
        *,
        smooth: float | None = None,
        baseline: Baseline = None,
        calibrate: float | None = None,
        unfamiliar: Unfamiliar = "withhold",
    ) -> "Stream":
        """Starts a stream of frames that hold `channels` at `rate`. Other channels are ignored.

        With `calibrate`, the model re-centres on that many seconds of opening signal.
        """
        rows = rows_for(self.electrodes, [_limbic.electrode(str(name)) for name in channels])
        options = as_json(_answering(smooth, baseline, unfamiliar))
        inner = self._model.stream(Reporter(), rate_of(rate), options, calibrate)
        return Stream(inner, self, rows, len(channels), rate_of(rate))

    def calibrate(self, signal: Any, *, labelled: bool = True, **read: Any) -> "Model":
        """Gives a copy that is adapted to one wearer, whose `summary` says what to expect.

        A Recording, a Raw or a recording's path re-centres it, and should hold a fair mix of the
        classes. A Dataset, Epochs or a data set's path also adds a classifier of the wearer's own,
        unless `labelled` is False. `read` takes the arguments of `open_dataset`.
        """
        if isinstance(signal, str | os.PathLike):
            done = self._model.calibrate_path(
                Reporter(), signal, as_json(reading(**read)), labelled
            )
        elif isinstance(signal, Dataset) or is_epochs(signal):
            data = as_dataset(signal, **read)
            done = self._model.calibrate_data(Reporter(), data._data, labelled)
        else:
            recording = _recording_of(signal, read)
            frames = recording.microvolts[rows_for(self.electrodes, recording.electrodes)].T
            done = self._model.calibrate_frames(Reporter(), frames, recording.rate)
        return self._of(done[0], self.engine, done[1])


class Stream:
    """Takes frames in chunks of any size, and gives the same rows for each chunking."""

    def __init__(
        self, stream: _limbic.Stream, model: Model, rows: list[int], channels: int, rate: float
    ) -> None:
        self._stream, self._model, self._rows, self._channels = stream, model, rows, channels
        self._piece = max(round(WINDOWS_AT_ONCE * model.card["hop"] * rate), 1)
        self._finished = False

    def _select(self, frames: ArrayLike) -> Floats:
        array = floats(frames, ["frames", "channels"], "frames")
        if array.shape[1] != self._channels:
            raise DataError(
                f"`frames` has the shape {array.shape}, and the stream has {self._channels} "
                "channels. Give [frames, channels]"
            )
        selected = array[:, self._rows]
        check_unit(selected[:4096].T, "frames")
        return selected

    def push(self, frames: ArrayLike) -> Columns:
        """Takes microvolts `[frames, channels]`, with NaN for what was lost.

        Gives the rows of the windows that they complete, as `Model.predict` does.
        """
        if self._finished:
            raise SettingError("the stream is finished. Start another with `Model.stream`")
        array = self._select(frames)
        starts = range(0, max(len(array), 1), self._piece)
        times, values, qualities = zip(
            *(self._stream.push(array[at : at + self._piece]) for at in starts), strict=True
        )
        joined = [row for own in times for row in own], np.concatenate(values)
        return _columns(self._model.classes, (*joined, [row for own in qualities for row in own]))

    def finish(self) -> Columns:
        """Ends the stream, and gives the rows that were waiting in the resampler."""
        self._finished = True
        rows = self._stream.finish()
        if advice := self.unfamiliar_advice:
            warn(advice)
        return _columns(self._model.classes, rows)

    @property
    def unfamiliar_advice(self) -> str | None:
        """Why most windows so far were withheld as unfamiliar, if they were."""
        return self._stream.unfamiliar_advice()

    def set_baseline(self, frames: ArrayLike) -> None:
        """Sets the baseline from a few seconds of rest, before the first push."""
        self._stream.set_baseline(self._select(frames))

    @property
    def calibrating(self) -> float | None:
        """How far calibration has come, from 0 to below 1, while it lasts."""
        return self._stream.calibrating()

    @property
    def model(self) -> Model:
        """The model as it now is: once calibration has finished, the calibrated one."""
        return Model.from_bytes(self._stream.model_bytes(), self._model.engine)


def _answering(smooth: float | None, baseline: Baseline, unfamiliar: Unfamiliar) -> dict[str, Any]:
    is_file = isinstance(baseline, str | os.PathLike)
    return {
        "smooth": smooth,
        "unfamiliar": unfamiliar,
        "baseline_file" if is_file else "baseline_span": baseline,
    }


def _recording_of(signal: Any, read: dict[str, Any]) -> Recording:
    if is_raw(signal) and "label" not in read:
        return Recording.from_mne(signal, **read)
    if read:
        raise SettingError(f"{sorted(read)} say how a file is read. Give a path, or leave them out")
    if not isinstance(signal, Recording):
        raise DataError(
            f"{type(signal).__name__} has no names or rate. Give a path, an MNE Raw or "
            "Recording(microvolts, electrodes, rate), or use `predict_windows` for windows"
        )
    check_unit(signal.microvolts[:, :4096], "microvolts")
    return signal


def _columns(
    classes: list[str], rows: tuple[list[tuple[float, float]], Floats, list[str]]
) -> Columns:
    times = np.array(rows[0], dtype=np.float64).reshape(-1, 2)
    probabilities = rows[1].reshape(len(times), len(classes))
    labels = np.array(classes, dtype=object)[np.nan_to_num(probabilities).argmax(axis=1)]
    labels[np.isnan(probabilities[:, 0])] = None
    return {
        "start": times[:, 0],
        "end": times[:, 1],
        "label": labels,
        **{f"p_{name}": probabilities[:, index] for index, name in enumerate(classes)},
        "quality": np.array(rows[2], dtype=object),
    }
