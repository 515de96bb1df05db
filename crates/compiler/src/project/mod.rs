//! The files of a standalone project: the model and its C library, and perhaps a board's firmware.

mod text;
mod values;

use std::path::{Path, PathBuf};
use std::{fs, io};

use limbic_modelfile::Card;
use limbic_modelfile::atomic::write_atomically;

use crate::emit::Code;
use crate::{Board, Error, Result, Settings, Target};
use text::{Values, fill};

/// The kernels keep no tensors on the stack, so one size serves every model.
pub const STACK_BYTES: u64 = 4096;
/// The RAM after the stack, which outlives a reset.
pub const NOTES_BYTES: u64 = 64;
pub const HEADER: &str = "limbic_model.h";
pub const LIBRARY: &str = "liblimbic_model.a";
pub const ELF: &str = "firmware.elf";
/// The file that marks a folder as ours to overwrite.
const MARKER: &str = ".limbic-firmware";
const ARDUINO: &str = "arduino/LimbicModel";

macro_rules! template {
    ($path:literal) => {
        include_str!(concat!("../../templates/", $path))
    };
}

pub struct Project {
    pub target: Target,
    pub board: Option<Board>,
    files: Vec<(String, Vec<u8>)>,
}

/// What cargo makes of a project.
pub struct Products {
    /// Absent without a board.
    pub elf: Option<Vec<u8>>,
    pub library: Vec<u8>,
    /// The lock file, cut down to this board's crates.
    pub lock: Vec<u8>,
}

impl Project {
    /// The model and its C library.
    pub fn library(card: &Card, code: &Code, target: Target, settings: &Settings) -> Self {
        let mut values = values::of_library(card, code, target, settings);
        values.push(("MEMBERS", r#"["c"]"#.into()));
        let mut project = Self { target, board: None, files: Vec::new() };
        project.add_library(code, &values);
        project
    }

    /// Those, and the firmware around them.
    pub fn firmware(
        card: &Card,
        code: &Code,
        board: Board,
        settings: &Settings,
        load: f64,
    ) -> Result<Self> {
        let facts = board.facts();
        let mut values = values::of_library(card, code, facts.target, settings);
        values.extend(values::of_board(card, board, settings, settings.amplifier()?, load));
        values.push(("MEMBERS", r#"[".", "c"]"#.into()));
        let mut project = Self { target: facts.target, board: Some(board), files: Vec::new() };
        project.add("Cargo.toml", fill(template!("Cargo.toml.in"), &values));
        project.add_library(code, &values);
        for (path, template) in [
            ("README.md", template!("README.md.in")),
            (".cargo/config.toml", template!("runner.toml.in")),
            ("memory.x", template!("memory.x.in")),
            ("src/settings.rs", template!("settings.rs.in")),
        ] {
            project.add(path, fill(template, &values));
        }
        for (path, text) in [
            ("build.rs", template!("build.rs")),
            ("src/main.rs", template!("main.rs")),
            ("src/clock.rs", template!("clock.rs")),
            ("src/reset.rs", template!("reset.rs")),
            ("src/system.rs", template!("system.rs")),
            ("src/board.rs", facts.source),
        ] {
            project.add(path, text);
        }
        if facts.target == Target::Rv32imc {
            project.add("src/cpu.rs", template!("cpu/riscv.rs"));
            project.add("riscv.x", template!("cpu/riscv.x"));
        } else {
            project.add("src/cpu.rs", template!("cpu/cortex_m.rs"));
        }
        if !board.is_real() {
            project.add("src/board/emulated.rs", template!("boards/emulated.rs"));
        }
        Ok(project)
    }

    fn add_library(&mut self, code: &Code, values: &Values) {
        for (path, template) in [
            ("Cargo.toml", template!("workspace.toml.in")),
            ("README.md", template!("c/README.md.in")),
            (".cargo/config.toml", template!("config.toml.in")),
            ("model/src/card.rs", template!("model/card.rs.in")),
            ("c/Cargo.toml", template!("c/Cargo.toml.in")),
            ("CMakeLists.txt", template!("c/CMakeLists.txt.in")),
            (HEADER, template!("c/limbic_model.h.in")),
            (&format!("{ARDUINO}/src/{HEADER}"), template!("c/limbic_model.h.in")),
            (&format!("{ARDUINO}/library.properties"), template!("arduino/library.properties.in")),
        ] {
            self.add(path, fill(template, values));
        }
        for (path, text) in [
            ("Cargo.lock", template!("Cargo.lock.in")),
            ("rustfmt.toml", "use_small_heuristics = \"Max\"\n"),
            ("model/Cargo.toml", template!("model/Cargo.toml.in")),
            ("model/src/lib.rs", template!("model/lib.rs")),
            ("model/src/steps.rs", &code.source),
            ("c/src/lib.rs", template!("c/lib.rs")),
            ("c/src/stream.rs", template!("c/stream.rs")),
            (&format!("{ARDUINO}/examples/Stream/Stream.ino"), template!("arduino/Stream.ino")),
            ("vendor/limbic-signal/Cargo.toml", template!("vendor/signal.toml.in")),
            ("vendor/limbic-firmware/Cargo.toml", template!("vendor/firmware.toml.in")),
        ] {
            self.add(path, text);
        }
        self.add("model/src/weights.bin", &code.weights);
        for (name, sources) in
            [("signal", limbic_signal::SOURCES), ("firmware", limbic_firmware::SOURCES)]
        {
            for (path, text) in sources {
                self.add(&format!("vendor/limbic-{name}/src/{path}"), text);
            }
        }
    }

    /// Adds to the end of a file.
    fn add(&mut self, path: &str, bytes: impl AsRef<[u8]>) {
        match self.files.iter_mut().find(|(known, _)| known == path) {
            Some((_, earlier)) => earlier.extend(bytes.as_ref()),
            None => self.files.push((path.into(), bytes.as_ref().into())),
        }
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        self.files.iter().try_for_each(|(path, bytes)| write_if_changed(&folder.join(path), bytes))
    }

    /// Writes the project, and what was built from it, to the user's folder.
    pub fn deliver(&self, products: &Products, out: &Path) -> Result<()> {
        write_if_changed(&out.join(MARKER), b"`limbic firmware` may overwrite this folder.\n")?;
        self.write(out)?;
        write_if_changed(&out.join("Cargo.lock"), &products.lock)?;
        write_if_changed(&out.join(LIBRARY), &products.library)?;
        // What an earlier build left could be of another model than the new header.
        for target in Target::ALL {
            let path =
                out.join(ARDUINO).join("src").join(target.core().arduino_folder).join(LIBRARY);
            replace(path, (target == self.target).then_some(&products.library))?;
        }
        replace(out.join(ELF), products.elf.as_ref())
    }
}

/// Refuses a folder that holds something and is not ours.
pub fn check_folder(out: &Path) -> Result<()> {
    let usable = match fs::read_dir(out.join(".")) {
        Ok(mut entries) => entries.next().is_none() || out.join(MARKER).is_file(),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => true,
        Err(cause) if cause.kind() == io::ErrorKind::NotADirectory => false,
        Err(cause) => return Err(Error::file(out)(cause)),
    };
    usable.then_some(()).ok_or_else(|| Error::ForeignFolder { path: out.into() })
}

/// Writes a file, or without any contents, removes it.
fn replace(path: PathBuf, bytes: Option<&Vec<u8>>) -> Result<()> {
    match bytes {
        Some(bytes) => write_if_changed(&path, bytes),
        None if path.exists() => fs::remove_file(&path).map_err(Error::file(path)),
        None => Ok(()),
    }
}

/// An unchanged file keeps its time, so cargo does not rebuild it.
fn write_if_changed(path: &Path, bytes: &[u8]) -> Result<()> {
    if fs::read(path).is_ok_and(|old| old == bytes) {
        return Ok(());
    }
    write_atomically(path, bytes).map_err(Error::file(path))
}
