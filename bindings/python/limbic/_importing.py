"""Networks from PyTorch."""

from collections.abc import Sequence
from typing import Any, Literal

from . import _limbic
from ._calling import Path, Reporter, as_json
from ._model import Model
from ._recording import reading


def import_network(
    network: Path,
    *,
    electrodes: Sequence[str] | str,
    rate: float,
    classes: Sequence[object],
    out: Path | None = None,
    window: float | None = None,
    hop: float | None = None,
    bridge: float | None = None,
    clean: bool = False,
    band: tuple[float, float] | None = None,
    scale: float | None = None,
    standardise: bool = False,
    output: Literal["logits", "log-probabilities", "probabilities"] | None = None,
    output_name: str | None = None,
    layout: Literal["electrodes-first", "samples-first"] | None = None,
    data: Path | None = None,
    **read: Any,
) -> Model:
    """A model from the file that `torch.onnx.export` wrote, checked against that file.

    It takes raw microvolts. `clean`, `band`, `scale` and `standardise` say what was done to each
    window, in that order, before the network was trained on it.

    Args:
        electrodes: The input's rows, in order.
        classes: The output's columns, in order.
        out: Where to save the model.
        window: In seconds, if the input's length is free.
        clean: Limbic's own removal of offset, drift and hum.
        band: The edges of a fourth-order Butterworth band-pass that starts from rest.
        scale: What microvolts are multiplied by: 1e-6 gives volts.
        standardise: Mean 0 and variance 1 for each electrode.
        output: Overrules what the network's output is found to hold.
        output_name: Which output holds the scores, if the shapes do not show it.
        layout: The order of the input's axes, if its shape does not show it.
        data: Recordings like those of its training. The model then withholds signal unlike them.
        read: How those are read, as in `open_dataset`.
    """
    description = {
        "electrodes": electrodes if isinstance(electrodes, str) else ",".join(electrodes),
        "rate": rate,
        "classes": classes.split(",") if isinstance(classes, str) else list(map(str, classes)),
        "window": window,
        "hop": hop,
        "bridge": bridge,
        "preparation": {"clean": clean, "band": band, "scale": scale, "standardise": standardise},
        "output": output,
        "output_name": output_name,
        "layout": layout,
        "data": data,
        "reading": reading(**read),
    }
    inner, summary = _limbic.import_network(Reporter(), network, as_json(description))
    model = Model._of(inner, summary=summary)
    if out is not None:
        model.save(out)
    return model
