"""Small files with other forms of the faults in cases.py. Their tests say what each must give."""

from pathlib import Path

import numpy as np
import scipy.io
from cases import EPOCH, FOUR, bids, edf, eeg, eeg_stream, pulses, table, write, xdf

CODES = [(1, 1), (2, 2)]
CHINESE = ["平静", "紧张", "高兴"]


def write_set(path, names, data, events=()):
    def records(fields, rows):
        return np.array([list(rows)], dtype=[(field, object) for field in fields])

    contents = {"nbchan": float(len(names)), "pnts": float(data.shape[1]), "srate": 64.0}
    contents |= {"trials": float(data.size // data.shape[1] // len(names)), "data": data}
    contents["chanlocs"] = records(["labels"], [(name,) for name in names])
    if events:
        contents["event"] = records(["type", "latency"], events)
    scipy.io.savemat(path, {"EEG": contents}, appendmat=False)


def write_vhdr(path, names, data, markers=(), encoding="cp1252"):
    lines = ["[Common Infos]", f"DataFile={path.stem}.eeg", f"MarkerFile={path.stem}.vmrk"]
    lines += [f"NumberOfChannels={len(names)}", "SamplingInterval=15625", "[Binary Infos]"]
    lines += ["BinaryFormat=IEEE_FLOAT_32", "[Channel Infos]"]
    lines += [f"Ch{at}={name},,1,µV" for at, name in enumerate(names, 1)]
    write(path, "\n".join(lines).encode("cp1252"))
    write(path.with_suffix(".eeg"), data.T.astype("<f4").tobytes())
    marks = [f"Mk{at}={marker}" for at, marker in enumerate(markers, 1)]
    write(path.with_suffix(".vmrk"), "\n".join(["[Marker Infos]", *marks]).encode(encoding))


def write_triggers(folder: Path) -> None:
    """Codes at 1 s and 2 s on a line that rests at 64, under a usual and an unusual name."""
    line = pulses(192, 64, CODES, rest=64)
    data = np.vstack([eeg(4, 192, 64), line])
    for stem, name in [("trigger", "TRIG"), ("port", "Port A")]:
        names = [*FOUR, name]
        edf(folder / f"{stem}.edf", names, 3, codes={name: 10 * line})
        write_vhdr(folder / f"{stem}.vhdr", names, data)
        write_set(folder / f"{stem}.set", names, data)
        xdf(folder / f"{stem}.xdf", ("amp", "EEG", 64, names, "uV", np.arange(192) / 64, data.T))
        rows = [[str(at / 64), *row] for at, row in enumerate(data.T)]
        table(folder / f"{stem}.csv", rows, [",".join(["time", *names])])


def write_joins(folder: Path) -> None:
    """Three seconds in pieces, joined at 1 s and 2 s."""
    data = eeg(4, 192, 64)
    segments = [f"New Segment,,{first},1,0" for first in (1, 65, 129)]
    write_vhdr(folder / "pieces.vhdr", FOUR, data, [*segments, "Stimulus,S1,65,1,0"])
    cuts = [("boundary", at + 0.5) for at in (0, 64, 128, 192)]
    write_set(folder / "pieces.set", FOUR, data, [*cuts, ("calm", 33.0)])
    epochs = data.reshape(4, 3, 64).transpose(0, 2, 1)
    write_set(
        folder / "epochs.set", FOUR, epochs, [("calm", 17.0), ("tense", 81.0), ("calm", 145.0)]
    )
    notes = [b"+%d\x14\x14\0+%d\x14EDGE boundary\x14\0" % (at, at) for at in range(3)]
    edf(folder / "pieces.edf", FOUR, 3, kind="EDF+C", notes=notes)
    status = pulses(192, 64, [(at, 1 << 16) for at in range(3)], rest=1 << 20)
    edf(folder / "pieces.bdf", [*FOUR, "Status"], 3, width=3, codes={"Status": status})


def write_streams(folder: Path) -> None:
    name, kind, rate, labels, unit, times, rows = eeg_stream()
    first = (name, kind, rate, labels, unit, times[:384], rows[:384])
    second = (*first[:-1], 2 * rows[:384])
    steady = pulses(30, 10, [(1, 7)], rest=255)[:, None]
    xdf(
        folder / "markers.xdf",
        first,
        second,
        ("port", "", 0, ["code"], "", [100.5, 100.51, 101.5, 101.51], [[3], [0], [4], [0]]),
        ("keys", "Markers", 0, ["left", "right"], "", [101.25, 102.25], [[1, 0], [0, 1]]),
        ("line", "Triggers", 10, ["code"], "", 100 + np.arange(30) / 10, steady),
        ("pulse", "HR", 0, ["rate"], "", [100.7, 101.7], [[61], [62]]),
        ("hand", "", 0, ["x"], "", [100.7, 101.7], [[0.5], [2]]),
        ("notes", "Markers", 0, ["text"], "", [90.0, 102.5, 110.0], [["early"], ["go"], ["late"]]),
    )


def write_code_pages(folder: Path) -> None:
    texts = [text.encode("gbk") for text in CHINESE]
    notes = [b"+%d\x14\x14\0+%d\x14%s\x14\0" % (at, at, texts[at]) for at in range(3)]
    edf(folder / "gbk.edf", FOUR, 3, kind="EDF+C", notes=notes)
    markers = [f",{text},{64 * at + 1},1,0" for at, text in enumerate(CHINESE)]
    write_vhdr(folder / "gbk.vhdr", FOUR, eeg(4, 192, 64), markers, "gbk")
    rows = [
        f"{at / 64},{value:.1f},{CHINESE[at // 64]}" for at, value in enumerate(eeg(1, 192, 64)[0])
    ]
    write(folder / "gbk.csv", "\r\n".join(["time,Cz,情绪标签", *rows]).encode("gbk"))


def write_boards(folder: Path) -> None:
    signal = eeg(8, 160, 256).T
    stamps = [f"{EPOCH * 1000 + at / 0.256:.3f}" for at in range(160)]
    rows = [[at % 32, *signal[at], "go" * (at == 128), stamps[at]] for at in range(160)]
    table(folder / "neurosity.csv", rows)
    rows = [[*signal[at], *[0.5] * 6, 90.0, at + 9, int(at != 50)] for at in range(160)]
    table(folder / "unicorn.csv", rows)
    nanovolts = (1000 * signal).astype(int)
    rows = [
        [*nanovolts[at], 0, 9810, 0, 3 * (at == 50), EPOCH * 1000 + 2 * at] for at in range(160)
    ]
    table(folder / "named.easy", rows, delimiter="\t")
    names = ["P7", "P4", "Cz", "Pz", "P3", "P8", "O1", "EXT"]
    lines = ["EEG Settings", "Number of EEG channels: 8", "EEG montage:"]
    table(
        folder / "named.info", [], lines + [f"\tChannel {at}: {n}" for at, n in enumerate(names, 1)]
    )
    # Before its third firmware, a Ganglion began each second with a packet of one sample.
    packets = np.tile([0, *np.arange(101, 201).repeat(2)], 2)
    rows = [
        [packets[at], *row, *[0] * 8, f"{EPOCH + at // 8 * 0.04:.3f}"]
        for at, row in enumerate(eeg(4, 402, 200).T)
        if at not in (101, 102, 304, 305)
    ]
    table(folder / "ganglion.csv", rows, delimiter="\t")
    marks = {32: [1, 1, 22], 64: [2, 1, ""], 96: [-2, 2, ""]}
    rows = [[f"{at / 128}", at % 128, signal[at, 0], *marks.get(at, [""] * 3)] for at in range(160)]
    head = ["Timestamp,EEG.Counter,EEG.AF3,MarkerIndex,MarkerType,MarkerValueInt"]
    table(folder / "study.md.csv", rows, head)
    head = ["latency,duration,type,marker_value,key,timestamp,marker_id"]
    table(
        folder / "study_intervalMarker.csv",
        [(0.25, 0, "a", 22, -1, 0, 1), (0.5, 0.25, "b", "joy", -1, 0, 2)],
        head,
    )
    rows = [[f"{at % 40 / 128 - 0.125}", "ab"[at // 80], *signal[at, :2]] for at in range(160)]
    table(folder / "epochs.csv", rows, ["time,condition,F3,F4"])


def write_folders(folder: Path) -> None:
    pins = [f"{bank}{number}" for bank in "AB" for number in range(1, 33)]
    pins.remove("A3")
    edf(folder / "pins.bdf", [*pins, "EXG1"], 1, width=3)
    root, names = folder / "study", ["1", "2", "3", "4"]
    head = ("onset", "duration", "trial_type", "value")
    events = [
        head,
        (1, 2, "calm", 1),
        (4, 2, "BAD_MOOD", 2),
        (7, 2, "tense", 2),
        (99, 1, "calm", 1),
    ]
    bids(root, "01", labels=names, events=events)
    bids(root, "02", labels=names, events=[head, (1, 2, "n/a", 1), (4, 2, "n/a", 2)])
    bids(root, "03", labels=names, events=[head, (1, 2, "calm", "n/a")])
    rows = [(name, "EEG", "bad" if name == "O2" else "good") for name in FOUR]
    table(root / "task-films_channels.tsv", [("name", "type", "status"), *rows], delimiter="\t")


def write_quirks(folder: Path) -> None:
    for writer in [
        write_triggers,
        write_joins,
        write_streams,
        write_code_pages,
        write_boards,
        write_folders,
    ]:
        writer(folder)
