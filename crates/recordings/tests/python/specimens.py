"""Writes a small file of every format, with programs that are not ours: specimens.py FOLDER."""

import struct
import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import scipy.io
from fif import write_fif
from mat73 import save_mat73
from published import write_deap, write_dreamer, write_seed
from quirks import write_quirks
from saved import write_saved

NAMES = ["Fp1", "Cz", "O2"]
RATE = 128
SIGNAL = np.random.default_rng(0).normal(0, 20, (3, 4 * RATE)).round(1)


def edf_bytes(signals, records, seconds=1, count=None, kind="", width=2) -> bytes:
    """`signals` are (label, unit, samples a record); `records` hold codes or annotation bytes."""
    top = 2 ** (8 * width - 1)
    count = len(records) if count is None else count
    fixed = [("X X X X", 80), ("Startdate X X X X", 80), ("01.01.2010.00.00", 16)]
    fixed += [
        (256 * (len(signals) + 1), 8),
        (kind, 44),
        (count, 8),
        (seconds, 8),
        (len(signals), 4),
    ]
    rows = [
        (label, "", unit, -3276.8, 3276.7, -top, top - 1, "", n, "") for label, unit, n in signals
    ]
    widths = [16, 80, 8, 8, 8, 8, 8, 80, 8, 32]
    fixed += [(row[at], size) for at, size in enumerate(widths) for row in rows]
    data = b"0       " if width == 2 else b"\xffBIOSEMI"
    data += "".join(str(text).ljust(size) for text, size in fixed).encode("latin-1")
    for record in records:
        for (_, _, samples), part in zip(signals, record, strict=True):
            if not isinstance(part, bytes):
                part = np.asarray(part, "<i4").view("u1").reshape(-1, 4)[:, :width].tobytes()
            data += part.ljust(samples * width, b"\0")
    return data


def write_edf(folder: Path) -> None:
    codes = (SIGNAL * 10).round().reshape(3, 4, RATE)
    plain = [("EEG Fp1-A1", "uV", RATE), ("Cz..", "\xb5V", RATE), ("o2", "mV", RATE)]
    records = [list(codes[:, second]) for second in range(4)]
    (folder / "plain.edf").write_bytes(edf_bytes(plain, records))
    (folder / "plain.bdf").write_bytes(
        edf_bytes(plain, [[c * 256 for c in r] for r in records], width=3)
    )
    (folder / "uncounted.edf").write_bytes(edf_bytes(plain, records, count=-1))
    (folder / "cut.edf").write_bytes(edf_bytes(plain, records)[:-100])
    noted = [*plain, ("EDF Annotations", "", 30)]

    def annotated(onsets, texts):
        notes = [f"+{at}\x14\x14\0{text}".encode() for at, text in zip(onsets, texts, strict=True)]
        return [[*record, note] for record, note in zip(records, notes, strict=True)]

    texts = ["+0.5\x151\x14fröhlich\x14\0", "", "+2\x14=sad\x14\0", "+3\x150.5\x14fröhlich\x14\0"]
    (folder / "events.edf").write_bytes(edf_bytes(noted, annotated(range(4), texts), kind="EDF+C"))
    paused = annotated([0.25, 1.25, 4.75, 5.75], [""] * 4)
    (folder / "paused.edf").write_bytes(edf_bytes(noted, paused, kind="EDF+D"))
    sine = (500 * np.sin(2 * np.pi * 6 * np.arange(4 * 64) / 64)).round().reshape(4, 64)
    mixed = [plain[0], ("Resp", "degC", 4), ("O2", "uV", 64), ("ECG", "mV", 512)]
    rows = [[codes[0, at], np.zeros(4), sine[at], np.zeros(512)] for at in range(4)]
    (folder / "mixed.edf").write_bytes(edf_bytes(mixed, rows))


def write_brainvision(folder: Path) -> None:
    codes = (SIGNAL * 10).round()
    text = "Fp1 Cz O2\n" + "".join(" ".join(f"{v:.1f}" for v in row) + "\n" for row in codes.T)
    binary = "DataFormat=BINARY\nDataOrientation={}\n\n[Binary Infos]\nBinaryFormat={}"
    ascii_lines = "DataFormat=ASCII\nDataOrientation=MULTIPLEXED\n\n[ASCII Infos]\nDecimalSymbol=.\nSkipLines=1\nSkipColumns=0"
    kinds = {
        "int16": (binary.format("MULTIPLEXED", "INT_16"), codes.T.astype("<i2").tobytes()),
        "int32": (binary.format("MULTIPLEXED", "INT_32"), codes.T.astype("<i4").tobytes()),
        "vectorized": (binary.format("VECTORIZED", "IEEE_FLOAT_32"), codes.astype("<f4").tobytes()),
        "ascii": (ascii_lines, text.encode()),
    }
    for name, (layout, data) in kinds.items():
        (folder / f"{name}.eeg").write_bytes(data)
        (folder / f"{name}.vhdr").write_text(
            "Brain Vision Data Exchange Header File Version 1.0\n\n[Common Infos]\nCodepage=UTF-8\n"
            f"DataFile={name}.eeg\nMarkerFile=markers.vmrk\nNumberOfChannels=3\nDataPoints=512\n"
            f"SamplingInterval=7812.5\n{layout}\n\n[Channel Infos]\n"
            "Ch1=Fp1,,0.1,µV\nCh2=Cz,,0.0001,mV\nCh3=O2,,0.1\n"
        )
    (folder / "markers.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n\n[Common Infos]\nCodepage=UTF-8\n\n"
        "[Marker Infos]\nMk1=New Segment,,1,1,0\nMk2=Stimulus,S  1,65,1,0\nMk3=Stimulus,S  2,257,128,0\n"
    )


def write_eeglab(folder: Path) -> None:
    def records(names, rows):
        return np.array([rows], dtype=[(name, object) for name in names])

    eeg = {"nbchan": 3.0, "pnts": 512.0, "trials": 1.0, "srate": 128.0, "xmin": 0.0}
    eeg["data"] = SIGNAL.astype("f4")
    eeg["chanlocs"] = records(["labels"], [(name,) for name in NAMES])
    eeg["event"] = records(
        ["type", "latency", "duration"], [("calm", 65.0, 0.0), ("tense", 257.0, 128.0)]
    )
    scipy.io.savemat(folder / "inside.set", {"EEG": eeg}, appendmat=False)
    scipy.io.savemat(folder / "flat.set", eeg, appendmat=False, do_compression=True)
    save_mat73(folder / "inside73.set", eeg)
    (folder / "beside.fdt").write_bytes(SIGNAL.T.astype("<f4").tobytes())
    eeg["data"] = "beside.fdt"
    scipy.io.savemat(folder / "beside.set", {"EEG": eeg}, appendmat=False)
    save_mat73(folder / "beside73.set", {"EEG": eeg})


def write_xdf(folder: Path) -> None:
    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    def header(number, kind, rate, form, labels):
        channels = "".join(
            f"<channel><label>{n}</label><unit>microvolts</unit></channel>" for n in labels
        )
        xml = (
            f"<info><name>{kind}</name><type>{kind}</type><channel_count>{len(labels)}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate><channel_format>{form}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        return chunk(2, struct.pack("<I", number) + xml.encode())

    for name, pause in [("streams", 0), ("paused", 2.5)]:
        data = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
        data += header(1, "Markers", 0, "string", ["m"]) + header(2, "Gyro", 500, "int16", ["x"])
        data += header(3, "EEG", RATE, "float32", NAMES)
        # The EEG's clock is 900 s ahead of the markers'.
        data += chunk(4, struct.pack("<Idd", 3, 1000, -900)) + chunk(
            4, struct.pack("<Idd", 1, 100, 0)
        )
        data += chunk(3, struct.pack("<IBBBdh", 2, 1, 1, 8, 100, 7))
        for first in range(0, 4 * RATE, 32):
            body = struct.pack("<IBB", 3, 1, 32)
            for at in range(first, first + 32):
                time = 1000 + at / RATE + pause * (at >= 256)
                body += struct.pack("<Bd", 8, time) if at == first else b"\0"
                body += SIGNAL[:, at].astype("<f4").tobytes()
            data += chunk(3, body)
        for time, text in [(100.5, b"calm"), (103 + pause, b"tense")]:
            data += chunk(3, struct.pack("<IBBBdBB", 1, 1, 1, 8, time, 1, len(text)) + text)
        (folder / f"{name}.xdf").write_bytes(data)


def write_text(folder: Path) -> None:
    """Each file holds SIGNAL in its first three electrodes, and 1 to 9 in any others."""

    def write(name, head, row, separator=","):
        def line(at):
            def eeg(count):
                return [*SIGNAL[:, at], *(1.0 + (at + k) % 9 for k in range(count - 3))]

            return separator.join(map(str, row(at, eeg)))

        (folder / name).write_text("\n".join([*head, *map(line, range(512))]) + "\n")

    def epoch(at, rate, burst=1):
        return 1.7e9 + (at // burst + 1) * burst / rate

    def date(at, rate, burst=1):
        return (
            datetime(2024, 12, 31, 23, 59, 59) + timedelta(seconds=epoch(at, rate, burst) - 1.7e9)
        ).isoformat(" ", "milliseconds")

    write(
        "plain.csv",
        ["time,Fp1,Cz,O2,label"],
        lambda at, eeg: [at / RATE, *eeg(3), ["calm", "tense"][at // 256]],
    )
    write(
        "muse-lsl.csv",
        ["timestamps,TP9,AF7,AF8,TP10,Right AUX"],
        lambda at, eeg: [f"{epoch(at, 256):.3f}", *eeg(5)],
    )
    head = "TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,AUX_RIGHT,HSI_TP9,Battery,Elements"
    write(
        "mind-monitor.csv",
        [head],
        lambda at, eeg: (
            [date(at, 256, 12), 0.3, *eeg(5), 1, 80]
            + ([f"\n{date(at, 256, 12)},,,,,,,,,/Marker/1"] if at % 200 == 99 else [])
        ),
    )
    head = [
        "title:a, start timestamp:1700000000.0, headset type:INSIGHT, channels:11, sampling rate:eeg_128;mot_64, samples:512, version:2.1",
        "Timestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.T7,EEG.Pz,EEG.T8,EEG.AF4,MarkerIndex,MarkerValueInt,CQ.AF3",
    ]
    write(
        "emotiv.csv",
        head,
        lambda at, eeg: [
            epoch(at, 128),
            at % 128,
            0,
            *eeg(5),
            *((1, 22) if at == 64 else ("", "")),
            4,
        ],
    )
    head = [
        "title:a, recorded:01.02.15 10.00.00, sampling:128, subject:1, labels:COUNTER INTERPOLATED AF3 T7 Pz T8 AF4 GYROX MARKER, chan:9, units:emotiv"
    ]
    write("emotiv-testbench.csv", head, lambda at, eeg: [at % 129, 0, *eeg(5), 1650, 0], ", ")
    old = ["%OpenBCI Raw EEG Data", "%", "%Sample Rate = 250.0 Hz", "%First Column = SampleIndex"]
    write("openbci-1.txt", old, lambda at, eeg: [at % 256, *eeg(8), 0, 0, 0], ", ")
    write(
        "openbci-2.txt",
        old,
        lambda at, eeg: [at % 256, *eeg(8), 0.0, 0.0, 0.0, date(at, 250, 120)[11:]],
        ", ",
    )
    (folder / "openbci-commas.txt").write_text(
        "\n".join(old)
        + "\n"
        + (folder / "openbci-2.txt").read_text().split("Index\n")[1].replace(".", ",")
    )
    columns = ", ".join(
        [
            "Sample Index",
            *(f"EXG Channel {n}" for n in range(16)),
            "Other",
            "Timestamp",
            "Other",
            "Timestamp (Formatted)",
        ]
    )
    head = [
        "%OpenBCI Raw EEG Data",
        "%Number of channels = 16",
        "%Sample Rate = 125 Hz",
        "%Board = OpenBCI_GUI$BoardCytonSerialDaisy",
        columns,
    ]
    write(
        "openbci-daisy.txt",
        head,
        lambda at, eeg: [
            2.0 * at % 256,
            *eeg(16),
            192.0,
            f"{epoch(at, 125, 4):.14E}",
            0.0,
            date(at, 125, 4),
        ],
        ", ",
    )
    head = ["%OpenBCI Raw EEG Data", "%Number of channels = 4", "%Sample Rate = 200.0 Hz"]
    write(
        "openbci-ganglion.txt",
        head,
        lambda at, eeg: [
            at % 201,
            *eeg(4),
            0,
            0,
            0,
            date(at, 200, 2)[11:],
            round(epoch(at, 200, 2) * 1e3),
        ],
        ", ",
    )
    write(
        "brainflow-cyton.csv",
        [],
        lambda at, eeg: [at % 256, *eeg(8), *[0.0] * 13, epoch(at, 250, 4), 0.0],
        "\t",
    )
    write(
        "brainflow-daisy.csv",
        [],
        lambda at, eeg: [2 * at % 256, *eeg(16), *[0.0] * 13, epoch(at, 125, 4), 0.0],
        "\t",
    )
    write("brainflow-muse.csv", [], lambda at, eeg: [at // 12, *eeg(5), epoch(at, 256), 0.0], "\t")
    write(
        "brainflow-crown.csv",
        [],
        lambda at, eeg: [at % 16, *eeg(8), 0.0, epoch(at, 256), 0.0],
        "\t",
    )
    write(
        "brainflow-unicorn.csv",
        [],
        lambda at, eeg: [*eeg(8), *[0.5] * 7, at, 1, epoch(at, 250), 0.0],
        "\t",
    )


def write_datasets(folder: Path) -> None:
    (folder / "trials.csv").write_text(
        "file,subject,label,valence,start,end,baseline_start,baseline_end\n"
        "plain.csv,Zoë,calm,2.5,1,2.5,0,1\nplain.csv,Zoë,très tendu,7.25,2.5,4,0,1\n"
        "plain.edf,2,calm,5,,,,\n"
    )
    eeg = folder / "bids/sub-01/eeg"
    eeg.mkdir(parents=True)
    (eeg / "sub-01_task-films_eeg.edf").write_bytes((folder / "plain.edf").read_bytes())
    (eeg / "sub-01_task-films_events.tsv").write_text(
        "onset\tduration\ttrial_type\tvalence\n0.5\t1.25\tcalm\t6.5\n2\tn/a\ttrès tendu\t2\n3.5\t0\tn/a\tn/a\n"
    )
    for number, form in enumerate(["python2", "2", "4", "5", "mat"], 1):
        write_deap(folder / "deap", number, form, trials=1, samples=390)
    write_seed(folder / "seed/1_20130101.mat", 2, 610)
    write_dreamer(folder / "dreamer", 2, 2, 20)


if __name__ == "__main__":
    for writer in [
        write_edf,
        write_brainvision,
        write_eeglab,
        write_xdf,
        write_text,
        write_datasets,
        write_quirks,
    ]:
        writer(Path(sys.argv[1]))
    write_fif(Path(sys.argv[1]), SIGNAL)
    write_saved(Path(sys.argv[1]), SIGNAL, NAMES, RATE)
    SIGNAL.T.astype("<f4").tofile(Path(sys.argv[1]) / "signal.f32")
