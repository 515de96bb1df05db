"""The wheel as a user meets it."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from conftest import command

import limbic

EXAMPLE = Path(__file__).parents[3] / "examples/from_mne.py"


def python(*arguments, cwd=None):
    return subprocess.run(
        [sys.executable, *arguments], cwd=cwd, capture_output=True, text=True, check=True
    ).stdout


def test_the_wheel_is_small_typed_and_for_every_later_python():
    (wheel,) = Path(os.environ["LIMBIC_WHEEL"]).iterdir()
    assert "cp310-abi3" in wheel.name and wheel.stat().st_size < 40e6
    assert (Path(limbic.__file__).parent / "py.typed").exists()
    assert all(getattr(limbic, name).__doc__ for name in limbic.__all__)


def test_the_demo_and_the_example_run_with_no_rust(tmp_path):
    assert shutil.which("cargo") is None
    assert "Balanced accuracy" in command("demo", "--out", tmp_path / "demo")
    assert "Better than chance? Yes" in python(EXAMPLE, cwd=tmp_path)
    assert "ort    ok" in command("verify", tmp_path / "model.onnx")
    assert "ort" in command("bench", tmp_path / "model.onnx", "--seconds", 1)


def test_importing_it_loads_no_large_package_and_works_after_torch():
    loaded = python("-c", "import sys, limbic; print(*sys.modules)").split()
    assert not {"sklearn", "scipy", "mne", "pandas"} & set(loaded)
    assert (
        python("-c", "import torch, limbic; print(limbic.__version__)").strip()
        == limbic.__version__
    )


@pytest.mark.parametrize("call", [limbic.train, limbic.evaluate])
def test_long_calls_let_other_threads_run_and_stop_on_ctrl_c(call, folder):
    # A shell starts background jobs with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # The timer is a Python thread, which could never fire while the call held the interpreter's lock.
    timer = threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT))
    tasks = []
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        call(
            folder / "data",
            model="bi-aan",
            epochs=10**6,
            patience=10**6,
            progress=lambda *own: tasks.append(own),
        )
    assert call is limbic.evaluate or tasks[-1][0] == "Training"
