"""Writes 40 trials of white noise with a baseline, whose labels mean nothing."""

import sys
from pathlib import Path

import numpy as np

folder, random = Path(sys.argv[1]), np.random.default_rng(0)
folder.mkdir()
rows = ["file,subject,label,rate,baseline_start,baseline_end,start,end"]
for trial in range(40):
    noise = random.normal(0, 10, (11 * 128, 8))
    np.savetxt(
        folder / f"{trial}.csv", noise, "%.2f", ",", header="Fp1,Fp2,F3,F4,T7,T8,O1,O2", comments=""
    )
    rows.append(f"{trial}.csv,1,{'ab'[trial % 2]},128,0,0.5,1,11")
(folder / "trials.csv").write_text("\n".join(rows))
