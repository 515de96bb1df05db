"""Training on a whole data set, and exporting a run."""

from typing import Any

from . import _limbic
from ._calling import Path, Progress, Reporter, as_json
from ._data import dataset_for
from ._model import Model


def train(
    data: Any,
    model: str | None = None,
    *,
    out: Path | None = None,
    config: Path | None = None,
    teacher: Path | None = None,
    device: str = "cpu",
    restart: bool = False,
    progress: Progress = True,
    **settings: Any,
) -> Model:
    """Trains a network on a Dataset, a path, or MNE's annotated Raw or Epochs.

    Args:
        model: "wearable" (the default), "linear", "bi-aan", "bitcan", "4d-ann" or "st-tcnn".
        out: A folder for the checkpoint and model.onnx, from which a stopped run resumes.
        config: A TOML recipe, or a paper's by name.
        teacher: A model file whose answers guide this one.
        settings: The keys of a recipe, such as `electrodes`, `window`, `epochs` or `seed`.
    """
    settings["model"] = model
    dataset = dataset_for(data, settings, config)
    plan = {"folder": out, "teacher": teacher, "device": device, "restart": restart}
    options = as_json({**plan, "settings": settings})
    return Model._of(_limbic.train(Reporter(progress), dataset._data, options, config))


def export(
    run: Path,
    *,
    int8: bool = False,
    data: Path | None = None,
    label: str | None = None,
    force: bool = False,
) -> Model:
    """The model of the run in a folder, or a model file in int8.

    For int8, its `summary` compares it with the float one.

    Args:
        data: The training data, which int8 needs, if they have moved since. A model file needs them.
        label: For a model file, the label of the data that gives its classes.
        force: Accept an int8 model that loses more than one point of balanced accuracy.
    """
    options = as_json({"int8": int8, "data": data, "label": label, "force": force})
    model, comparison = _limbic.export(Reporter(), run, options)
    return Model._of(model, summary=comparison)
