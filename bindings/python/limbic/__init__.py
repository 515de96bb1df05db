"""EEG emotion recognition, from labelled recordings to a model running on a headset.

Arrays are microvolts, `[windows, electrodes, samples]`. MNE's objects carry volts, names and a
rate, and are converted. Limbic is not a medical device.
"""

import os
from typing import TYPE_CHECKING, Any

# onnxruntime reports its use unless this is set before it loads. The extension would have to set it
# behind the back of Python's other threads.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

from ._connection import Connection, connect
from ._data import Dataset, open_dataset
from ._errors import (
    DataError,
    DivergedError,
    EngineError,
    FileError,
    LimbicError,
    LimbicWarning,
    ModelError,
    SettingError,
)
from ._evaluation import Evaluation, evaluate
from ._importing import import_network
from ._limbic import VERSION as __version__
from ._model import Model, Stream
from ._recording import Event, Recording, read
from ._training import export, train

if TYPE_CHECKING:
    from ._classifier import Classifier

__all__ = [
    "Classifier",
    "Connection",
    "DataError",
    "Dataset",
    "DivergedError",
    "EngineError",
    "Evaluation",
    "Event",
    "FileError",
    "LimbicError",
    "LimbicWarning",
    "Model",
    "ModelError",
    "Recording",
    "SettingError",
    "Stream",
    "__version__",
    "connect",
    "evaluate",
    "export",
    "import_network",
    "open_dataset",
    "read",
    "train",
]


def __getattr__(name: str) -> Any:
    # scikit-learn takes a second to import, and only this class needs it.
    if name == "Classifier":
        from ._classifier import Classifier

        return Classifier
    raise AttributeError(f"module 'limbic' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
