"""One signal as NumPy, SciPy, pandas and archivers save it."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io


def write_arrays(folder: Path, signal: np.ndarray, names: list[str], rate: int) -> None:
    np.save(folder / "rows.npy", signal)
    np.save(folder / "columns.npy", np.asfortranarray(signal.T.astype(">f4")))
    np.save(folder / "objects.npy", np.array([{"eeg": 1}]))
    np.save(folder / "trials.npy", signal.reshape(3, 4, -1))
    np.savez(folder / "named.npz", eeg=signal.T, fs=rate, ch_names=names, t=signal[0])
    np.savez_compressed(folder / "two.npz", raw=signal, filtered=signal / 2)
    scipy.io.savemat(folder / "matrix.mat", {"signal": signal})
    scipy.io.savemat(folder / "S08.mat", {"data": signal, "labels": np.ones((6, 2))})
    session = {"X": signal.T, "srate": rate, "channels": np.array(names, object)}
    scipy.io.savemat(folder / "nested.mat", {"session": session})


def write_tables(folder: Path, signal: np.ndarray, names: list[str], rate: int) -> None:
    table = pd.DataFrame(signal.T, columns=names)
    seconds = np.arange(len(table)) / rate
    dated = table.set_index(pd.Timestamp("2024-05-06 23:59:58") + pd.to_timedelta(seconds, "s"))
    dated.to_csv(folder / "dated.csv")
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        dated.to_excel(book, sheet_name="EEG")
        (table / 2).assign(time=seconds).to_excel(book, sheet_name="half", index=False, startrow=2)
    table.assign(time=seconds).to_csv(folder / "table.csv.gz", index=False)
    table.T.to_csv(folder / "turned.csv")
    np.savetxt(folder / "turned.txt", signal)
    (folder / "lists.txt").write_text("".join(f"{row}\n" for row in signal.T.tolist()))
    (folder / "tuples.txt").write_text("".join(f"{tuple(row)},\n" for row in signal.T.tolist()))


def write_archives(folder: Path) -> None:
    """Of specimens that are there already."""
    (folder / "plain.edf.gz").write_bytes(gzip.compress((folder / "plain.edf").read_bytes()))
    contents = {
        "one.zip": {
            "a/dated.csv": "dated.csv",
            "a/read me.txt": "lists.txt",
            "__MACOSX/a/._dated.csv": "rows.npy",
        },
        "two.zip": {"first.csv": "dated.csv", "../second.csv": "dated.csv"},
        "header.zip": {path.name: path.name for path in folder.glob("int16.*")},
    }
    for name, files in contents.items():
        with zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED) as archive:
            for entry, source in files.items():
                archive.writestr(entry, (folder / source).read_bytes())


def write_boards(folder: Path, signal: np.ndarray) -> None:
    counts = np.rint(np.resize(signal, (8, signal.shape[1])) / (4.5e6 / 24 / (2**23 - 1))).astype(
        int
    )
    lines = ["%START AT", "0000A1B2"]
    for at, row in enumerate(counts.T):
        cells = [f"{at % 256:02X}", *(f"{count % 2**24:06X}" for count in row)]
        lines.append(",".join(cells + ["00A0", "FF10", "1F00"] * (at % 10 == 0)))
    ending = "\n%Total time mS:\n00000800\n" + "\0" * 3000
    (folder / "sd-card.txt").write_text("\n".join(lines) + ending)

    about = '{"AA:BB": {"sampling rate": 1000, "column": ["nSeq", "I1", "I2", "O1", "O2", "A1"]}}'
    lines = ["# OpenSignals Text File Format", f"# {about}", "# EndOfHeader"]
    lines += [f"{at % 16}\t0\t1\t0\t0\t{512 + int(value)}\t" for at, value in enumerate(signal[0])]
    (folder / "opensignals.txt").write_text("\n".join(lines))


def write_saved(folder: Path, signal: np.ndarray, names: list[str], rate: int) -> None:
    write_arrays(folder, signal, names, rate)
    write_tables(folder, signal, names, rate)
    write_archives(folder)
    write_boards(folder, signal)
