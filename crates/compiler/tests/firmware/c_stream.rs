//! The input and the output of `c/stream.c`.

use std::path::Path;

use limbic_board::Row;
use limbic_modelfile::{ModelFile, most_probable};
use limbic_signal::{Bridged, Fault, Quality};

/// The first `rest` frames are also the baseline. Zero `seconds` mean no calibration.
pub fn write_case(
    folder: &Path,
    model: &ModelFile,
    rate: f64,
    frames: &[f32],
    rest: usize,
    seconds: f64,
) {
    let bits: Vec<String> = frames.iter().map(|value| format!("{:#x}", value.to_bits())).collect();
    let text = format!(
        "#include <stdint.h>\n#define RATE {rate:?}\n#define FRAMES {}\n#define REST_FRAMES {rest}\n\
         #define CALIBRATION_SECONDS {seconds:?}\nstatic const uint32_t signal_bits[] = {{{}}};\n",
        frames.len() / model.card.electrodes.len(),
        bits.join(",\n"),
    );
    std::fs::write(folder.join("case.h"), text).unwrap();
}

/// The rows, whose times and labels are checked on the way.
pub fn parse(output: &str, model: &ModelFile) -> Vec<Row> {
    assert!(!output.contains("unexpected"), "{output}");
    let (card, lines) = (&model.card, output.lines().collect::<Vec<_>>());
    let row = |(index, lines): (u64, &[&str])| {
        let (word, name) = lines[0].split_once(':').unwrap_or((lines[0], ""));
        let electrode = card.electrodes.iter().position(|electrode| electrode.name() == name);
        let unfamiliar = electrode.map_or(Fault::Unfamiliar, |_| Fault::UnfamiliarElectrode);
        let fault = Fault::ALL
            .into_iter()
            .chain([Fault::Calibrating, unfamiliar])
            .find(|f| f.name() == word);
        let quality = fault.map_or(Quality::Ok, |fault| Quality::Spoiled {
            fault,
            electrode: electrode.unwrap_or(0),
        });
        let bridged = if word == "bridged" {
            electrode.map_or(Bridged::Frames, Bridged::Electrode)
        } else {
            Bridged::No
        };
        assert_eq!(bridged.describe(quality, &card.electrodes).to_string(), lines[0]);

        let bits: Vec<u32> =
            lines[1..].iter().map(|line| u32::from_str_radix(line, 16).unwrap()).collect();
        let start = index as f64 * card.hop;
        assert_eq!(bits[..2], [start, start + card.window].map(|time| (time as f32).to_bits()));
        let probabilities: Vec<f32> = bits[3..]
            .iter()
            .filter(|_| fault.is_none())
            .map(|&bits| f32::from_bits(bits))
            .collect();
        assert_eq!(
            bits[2],
            if fault.is_none() { most_probable(&probabilities) as u32 } else { u32::MAX }
        );
        Row { index, quality, bridged, probabilities }
    };
    (0..).zip(lines.chunks(4 + card.classes.len())).map(row).collect()
}
