"""Checks an evaluation's p_above_chance against every labelling within its sessions."""

import itertools
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

folder = Path(sys.argv[1])
ours = json.loads((folder / "results.json").read_text())["models"][0]
table = pd.read_csv(folder / "predictions.csv")
table = table[table.model == ours["name"]].assign(said=lambda rows: rows.label == "b")
trials = table.groupby(["subject", "session", "trial"]).agg(
    truth=("truth", "first"), said=("said", "mean")
)
trials = trials.reset_index()


def mean_over_subjects(labels):
    is_b = np.array(labels) == "b"
    right = np.where(is_b, trials.said, 1 - trials.said)
    own = [trials.subject == subject for subject in trials.subject.unique()]
    return np.mean([right[rows & side].mean() for rows in own for side in (is_b, ~is_b)])


sessions = [
    set(itertools.permutations(own)) for _, own in trials.groupby(["subject", "session"]).truth
]
scores = np.array([mean_over_subjects(sum(drawn, ())) for drawn in itertools.product(*sessions)])
np.testing.assert_allclose(ours["balanced_accuracy"], mean_over_subjects(trials.truth))
exact = np.mean(scores >= ours["balanced_accuracy"] - 1e-9)
assert 0.01 < exact < 0.99, f"a p of {exact} tests little"
assert abs(ours["p_above_chance"] - exact) < 4 * np.sqrt(exact * (1 - exact) / 4000)
print(len(scores), "labellings agree")
