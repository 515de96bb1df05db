//! The files of a standalone firmware project.

use std::fs;
use std::path::Path;

use limbic_modelfile::{Card, write_atomically};

use crate::emit::{Code, literal};
use crate::program::Kind;
use crate::{Board, Error, Result, Settings};

/// The kernels keep no tensors on the stack, so one size serves every model.
pub const STACK_BYTES: u64 = 4096;
pub const HEADER: &str = "limbic_model.h";

macro_rules! template {
    ($path:literal) => {
        include_str!(concat!("../templates/", $path))
    };
}

pub struct Project {
    files: Vec<(String, Vec<u8>)>,
}

impl Project {
    pub fn new(card: &Card, code: &Code, board: Board, settings: &Settings) -> Self {
        let (facts, windowing) = (board.facts(), card.windowing(card.rate));
        let electrodes: Vec<String> = card.electrodes.iter().map(ToString::to_string).collect();
        let c_list = |names: &[String]| {
            names.iter().map(|name| c_string(name)).collect::<Vec<_>>().join(", ")
        };
        let values = [
            ("BOARD", board.to_string()),
            ("BOARD_DEPENDENCIES", facts.dependencies.into()),
            ("RUNNER", facts.runner.into()),
            ("FLASH_START", format!("{:#010x}", facts.flash_start)),
            ("FLASH_BYTES", facts.flash_bytes.to_string()),
            ("RAM_BYTES", facts.ram_bytes.to_string()),
            ("STACK_BYTES", STACK_BYTES.to_string()),
            (
                "SCRATCH_BYTES",
                (4 * settings.scratch_len(card, settings.amplifier_rate())).to_string(),
            ),
            ("AMPLIFIER_RATE", format!("{:?}", settings.amplifier_rate())),
            ("BRIDGE", format!("{:?}", card.bridge)),
            ("SMOOTH", format!("{:?}", settings.smooth)),
            ("ELECTRODES", electrodes.len().to_string()),
            ("SAMPLES", windowing.samples.to_string()),
            ("HOP", windowing.hop.to_string()),
            ("RATE", format!("{:?}", card.rate)),
            ("CLASSES", card.classes.len().to_string()),
            ("BASELINE", u8::from(card.baseline).to_string()),
            ("ELECTRODE_NAMES", c_list(&electrodes)),
            ("CLASS_NAMES", c_list(&card.classes)),
            ("ARENA_WORDS", code.arena_words.to_string()),
            ("RESULT_WORD", code.result_word.to_string()),
            ("NETWORK_TEXT", format!("{:?}", card.network)),
            ("ELECTRODES_TEXT", format!("{:?}", electrodes.join("\0") + "\0")),
            ("CLASSES_TEXT", format!("{:?}", card.classes.join("\0") + "\0")),
            ("SEED", card.test_vector.seed.to_string()),
            ("MICROVOLTS", floats(&[card.test_vector.microvolts])),
            ("PROBABILITIES", floats(&card.test_vector.probabilities)),
            ("TOLERANCE", floats(&[card.test_vector.tolerance])),
        ];
        let filled = [
            ("Cargo.toml", template!("Cargo.toml.in")),
            ("README.md", template!("README.md.in")),
            (".cargo/config.toml", template!("config.toml.in")),
            ("memory.x", template!("memory.x.in")),
            ("model/src/card.rs", template!("model/card.rs.in")),
            (HEADER, template!("c/limbic_model.h.in")),
        ];
        let copied = [
            ("Cargo.lock", template!("Cargo.lock.in")),
            ("rustfmt.toml", "use_small_heuristics = \"Max\"\n"),
            ("build.rs", template!("build.rs")),
            ("src/main.rs", template!("main.rs")),
            ("src/clock.rs", template!("clock.rs")),
            ("src/system.rs", template!("system.rs")),
            ("src/board.rs", facts.source),
            ("model/Cargo.toml", template!("model/Cargo.toml.in")),
            ("model/src/lib.rs", template!("model/lib.rs")),
            ("model/src/steps.rs", &code.source),
            ("c/Cargo.toml", template!("c/Cargo.toml.in")),
            ("c/src/lib.rs", template!("c/lib.rs")),
            ("vendor/limbic-signal/Cargo.toml", template!("vendor/signal.toml.in")),
            ("vendor/limbic-firmware/Cargo.toml", template!("vendor/firmware.toml.in")),
        ];
        let mut files = vec![("model/src/weights.bin".into(), code.weights.clone())];
        files.extend(filled.map(|(path, template)| (path.into(), fill(template, &values).into())));
        files.extend(copied.map(|(path, text)| (path.into(), text.into())));
        for (name, sources) in
            [("signal", limbic_signal::SOURCES), ("firmware", limbic_firmware::SOURCES)]
        {
            files.extend(
                sources
                    .iter()
                    .map(|&(path, text)| (format!("vendor/limbic-{name}/src/{path}"), text.into())),
            );
        }
        Self { files }
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        self.files.iter().try_for_each(|(path, bytes)| write_if_changed(&folder.join(path), bytes))
    }
}

/// An unchanged file keeps its time, so cargo does not rebuild it.
pub fn write_if_changed(path: &Path, bytes: &[u8]) -> Result<()> {
    if fs::read(path).is_ok_and(|old| old == bytes) {
        return Ok(());
    }
    write_atomically(path, bytes).map_err(Error::file(path))
}

/// Replaces each `@NAME@` in one pass, so that a value is never read as a template.
fn fill(template: &str, values: &[(&str, String)]) -> String {
    let value =
        |name| values.iter().find(|(known, _)| *known == name).expect("templates use known names");
    let piece = |(index, text)| if index % 2 == 1 { value(text).1.as_str() } else { text };
    template.split('@').enumerate().map(piece).collect()
}

fn floats(values: &[f32]) -> String {
    values.iter().map(|&value| literal(Kind::F32, value.into())).collect::<Vec<_>>().join(", ")
}

/// Anything but the plainest characters is escaped, which also rules out trigraphs.
fn c_string(text: &str) -> String {
    let escaped = |byte: u8| match byte.is_ascii_alphanumeric() || b" _-+.".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", text.bytes().map(escaped).collect::<String>())
}
