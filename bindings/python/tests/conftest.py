import io
import subprocess

import numpy as np
import pandas as pd
import pytest

import limbic

NAMES = ["F3", "F4", "T7", "T8"]


def command(*words):
    done = subprocess.run(["limbic", *map(str, words)], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def rows_of(*words):
    return pd.read_csv(io.StringIO(command(*words)))


def noise(windows=60, samples=128, seed=0):
    """Windows in runs of five of a class, in one of which F4 is louder."""
    y = np.array(["calm", "tense"])[np.arange(windows) // 5 % 2]
    x = np.random.default_rng(seed).normal(0, 10, (windows, 4, samples))
    x[y == "tense", 1] *= 3
    return x, y


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """A simulated data set in `data`, and the command's model of it in `run`."""
    path = tmp_path_factory.mktemp("limbic")
    shape = ["--trials", 6, "--seconds", 8, "--rate", 250, "--electrodes", ",".join(NAMES)]
    command("simulate", "--out", path / "data", *shape)
    command("train", path / "data", "--out", path / "run")
    return path


@pytest.fixture(scope="session")
def recording(folder):
    return folder / "data/simulated_s01_1_01.csv"


@pytest.fixture(scope="session")
def model(folder):
    return limbic.Model(folder / "run/model.onnx")
