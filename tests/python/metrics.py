"""Recomputes an evaluation's results.json from its predictions.csv."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats
from sklearn import metrics

folder = Path(sys.argv[1])
results = json.loads((folder / "results.json").read_text())
classes = results["data"]["classes"]
table = pd.read_csv(folder / "predictions.csv", dtype={"subject": str})
answered = table[table.quality == "ok"]


def check(ours, rows, balanced="balanced_accuracy"):
    truth, label = rows.truth, rows.label
    macro = metrics.precision_recall_fscore_support(truth, label, average="macro", zero_division=0)
    negatives = metrics.multilabel_confusion_matrix(truth, label)[:, 0]
    confidence = rows[[f"p_{name}" for name in classes]].max(axis=1)
    bins = ((truth == label) - confidence).groupby((confidence * 10).astype(int).clip(upper=9))
    theirs = {
        "windows": len(rows),
        "accuracy": metrics.accuracy_score(truth, label),
        balanced: metrics.balanced_accuracy_score(truth, label),
        "precision": macro[0],
        "recall": macro[1],
        "f1": macro[2],
        "specificity": (negatives[:, 0] / negatives.sum(1)).mean(),
        "calibration_error": bins.sum().abs().sum() / len(rows),
        "confusion": metrics.confusion_matrix(truth, label, labels=classes),
    }
    for name, value in theirs.items():
        np.testing.assert_allclose(ours[name], value, atol=1e-5, err_msg=name)


def recalls(confusions):
    with np.errstate(invalid="ignore"):
        return confusions.diagonal(axis1=1, axis2=2) / confusions.sum(2)


def balanced(confusions):
    """For strangers: each class's recall over the subjects who have it."""
    own = recalls(confusions)
    return np.nanmean(own[:, ~np.isnan(own).all(0)], axis=0).mean()


def decided(rows, seconds):
    """The score when each answer is the mean of its trial's windows within so many seconds."""
    rows, columns = (
        rows.set_index(pd.to_timedelta(rows.end, unit="s")),
        [f"p_{name}" for name in classes],
    )
    means = rows.groupby("trial")[columns].transform(
        lambda own: own.rolling(f"{seconds - 0.5}s").mean()
    )
    right = rows.assign(right=np.array(classes)[means.to_numpy().argmax(1)] == rows.truth)
    return right.groupby(["truth", "subject"]).right.mean().groupby("truth").mean().mean()


def inverted_test(rows, score):
    """The scores from which this one lies no farther than the permutation test allows from chance."""
    counts = pd.crosstab([rows.subject, rows.session, rows.trial, rows.truth], rows.label)
    answers, trials = (
        counts.reindex(columns=classes, fill_value=0).to_numpy(),
        counts.index.to_frame(index=False),
    )
    people, truth = pd.factorize(trials.subject)[0], trials.truth.map(classes.index).to_numpy()
    sessions, random, null = (
        trials.groupby(["subject", "session"]).indices.values(),
        np.random.default_rng(0),
        [],
    )
    for _ in range(4000):
        drawn, table = truth.copy(), np.zeros((people.max() + 1, len(classes), len(classes)))
        for own in sessions:
            drawn[own] = random.permutation(truth[own])
        np.add.at(table, (people, drawn), answers)
        null.append(balanced(table))
    chance = 1 / len(classes)
    below, above = np.abs(np.quantile(null, [0.02, 0.98]) - chance) * [np.sqrt(2), 1]

    def beyond(true, allowed):
        return abs(score - true) - allowed * np.sqrt(true * (1 - true) / (chance * (1 - chance)))

    return optimize.brentq(beyond, 0, score, (above,)), optimize.brentq(beyond, score, 1, (below,))


checked, confusions = 0, {}
for model in results["models"][:2]:
    rows = answered[answered.model == model["name"]]
    assert model["withheld"] == (table.model == model["name"]).sum() - len(rows)
    check(model, rows, "pooled_balanced_accuracy")
    for point, seconds in zip(model["by_decision_time"], [1, 2, 4, 8], strict=True):
        np.testing.assert_allclose(point["balanced_accuracy"], decided(rows, seconds), atol=2e-3)
    for subject in model["subjects"]:
        check(subject, rows[rows.subject == subject["subject"]])
    checked += 1 + len(model["subjects"])
    own = confusions[model["name"]] = np.array([row["confusion"] for row in model["subjects"]])
    np.testing.assert_allclose(model["balanced_accuracy"], balanced(own))
    np.testing.assert_allclose(model["spread"], np.nanmean(recalls(own), axis=1).std(ddof=1))
    interval = stats.bootstrap(
        [np.arange(len(own))],
        lambda drawn, own=own: balanced(own[drawn]),
        method="percentile",
        vectorized=False,
        rng=0,
    ).confidence_interval
    low, high = inverted_test(rows, model["balanced_accuracy"])
    both = [min(interval.low, low), max(interval.high, high)]
    np.testing.assert_allclose(model["interval"], both, atol=0.01)

(test,) = results["comparisons"]
a, b = confusions[test["model"]], confusions[test["against"]]
shares = (np.nan_to_num(recalls(a) - recalls(b)) / (a.sum(2) > 0).sum(0)).mean(1)
np.testing.assert_allclose(test["difference"], shares.sum())
exact = stats.permutation_test([shares], np.sum, permutation_type="samples")
np.testing.assert_allclose(test["p"], exact.pvalue, atol=0.03)
assert results["balanced_accuracy"] == results["models"][0]["balanced_accuracy"]
print(checked, "sets of metrics agree")
