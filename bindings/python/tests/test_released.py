"""What users wrote and stored with earlier releases."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import limbic

TESTS = Path(__file__).parents[3] / "tests"
STORED = TESTS / "fixtures/format-2"


def test_a_program_of_the_first_release_prints_what_it_did(tmp_path):
    words = [sys.executable, TESTS / "released/program.py", STORED]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.stdout == (TESTS / "released/program.py.txt").read_text(), done.stderr


def test_a_pickled_classifier_and_its_model_answer_as_they_did():
    classifier = pickle.loads((STORED / "classifier.pickle").read_bytes())
    recording = limbic.read(STORED / "recording.csv")
    stored = pd.read_csv(STORED / "classifier.csv").filter(like="p_")
    assert classifier.get_params()["model"] == "linear"
    np.testing.assert_allclose(classifier.predict_proba(recording), stored, atol=1e-4)
    window = recording.microvolts[None, :, :128]
    np.testing.assert_allclose(classifier.predict_proba(window), stored[:1], atol=1e-4)
