"""Sets `wearable` beside band power, pyriemann and EEGNet, on the same windows and folds.

    python benchmarks/wearer.py DATA [strangers] [calibration] [peers]

DATA holds the folders eyes, arithmetic and stress that docs/results.md describes. It needs the
`limbic` package and its command, pandas, pyriemann and braindecode.

strangers    Every model without calibration, through `limbic.evaluate`.
calibration  A model of 15 people meets a new person's first round of `stress`, and is scored on
             their other two, through the commands `train`, `calibrate` and `predict`.
peers        The same for pyriemann with re-centring.
"""

import io
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import peers

FOUR = "Fp1,Fp2,T7,T8"
CAPS = {"all": "all", "four": FOUR}
STRESS = [(label, cap) for label in ("workload", "label") for cap in CAPS]
GROUPS = 4


def strangers(data: Path) -> pd.DataFrame:
    import limbic

    tasks: list[tuple[str, str, str, str, int | None]] = [("eyes", "label", "all", "trials", None)]
    tasks += [("arithmetic", "label", cap, "subjects", 6) for cap in CAPS]
    tasks += [("stress", label, cap, "subjects", GROUPS) for label, cap in STRESS]
    tasks += [("stress", "workload", cap, "trials", None) for cap in CAPS]
    rows = {}
    for name, label, cap, protocol, folds in tasks:
        others = {"band power": peers.band_power(), "pyriemann": peers.riemann()}
        # Each of twenty subjects would need three networks of their own.
        if (name, protocol) != ("stress", "trials"):
            others["EEGNet"] = peers.EEGNet()
        dataset = limbic.open_dataset(data / name, label=label)
        done = limbic.evaluate(
            dataset, protocol, folds=folds, estimators=others, electrodes=CAPS[cap], hop=1.0
        )
        row = {"chance": done.chance, **{own: done.scores[own] for own in ["wearable", *others]}}
        row["lead"] = row["wearable"] - max(row["band power"], row["pyriemann"])
        rows[f"{name}, {label}, {cap}, {protocol}"] = row
        print(
            name, label, cap, protocol, {key: round(own, 3) for key, own in row.items()}, flush=True
        )
    return pd.DataFrame(rows).T


def command(*words: object) -> str:
    done = subprocess.run(["limbic", *map(str, words)], capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def listed(folder: Path, trials: pd.DataFrame) -> Path:
    folder.mkdir(exist_ok=True)
    trials.to_csv(folder / "trials.csv", index=False)
    return folder


def accuracy(model: Path, trials: pd.DataFrame, label: str, *flags: object) -> float:
    """Every class has as many trials, so this is the subject's balanced accuracy."""
    answers = (command("predict", model, file, *flags) for file in trials.file)
    labels = (pd.read_csv(io.StringIO(text)).label for text in answers)
    return float(
        np.mean([(own == truth).mean() for own, truth in zip(labels, trials[label], strict=True)])
    )


def calibration(data: Path) -> pd.DataFrame:
    rows, slowest = {}, 0.0
    for label, cap in STRESS:
        trials = pd.read_csv(data / "stress/trials.csv").dropna(subset=label)
        trials["file"] = [(data / "stress" / file).resolve() for file in trials.file]
        scores = []
        for group in range(GROUPS):
            with tempfile.TemporaryDirectory() as name:
                work, new = Path(name), trials.subject % GROUPS == group
                known, model = listed(work / "known", trials[~new]), work / "run/model.onnx"
                command(
                    "train",
                    known,
                    "--label",
                    label,
                    "--electrodes",
                    CAPS[cap],
                    "--out",
                    model.parent,
                )
                for _, own in trials[new].groupby("subject"):
                    first, later = (
                        listed(work / "first", own[own["round"] == 1]),
                        own[own["round"] > 1],
                    )
                    row = {"none": accuracy(model, later, label)}
                    for kind, flags in [("unlabelled", ["--unlabelled"]), ("labelled", [])]:
                        started = time.perf_counter()
                        command("calibrate", model, first, "--out", work / "mine.onnx", *flags)
                        slowest = max(slowest, time.perf_counter() - started)
                        row[kind] = accuracy(work / "mine.onnx", later, label)
                    row["labelled, last 4 s"] = accuracy(
                        work / "mine.onnx", later, label, "--smooth", 3.5
                    )
                    scores.append(row)
        rows[f"{label}, {cap}"] = pd.DataFrame(scores).mean()
        print(label, cap, rows[f"{label}, {cap}"].round(3).to_dict(), flush=True)
    print(f"The slowest calibration took {slowest:.2f} s.")
    return pd.DataFrame(rows).T


def recentred_peer(data: Path) -> pd.DataFrame:
    import limbic

    rows = {}
    for label, cap in STRESS:
        rounds = pd.read_csv(data / "stress/trials.csv").dropna(subset=label)["round"].to_numpy()
        x, y, table = limbic.open_dataset(data / "stress", label=label).windows(
            electrodes=CAPS[cap]
        )
        subject, first = table["subject"].astype(int), rounds[table["trial"] - 1] == 1
        people = [subject == own for own in pd.unique(subject)]
        whole, early = (
            np.vstack([peers.recentred_tangents(x[own], part[own]) for own in people])
            for part in (np.ones_like(first), first)
        )
        scores = []
        for group in range(GROUPS):
            new = subject % GROUPS == group
            population = peers.regression().fit(whole[~new], y[~new])
            for own in (own for own in people if new[own].all()):
                joined = (
                    np.vstack([whole[~new], early[own & first]]),
                    np.hstack([y[~new], y[own & first]]),
                )
                models = {"unlabelled": population, "labelled": peers.regression().fit(*joined)}
                later = early[own & ~first], y[own & ~first]
                scores.append({kind: model.score(*later) for kind, model in models.items()})
        rows[f"{label}, {cap}"] = pd.DataFrame(scores).mean()
        print(label, cap, rows[f"{label}, {cap}"].round(3).to_dict(), flush=True)
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"strangers": strangers, "calibration": calibration, "peers": recentred_peer}
    for part in sys.argv[2:] or parts:
        table = parts[part](Path(sys.argv[1]))
        table.loc["mean"] = table.mean()
        print(f"\n{part}\n{table.round(3).to_string()}\n", flush=True)
