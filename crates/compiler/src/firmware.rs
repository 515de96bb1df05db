//! From a model file to a built project.

use std::fmt;
use std::path::{Path, PathBuf};
use std::process::Command;

use limbic_firmware::protocol::MAX_REPORT_BYTES;
use limbic_modelfile::{Card, ModelFile};

use crate::load::{self, Cost};
use crate::project::{self, ELF, HEADER, LIBRARY, NOTES_BYTES, Project, STACK_BYTES};
use crate::{Board, Error, Result, Settings, cargo, elf, emit, lower, tools};

/// More than a greeting or a prediction takes besides its names or probabilities.
const REPORT_OVERHEAD: usize = 64;
const OVERWRITES: &str = "this image starts at address 0, so flashing it overwrites the boot record \
    of any bootloader or SoftDevice. To keep them, give `--flash-offset`";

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
    /// What the model's steps suggest. A replay in QEMU counts them.
    pub estimated_instructions_per_window: u64,
    /// The share of the processor that a live signal takes, by that estimate.
    pub estimated_load: f64,
    /// Whether it can re-centre its model on a wearer.
    pub calibrates: bool,
    /// What was chosen.
    pub settings: Settings,
    /// What the user should know before flashing it.
    pub warnings: Vec<String>,
    #[serde(skip)]
    card: Card,
}

impl Firmware {
    /// The card of its model.
    pub fn card(&self) -> &Card {
        &self.card
    }

    /// The RAM that the signal path needs for frames at `rate` hertz.
    pub fn scratch_bytes(&self, rate: f64) -> usize {
        size_of::<f32>() * self.settings.scratch_len(&self.card, rate)
    }

    /// Where the RAM starts that outlives a reset.
    pub fn notes_address(&self) -> u64 {
        u64::from(self.board.facts().ram_start) + STACK_BYTES
    }

    /// The command that boots it in QEMU, or `None` if QEMU lacks the board.
    pub fn qemu(&self) -> Result<Option<Command>> {
        let facts = self.board.facts();
        let Some(machine) = facts.qemu_machine else { return Ok(None) };
        let mut qemu = Command::new(tools::qemu(facts.target)?);
        qemu.args(machine.split(' ')).arg("-kernel").arg(&self.elf);
        Ok(Some(qemu))
    }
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
    let (card, facts) = (&model.card, board.facts());
    settings.check()?;
    settings.check_for(board)?;
    let (electrodes, limit) = (card.electrodes.len(), facts.max_electrodes);
    if electrodes > limit {
        return Err(Error::TooManyElectrodes { board, electrodes, limit });
    }
    check_names(card)?;
    let program = lower::lower(model)?;
    let code = emit::emit(&program);
    let weights_bytes = code.weights.len() as u64;
    let words = code.lasting_words(card) + settings.scratch_len(card, settings.rate);
    check_room(board, settings, weights_bytes, STACK_BYTES + 4 * words as u64)?;
    let cost = Cost::of(&program, card, settings);
    let load = load::share(cost, card, board, settings)?;
    let project = Project::firmware(card, &code, board, settings, load)?;
    project::check_folder(out)?;

    // The folder is touched only once there is a whole, working project to put in it.
    let products =
        cargo::build(&project).map_err(|error| explain_overflow(error, board, settings))?;
    let (flash_bytes, ram_bytes) = (products.elf.as_deref().and_then(elf::sizes))
        .ok_or_else(|| Error::Build { log: "the linker's output is not an ELF file".into() })?;
    project.deliver(&products, out)?;
    let overwrites = board == Board::Nrf52840 && settings.flash_offset == 0;
    let warnings = [load::warning(load, board), overwrites.then(|| OVERWRITES.into())];
    Ok(Firmware {
        board,
        elf: out.join(ELF),
        library: out.join(LIBRARY),
        header: out.join(HEADER),
        flash_bytes,
        ram_bytes: ram_bytes + STACK_BYTES + NOTES_BYTES,
        weights_bytes,
        arena_bytes: 4 * code.arena_words as u64,
        estimated_instructions_per_window: cost.instructions(facts.target) as u64,
        estimated_load: load,
        calibrates: code.wearer.is_some(),
        settings: *settings,
        warnings: warnings.into_iter().flatten().collect(),
        card: card.clone(),
    })
}

/// Refuses what would not fit.
fn check_room(board: Board, settings: &Settings, flash_bytes: u64, ram_bytes: u64) -> Result<()> {
    for (memory, needed, available) in [
        ("flash", flash_bytes, board.flash_bytes(settings.flash_offset)),
        ("RAM", ram_bytes, board.facts().ram_bytes),
    ] {
        if needed > available {
            return Err(Error::TooLarge { board, memory, needed, available });
        }
    }
    Ok(())
}

/// Turns the linker's complaint about a full memory into ours.
fn explain_overflow(error: Error, board: Board, settings: &Settings) -> Error {
    let Error::Build { log } = &error else { return error };
    let flash = board.flash_bytes(settings.flash_offset) + cargo::overflow(log, "FLASH");
    let ram = board.facts().ram_bytes + cargo::overflow(log, "RAM");
    check_room(board, settings, flash, ram).err().unwrap_or(error)
}

pub(crate) fn check_names(card: &Card) -> Result<()> {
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

impl fmt::Display for Firmware {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let facts = self.board.facts();
        write!(f, "firmware  {} ({})", self.elf.display(), self.board)?;
        for (memory, used, available, part, part_bytes) in [
            (
                "flash",
                self.flash_bytes,
                self.board.flash_bytes(self.settings.flash_offset),
                "weights",
                self.weights_bytes,
            ),
            ("RAM", self.ram_bytes, facts.ram_bytes, "the model's arena", self.arena_bytes),
        ] {
            let [used, available, part_kb] =
                [used, available, part_bytes].map(|bytes| bytes as f64 / 1024.0);
            write!(
                f,
                "\n{memory:9} {used:.1} of {available} KB, of which {part_kb:.1} KB for {part}"
            )?;
        }
        write!(
            f,
            "\nload      {:.0}% of the processor, by an estimate",
            (100.0 * self.estimated_load).ceil()
        )?;
        write!(f, "\nlibrary   {} with {}", self.library.display(), self.header.display())
    }
}
