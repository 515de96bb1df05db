//! From a model file to a built project.

use std::path::{Path, PathBuf};
use std::{fmt, fs, io};

use limbic_firmware::protocol::MAX_REPORT_BYTES;
use limbic_modelfile::{Card, ModelFile};

use crate::project::{HEADER, Project, STACK_BYTES, write_if_changed};
use crate::{Board, Error, Result, Settings, cargo, elf, emit, lower};

/// The file that marks a folder as ours to overwrite.
const MARKER: &str = ".limbic-firmware";
/// More than a greeting or a prediction takes besides its names or probabilities.
const REPORT_OVERHEAD: usize = 64;

/// A built project.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Firmware {
    /// What it was built for.
    pub board: Board,
    /// The program to flash.
    pub elf: PathBuf,
    /// The model alone, as a static library for C.
    pub library: PathBuf,
    /// That library's header.
    pub header: PathBuf,
    /// Code and constants.
    pub flash_bytes: u64,
    /// Every buffer, and the room kept for the stack.
    pub ram_bytes: u64,
    /// The part of the flash that holds the model's constants.
    pub weights_bytes: u64,
    /// The part of the RAM that the model works in.
    pub arena_bytes: u64,
    /// What was chosen.
    pub settings: Settings,
    #[serde(skip)]
    pub(crate) card: Card,
}

/// [`build_with`] the default settings.
pub fn build(model: &ModelFile, board: Board, out: &Path) -> Result<Firmware> {
    build_with(model, board, &Settings::default(), out)
}

/// Writes a standalone firmware project for `model` into `out`, and builds it.
///
/// `out` must be absent, empty, or written by an earlier call, whose files are then replaced.
/// Calls for one board from several threads or processes take turns.
pub fn build_with(
    model: &ModelFile,
    board: Board,
    settings: &Settings,
    out: &Path,
) -> Result<Firmware> {
    settings.check()?;
    let card = &model.card;
    check_card(card, board)?;
    let code = emit::emit(&lower::lower(model)?);
    let (weights_bytes, arena_bytes) = (code.weights.len() as u64, 4 * code.arena_words as u64);
    let baseline_len = if card.baseline { card.electrodes.len() * card.samples() } else { 0 };
    let signal_bytes =
        4 * (settings.scratch_len(card, settings.amplifier_rate()) + baseline_len) as u64;
    board.check_room(weights_bytes, STACK_BYTES + arena_bytes + signal_bytes)?;
    check_folder(out)?;

    // The folder is touched only once there is a whole, working project to put in it.
    let project = Project::new(card, &code, board, settings);
    let products = cargo::build(&project, board)?;
    let (flash_bytes, ram_bytes) = elf::sizes(&products.elf)
        .ok_or_else(|| Error::Build { log: "the linker's output is not an ELF file".into() })?;
    let (elf, library) = (out.join("firmware.elf"), out.join("liblimbic_model.a"));
    write_if_changed(&out.join(MARKER), b"`limbic firmware` may overwrite this folder.\n")?;
    project.write(out)?;
    write_if_changed(&out.join("Cargo.lock"), &products.lock)?;
    write_if_changed(&library, &products.library)?;
    write_if_changed(&elf, &products.elf)?;
    Ok(Firmware {
        board,
        elf,
        library,
        header: out.join(HEADER),
        flash_bytes,
        ram_bytes: ram_bytes + STACK_BYTES,
        weights_bytes,
        arena_bytes,
        settings: *settings,
        card: card.clone(),
    })
}

fn check_card(card: &Card, board: Board) -> Result<()> {
    let (electrodes, limit) = (card.electrodes.len(), board.facts().max_electrodes);
    if electrodes > limit {
        return Err(Error::TooManyElectrodes { board, electrodes, limit });
    }
    let names =
        card.classes.iter().map(String::as_str).chain(card.electrodes.iter().map(|e| e.name()));
    let text = card.network.len() + names.map(|name| name.len().max(3) + 1).sum::<usize>();
    let room = MAX_REPORT_BYTES - REPORT_OVERHEAD;
    let cause = if card.classes.iter().any(|name| name.contains('\0')) {
        "a class's name holds a NUL character".into()
    } else if text > room {
        format!("its names take {text} bytes, and a packet has room for {room}")
    } else {
        return Ok(());
    };
    Err(Error::Model { cause })
}

fn check_folder(out: &Path) -> Result<()> {
    let usable = match fs::read_dir(out.join(".")) {
        Ok(mut entries) => entries.next().is_none() || out.join(MARKER).is_file(),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => true,
        Err(cause) if cause.kind() == io::ErrorKind::NotADirectory => false,
        Err(cause) => return Err(Error::file(out)(cause)),
    };
    usable.then_some(()).ok_or_else(|| Error::ForeignFolder { path: out.into() })
}

impl fmt::Display for Firmware {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let facts = self.board.facts();
        write!(f, "firmware  {} ({})", self.elf.display(), self.board)?;
        for (memory, used, available, part, part_bytes) in [
            ("flash", self.flash_bytes, facts.flash_bytes, "weights", self.weights_bytes),
            ("RAM", self.ram_bytes, facts.ram_bytes, "the model's arena", self.arena_bytes),
        ] {
            let [used, available, part_kb] =
                [used, available, part_bytes].map(|bytes| bytes as f64 / 1024.0);
            write!(
                f,
                "\n{memory:9} {used:.1} of {available} KB, of which {part_kb:.1} KB for {part}"
            )?;
        }
        write!(f, "\nlibrary   {} with {}", self.library.display(), self.header.display())
    }
}
