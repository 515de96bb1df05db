"""Writes small synthetic inputs that Limbic must read right. Each case's docstring has the right result.

python cases.py FOLDER
"""

import struct
import sys
from pathlib import Path

import mne
import numpy as np
import scipy.io

CASES = {}
FOUR = ["F3", "F4", "O1", "O2"]
EPOCH = 1_700_000_000
RANDOM = np.random.default_rng(1)


def case(name):
    return lambda make: CASES.setdefault(name, make)


def eeg(channels, samples, rate):
    """Microvolts, channels by samples: a 10 Hz rhythm of 20 uV in 5 uV of noise."""
    phases = 2 * np.pi * 10 * np.arange(samples) / rate + np.arange(channels)[:, None]
    return 20 * np.sin(phases) + RANDOM.normal(0, 5, (channels, samples))


def write(path, contents):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())


def table(path, rows, head=(), delimiter=","):
    def cell(value):
        return f"{value:.2f}" if isinstance(value, float) else str(value)

    write(path, "\n".join([*head, *(delimiter.join(map(cell, row)) for row in rows)]) + "\n")


def edf(
    path,
    labels,
    seconds=8,
    rate=64,
    *,
    width=2,
    unit=b"uV",
    codes=None,
    notes=None,
    version=None,
    kind="",
):
    """EDF (width 2) or BDF (3) in steps of 0.1 uV. `codes` replaces a channel's samples;
    `notes` has each record's annotation bytes."""

    def padded(values, size):
        return b"".join(
            (v if isinstance(v, bytes) else str(v).encode()).ljust(size) for v in values
        )

    signals = list(np.round(10 * eeg(len(labels), seconds * rate, rate)))
    limits = [(-3000, 3000, -30000, 30000)] * len(labels)
    for label, own in (codes or {}).items():
        signals[labels.index(label)] = own
    counts = [rate] * len(labels)
    if notes:
        labels, counts = [*labels, "EDF Annotations"], [*counts, 30]
        limits.append((-1, 1, -32768, 32767))
    n = len(labels)
    out = padded([version or (b"0" if width == 2 else b"\xffBIOSEMI")], 8) + padded(["X", "X"], 80)
    out += padded(["01.01.20", "00.00.00", 256 * (n + 1)], 8) + padded([kind], 44)
    out += padded([seconds, 1], 8) + padded([n], 4)
    out += padded(labels, 16) + padded([""] * n, 80) + padded([unit] * n, 8)
    out += b"".join(padded(column, 8) for column in zip(*limits))
    out += padded([""] * n, 80) + padded(counts, 8) + padded([""] * n, 32)
    for second in range(seconds):
        for signal in signals:
            part = np.asarray(signal[second * rate : (second + 1) * rate]).astype("<i4")
            out += part.view("u1").reshape(-1, 4)[:, :width].tobytes()
        out += notes[second].ljust(30 * width, b"\0") if notes else b""
    write(path, out)


def pulses(samples, rate, events, rest=0):
    """A trigger line at `rest`, with a short pulse for each (second, code)."""
    line = np.full(samples, rest)
    for second, code in events:
        line[second * rate : second * rate + 3] += code
    return line


def xdf(path, *streams):
    """Each stream is (name, type, rate, labels, unit, times, rows); text rows make strings."""

    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    out = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, rate, labels, unit, times, rows) in enumerate(streams, 1):
        own, texts = struct.pack("<I", number), isinstance(rows[0][0], str)
        channels = "".join(
            f"<channel><label>{x}</label><unit>{unit}</unit></channel>" for x in labels
        )
        out += chunk(
            2,
            own
            + (
                f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(labels)}"
                f"</channel_count><nominal_srate>{rate}</nominal_srate><channel_format>"
                f"{'string' if texts else 'float32'}</channel_format>"
                f"<desc><channels>{channels}</channels></desc></info>"
            ).encode(),
        )
        body = own + struct.pack("<BI", 4, len(times))
        for time, row in zip(times, rows):
            body += struct.pack("<Bd", 8, time)
            body += (
                b"".join(bytes([1, len(text)]) + text.encode() for text in row)
                if texts
                else np.asarray(row, "<f4").tobytes()
            )
        out += chunk(3, body) + chunk(4, own + struct.pack("<dd", times[0], 0))
    write(path, out)


def eeg_stream(start=100.0, name="amp", labels=FOUR, unit="microvolts", scale=1.0):
    times = start + np.arange(1280) / 128
    return name, "EEG", 128, labels, unit, times, scale * eeg(len(labels), 1280, 128).T


TWO_CLASSES = [("onset", "duration", "trial_type"), (1, 4, "calm"), (6, 4, "tense")]


def bids(root, subject="01", task="films", labels=FOUR, events=TWO_CLASSES, channels=None):
    stem = f"sub-{subject}/eeg/sub-{subject}_task-{task}"
    edf(root / f"{stem}_eeg.edf", labels, 12)
    if events:
        table(root / f"{stem}_events.tsv", events, delimiter="\t")
    if channels:
        table(root / f"{stem}_channels.tsv", channels, delimiter="\t")


@case("status_rests_high.bdf")
def status_rests_high(path):
    """Two events, at 1 s and 4 s, and two trials of 3 s and 4 s. Going back to rest is no event."""
    line = pulses(512, 64, [(1, 1), (4, 2)], rest=0xFF00)
    edf(path, [*FOUR, "Status"], width=3, codes={"Status": line})


@case("status_paused.bdf")
def status_paused(path):
    """A warning that two pieces are joined: bit 16 of Status rises at 4 s, where saving resumed."""
    line = pulses(512, 64, [(0, 1 << 16), (1, 1), (4, 1 << 16), (6, 2)], rest=1 << 20)
    edf(path, [*FOUR, "Status"], width=3, codes={"Status": line})


@case("bdf_without_ff.bdf")
def bdf_without_ff(path):
    """8 s of a 20 uV rhythm, read as 24 bits; or a refusal."""
    edf(path, FOUR, width=3, version=b"BIOSEMIX", kind="24BIT")


@case("pins_without_a3.bdf")
def pins_without_a3(path):
    """A refusal that asks for --channels: C1 and the rest are BioSemi pins here, as they are with A3."""
    pins = [f"{bank}{n}" for bank in "ABCD" for n in range(1, 33)]
    edf(path, [pin for pin in pins if pin != "A3"], 4, width=3)


@case("mv_header.edf")
def mv_header(path):
    """A warning that suggests --unit uV: the header says mV, and the values are microvolts."""
    edf(path, FOUR, unit=b"mV")


@case("xdf_other_clock.xdf")
def xdf_other_clock(path):
    """A warning that both markers lie outside the EEG, whose stamps count from 1970."""
    xdf(
        path,
        eeg_stream(EPOCH),
        ("cues", "Markers", 0, ["cue"], "", [502.0, 506.0], [["calm"], ["tense"]]),
    )


@case("xdf_numeric_events.xdf")
def xdf_numeric_events(path):
    """Events 1 at 2 s and 2 at 6 s, from an irregular numeric stream whose type is not Markers."""
    xdf(path, eeg_stream(), ("cues", "Events", 0, ["cue"], "", [102.0, 106.0], [[1.0], [2.0]]))


@case("xdf_two_marker_channels.xdf")
def xdf_two_marker_channels(path):
    """Events calm at 2 s and tense at 6 s; tense is in the stream's second channel."""
    rows = [["calm", ""], ["", "tense"]]
    xdf(path, eeg_stream(), ("cues", "Marker", 1000, ["a", "b"], "", [102.0, 106.0], rows))


@case("xdf_two_people.xdf")
def xdf_two_people(path):
    """Some way to read the stream `second`."""
    xdf(path, eeg_stream(name="first"), eeg_stream(name="second", scale=2.0))


@case("muse_extra_marker_cell.csv")
def muse_extra_marker_cell(path):
    """No missing values. The header has 6 names, and from row 13 each row has a marker too."""
    rows = [
        [f"{EPOCH + n / 256:.3f}", *row] + [{300: 1, 900: 2}.get(n, 0)] * (n >= 12)
        for n, row in enumerate(eeg(5, 1536, 256).T)
    ]
    table(path, rows, ["timestamps,TP9,AF7,AF8,TP10,Right AUX"])


@case("brainflow_without_marker.csv")
def brainflow_without_marker(path):
    """A Cyton with Daisy at 125 Hz: older BrainFlow wrote 31 columns, with the time last."""
    rows = [
        [float(2 * n % 256), *row, *[0.0] * 13, f"{EPOCH + n / 125:.6f}"]
        for n, row in enumerate(eeg(16, 625, 125).T)
    ]
    table(path, rows)


@case("bids_channels_named")
def bids_channels_named(path):
    """Electrodes F3, F4, O1 and O2, which channels.tsv names; or a hint that it does."""
    channels = [("name", "type", "units")] + [(name, "EEG", "uV") for name in FOUR]
    bids(path, labels=["ch1", "ch2", "ch3", "ch4"], channels=channels)


@case("bids_channels_bad")
def bids_channels_bad(path):
    """O1 (status bad) and F4 (type EOG) are left out, or a warning names them."""
    bids(
        path,
        channels=[
            ("name", "type", "units", "status"),
            ("F3", "EEG", "uV", "good"),
            ("F4", "EOG", "uV", "good"),
            ("O1", "EEG", "uV", "bad"),
            ("O2", "EEG", "uV", "good"),
        ],
    )


@case("bids_two_tasks")
def bids_two_tasks(path):
    """A warning that two tasks are pooled, and a way to choose one: 1 and 2 differ between them."""
    for task in ("films", "oddball"):
        bids(path, task=task, events=[("onset", "duration", "value"), (1, 4, 1), (6, 4, 2)])


@case("bids_class_called_bad")
def bids_class_called_bad(path):
    """Three classes, or a warning that `bad news` was left out."""
    bids(path, events=[TWO_CLASSES[0], (0, 3, "good news"), (4, 3, "bad news"), (8, 3, "no news")])


@case("bids_one_rest_run")
def bids_one_rest_run(path):
    """The two trials of task-films, and a warning: the rest run's events.tsv has no label column."""
    bids(path)
    bids(path, task="rest", events=[("onset", "duration"), (0, 12)])


@case("deap_original")
def deap_original(path):
    """A refusal that says that this is DEAP's raw download, and to give the preprocessed one."""
    edf(path / "data_original/s01.bdf", [*FOUR, "Status"], width=3)


@case("emotiv_text_markers.csv")
def emotiv_text_markers(path):
    """Events at 1, 3 and 5 s, or a warning. A marker whose value is text has only an index and a type."""
    marks = {128: [1.0, 1.0, ""], 384: [2.0, 1.0, ""], 640: [3.0, 1.0, ""]}
    rows = [
        [f"{EPOCH + n / 128:.6f}", n % 128, 0, *row, *marks.get(n, [""] * 3), 0]
        for n, row in enumerate(4200 + eeg(4, 1024, 128).T)
    ]
    names = [
        "Timestamp",
        "EEG.Counter",
        "EEG.Interpolated",
        *(f"EEG.{name}" for name in FOUR),
        "MarkerIndex",
        "MarkerType",
        "MarkerValueInt",
        "EEG.MarkerHardware",
    ]
    table(path, rows, ["title:case, sampling rate:eeg_128", ",".join(names)])


@case("ganglion_lost_packet.csv")
def ganglion_lost_packet(path):
    """With --channels F3,F4,O1,O2: 1600 samples, with a gap of 4 at 6.5 s. The counter counts pairs."""
    times = np.sort(np.arange(800) / 100 + RANDOM.uniform(0, 0.025, 800))
    rows = [
        [float(n // 2 % 100), *row, *[0.0] * 8, f"{EPOCH + times[n // 2]:.6f}", 0.0]
        for n, row in enumerate(eeg(4, 1600, 200).T)
        if not 1300 <= n < 1304
    ]
    table(path, rows, delimiter="\t")


@case("openbci_zero_row.txt")
def openbci_zero_row(path):
    """4 s at 250 Hz. The first row is all zeros, its time too, and is no sample."""
    rows = [[n % 256, *row, EPOCH * 1000 + 4 * n] for n, row in enumerate(eeg(8, 1000, 250).T)]
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(8)), "Timestamp"]
    table(
        path,
        [[0.0] * 10, *rows],
        ["%OpenBCI Raw EEG Data", "%Sample Rate = 250 Hz", ", ".join(names)],
        ", ",
    )


@case("tenths_of_ms.csv")
def tenths_of_ms(path):
    """250 Hz (the clock ticks every 0.1 ms), or a warning that 25 Hz is too slow for EEG."""
    rows = [[5_000_000 + n // 33 * 1320, *row] for n, row in enumerate(eeg(4, 2000, 250).T)]
    table(path, rows, [",".join(["TimeStamp", *FOUR])])


@case("analog_trigger.bdf")
def analog_trigger(path):
    """Only the annotation `go`: a Trigger channel that changes at every sample holds a signal."""
    notes = [b"+%d\x14\x14\0" % second for second in range(8)]
    notes[2] += b"+2\x14go\x14\0"
    edf(path, [*FOUR, "Trigger"], width=3, kind="BDF+C", notes=notes)


@case("trigger_other_name.edf")
def trigger_other_name(path):
    """Events at 1 s and 4 s, at least once --label names the channel."""
    edf(path, [*FOUR, "DIG TRIG"], codes={"DIG TRIG": pulses(512, 64, [(1, 10), (4, 20)])})


@case("lists_run_together.edf")
def lists_run_together(path):
    """One event, `go` at 2.5 s. No zero byte parts the record's own time from the next list."""
    notes = [b"+%d\x14\x14" % second for second in range(8)]
    notes[2] += b"+2.5\x14go\x14"
    edf(path, FOUR, kind="EDF+C", notes=notes)


@case("one_reference.edf")
def one_reference(path):
    """Electrodes F3, F4, O1 and O2: every channel has the same reference, Pz."""
    edf(path, [f"EEG {name}-Pz" for name in FOUR])


@case("unicorn.csv")
def unicorn(path):
    """250 Hz, and the headset's fixed Fz C3 Cz C4 Pz PO7 Oz PO8, as BrainFlow's Unicorn gets."""
    names = [f"EEG {n}" for n in range(1, 9)]
    names += [f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"]
    rows = [[*row, *[0.0] * 6, 90.0, n + 1.0, 1.0] for n, row in enumerate(eeg(8, 1000, 250).T)]
    table(path, rows, [",".join([*names, "Battery Level", "Counter", "Validation Indicator"])])


@case("enobio.easy")
def enobio(path):
    """500 Hz from the last column, nanovolts, and the trigger 1 at 1 s from the one before it."""
    rows = [
        [*(1000 * row).astype(int), int(n == 500), EPOCH * 1000 + 2 * n]
        for n, row in enumerate(eeg(8, 1500, 500).T)
    ]
    table(path, rows, delimiter="\t")


@case("mne_epochs.csv")
def mne_epochs(path):
    """A warning that 6 epochs are joined, as for EEGLAB's epochs. Time restarts within 1 s."""
    rows = [
        [n % 100 / 128 - 0.25, ["calm", "tense"][n // 300], n // 100, *row]
        for n, row in enumerate(eeg(4, 600, 128).T)
    ]
    table(
        path,
        [[f"{row[0]:.7f}", *row[1:]] for row in rows],
        [",".join(["time", "condition", "epoch", *FOUR])],
    )


@case("lossy_bursts.csv")
def lossy_bursts(path):
    """250 Hz with gaps, or a warning that the rate is in doubt: one burst in eight is lost."""
    times = np.arange(2500) // 10 * 40 + RANDOM.integers(0, 35, 250).repeat(10)
    rows = [
        [EPOCH * 1000 + times[n], *row]
        for n, row in enumerate(eeg(4, 2500, 250).T)
        if n // 10 % 8 != 5
    ]
    table(path, rows, [",".join(["Time", *FOUR])])


@case("vamp.ahdr")
def vamp(path):
    """A refusal that names the format (BrainVision's .ahdr), not one that asks for electrode names."""
    lines = [
        "Brain Vision V-Amp Data Header File Version 1.0",
        "[Common Infos]",
        "DataFile=vamp.eeg",
        "NumberOfChannels=4",
        "SamplingInterval=2000",
        "[Channel Infos]",
    ]
    table(path, [], lines + [f"Ch{at}={name},,0.1,uV" for at, name in enumerate(FOUR, 1)])


@case("labels_typed_on_a_mac")
def labels_typed_on_a_mac(path):
    """Two classes: one accent is a single character, and the other a letter and a combining mark."""
    edf(path / "a.edf", FOUR, 12)
    rows = [
        ("a.edf", 1, label, 4 * n, 4 * n + 4)
        for n, label in enumerate(["d\u00e9tendu", "de\u0301tendu", "tendu"])
    ]
    table(path / "trials.csv", rows, ["file,subject,label,start,end"])


@case("labels_in_gbk")
def labels_in_gbk(path):
    """The Chinese words for calm and tense, as Excel saves them on a Chinese Windows."""
    edf(path / "a.edf", FOUR, 16)
    rows = "".join(
        f"a.edf,1,{label},{4 * n},{4 * n + 4}\r\n"
        for n, label in enumerate(["\u5e73\u9759", "\u7d27\u5f20"] * 2)
    )
    write(path / "trials.csv", ("file,subject,label,start,end\r\n" + rows).encode("gbk"))


def each_second(seconds, notes):
    """The annotation bytes of each record, with `notes` after the time of those that have any."""
    return [b"+%d\x14\x14\0" % at + notes.get(at, b"") for at in range(seconds)]


@case("notes_on_channels.edf")
def notes_on_channels(path):
    """One event, calm, and one whose text only looks as if it named a channel."""
    notes = {2: b"+2\x153\x14calm@@F3\x14\0+2\x153\x14calm@@O2\x14\0", 6: b"+6\x14me@@home\x14\0"}
    edf(path, FOUR, kind="EDF+C", notes=each_second(8, notes))


@case("padded.edf")
def padded(path):
    """Its last half second is padding, and an event says so."""
    edf(path, FOUR, kind="EDF+C", notes=each_second(8, {7: b"+7.5\x150.5\x14BAD_ACQ_SKIP\x14\0"}))


@case("neuracle")
def neuracle(path):
    """data.bdf has the events 7 and 9 of evt.bdf."""
    edf(path / "data.bdf", FOUR, width=3)
    notes = each_second(2, {0: b"+2\x147\x14\0", 1: b"+5.5\x149\x14\0"})
    edf(path / "evt.bdf", ["Empty Event Data"], 2, width=3, kind="BDF+C", notes=notes)


@case("counts.edf")
def counts(path):
    """A warning of raw counts: it has no unit, and is fifty times too large."""
    edf(path, FOUR, unit=b"", codes=dict(zip(FOUR, 500 * eeg(4, 512, 64))))


@case("answered.set")
def answered(path):
    """Three epochs from -0.5 s to 1.5 s. Their trials last from the event to the end."""
    marks = [
        (text, 128.0 * at + late) for at in range(3) for text, late in [("go", 33), ("key", 50)]
    ]
    fields = {"nbchan": 4, "pnts": 128, "trials": 3, "srate": 64, "xmin": -0.5}
    fields["data"] = eeg(4, 384, 64).reshape(4, 128, 3, order="F")
    fields["chanlocs"] = np.array([(name,) for name in FOUR], [("labels", object)])
    fields["event"] = np.array(marks, [("type", object), ("latency", object)])
    scipy.io.savemat(path, fields, appendmat=False)


@case("bids_task_in_capitals")
def bids_task_in_capitals(path):
    """Two trials, though the table and the recording spell their task differently."""
    bids(path, task="FILMS")
    (events,) = path.rglob("*.tsv")
    events.rename(events.with_name(events.name.lower()))


@case("nets")
def nets(path):
    """A data set for each dense net, and MNE's direction of each sensor and electrode."""
    montages = {
        "egi64": "GSN-HydroCel-64_1.0",
        "egi128": "GSN-HydroCel-128",
        "egi256": "GSN-HydroCel-256",
    }
    montages |= {f"biosemi{size}": f"biosemi{size}" for size in (64, 128, 160, 256)}
    standard = mne.channels.make_standard_montage("biosemi64").ch_names
    for net, montage in (montages | {"head": "colin27_1005"}).items():
        montage = mne.channels.make_standard_montage(montage)
        names = standard if net == "head" else montage.ch_names
        info = mne.create_info(names, 64, "eeg").set_montage(montage)
        points = np.array([channel["loc"][:3] for channel in info["chs"]])
        # Each channel rests at its own number, which shows the one that was read.
        bids(path / net, labels=names)
        folder = path / net / "sub-01/eeg"
        codes = {name: np.full(64, 10 * at) for at, name in enumerate(names)}
        edf(folder / "sub-01_task-films_eeg.edf", names, 1, codes=codes)
        rows = [(name, 1e3 * y, -1e3 * x, 1e3 * z) for name, (x, y, z) in zip(names, points)]
        table(folder / "sub-01_space-CTF_electrodes.tsv", rows, ["name\tx\ty\tz"], "\t")
        write(folder / "sub-01_space-CTF_coordsystem.json", '{"EEGCoordinateSystem": "CTF"}')
        sphere = np.linalg.lstsq(np.c_[2 * points, np.ones(len(names))], (points**2).sum(1))[0]
        directions = points - sphere[:3]
        directions /= np.linalg.norm(directions, axis=1)[:, None]
        directions.astype("<f4").tofile(path / net / "directions.f32")
        write(path / net / "names.txt", " ".join(names))


if __name__ == "__main__":
    for name, make in CASES.items():
        make(Path(sys.argv[1]) / name)
