"""Prints what MNE finds in an EDF+ or BDF+ file, as JSON."""

import json
import sys

import mne


def main() -> None:
    raw = mne.io.read_raw(sys.argv[1], verbose="error")
    notes = raw.annotations
    found = {
        "electrodes": ",".join(raw.ch_names),
        "rate": raw.info["sfreq"],
        "microvolts": (raw.get_data().T * 1e6).ravel().tolist(),
        "events": [[note["onset"], note["duration"], note["description"]] for note in notes],
    }
    print(json.dumps(found))


if __name__ == "__main__":
    main()
