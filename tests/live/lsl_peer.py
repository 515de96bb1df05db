"""The other end of an LSL connection, through the real liblsl.

send NAME [options]: publishes a stream, and pushes each text recording named on standard input.
receive NAME: prints a stream's description, then its samples, as lines of JSON.
"""

import argparse
import json
import math
import sys
from pathlib import Path

import pylsl


def send(options: argparse.Namespace) -> None:
    labels = options.labels.split(",")
    info = pylsl.StreamInfo(
        options.name, options.type, len(labels), options.rate, options.format, options.id
    )
    if not options.unlabelled:
        info.set_channel_labels(labels)
        info.set_channel_units(options.unit)
    channel = info.desc().child("channels").child("channel")
    while options.factor and not channel.empty():
        channel.append_child_value("scaling_factor", options.factor)
        channel = channel.next_sibling()
    outlet = pylsl.StreamOutlet(info)
    print("published", flush=True)
    for path in sys.stdin:
        outlet.wait_for_consumers(170)
        for line in Path(path.strip()).read_text().splitlines()[1:]:
            time, *values = map(float, line.split(","))
            sample = list(map(int, values)) if options.format == "int16" else values
            outlet.push_sample(sample, 1000 + time)


def receive(options: argparse.Namespace) -> None:
    (found,) = pylsl.resolve_byprop("name", options.name, timeout=170)
    inlet = pylsl.StreamInlet(found)
    inlet.open_stream()
    info = inlet.info()
    description = [info.type(), info.nominal_srate(), info.get_channel_labels()]
    print(json.dumps(description), flush=True)
    while True:
        values, time = inlet.pull_sample()
        sound = [value for value in values if isinstance(value, str) or not math.isnan(value)]
        print(json.dumps([time, sound]), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("role", choices=["send", "receive"])
    parser.add_argument("name")
    parser.add_argument("--labels", default="Fp1,Fp2,C3,C4,P7,P8,O1,O2")
    parser.add_argument("--unlabelled", action="store_true")
    parser.add_argument("--type", default="EEG")
    parser.add_argument("--rate", type=float, default=250)
    parser.add_argument("--format", default="float32")
    parser.add_argument("--unit", default="microvolts")
    parser.add_argument("--factor")
    parser.add_argument("--id", default="headset-1")
    options = parser.parse_args()
    (send if options.role == "send" else receive)(options)


if __name__ == "__main__":
    main()
