//! The boards, and all that differs between them.

use std::fmt;
use std::str::FromStr;

use limbic_firmware::ads1299::CHANNELS;
use limbic_firmware::protocol::MAX_VALUES;

use crate::Target;

/// What firmware can be built for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Board {
    /// QEMU's `mps2-an386`, with a simulated amplifier.
    QemuM4,
    /// An STM32F405, which QEMU emulates as `netduinoplus2`, without an amplifier.
    Stm32f405,
    /// An nRF52840, which QEMU does not emulate.
    Nrf52840,
    /// QEMU's `microbit` with more memory: a Cortex-M0, with a simulated amplifier.
    QemuM0,
    /// QEMU's `virt` with an RV32IMC core, and a simulated amplifier.
    QemuRv32,
}

/// A name that no board has.
#[derive(Debug, thiserror::Error)]
#[error("there is no board {0:?}. Choose qemu-m4, qemu-m0, qemu-rv32, stm32f405 or nrf52840")]
pub struct UnknownBoard(String);

/// In QEMU, each instruction moves the board's clock on by `1 << CLOCK_SHIFT` nanoseconds. That
/// makes 62.5 million a second, close to an nRF52840, and turns timings into instruction counts.
pub const CLOCK_SHIFT: u32 = 4;
/// Where the nRF52840's bootloaders live. Nordic's starts lowest.
const NRF_BOOTLOADER_START: u64 = 0xE_0000;

pub(crate) struct Facts {
    name: &'static str,
    pub target: Target,
    /// Cycles a second; on an emulated board, instructions.
    pub hertz: u32,
    pub flash_start: u32,
    flash_bytes: u64,
    pub ram_start: u32,
    pub ram_bytes: u64,
    pub max_electrodes: usize,
    /// QEMU's arguments for the machine.
    pub qemu_machine: Option<&'static str>,
    /// What probe-rs calls a real board's chip, and its hardware crate as a dependency.
    chip: Option<(&'static str, &'static str)>,
    pub source: &'static str,
}

const QEMU_M4: Facts = Facts {
    name: "qemu-m4",
    target: Target::CortexM4f,
    hertz: 1_000_000_000 >> CLOCK_SHIFT,
    flash_start: 0,
    flash_bytes: 4 << 20,
    ram_start: 0x2000_0000,
    ram_bytes: 4 << 20,
    max_electrodes: MAX_VALUES,
    qemu_machine: Some("-M mps2-an386"),
    chip: None,
    source: include_str!("../templates/boards/qemu_m4.rs"),
};

impl Board {
    /// Every board.
    pub const ALL: [Self; 5] =
        [Self::QemuM4, Self::QemuM0, Self::QemuRv32, Self::Stm32f405, Self::Nrf52840];

    pub(crate) fn facts(self) -> Facts {
        match self {
            Self::QemuM4 => QEMU_M4,
            Self::QemuM0 => Facts {
                name: "qemu-m0",
                target: Target::CortexM0,
                qemu_machine: Some(
                    "-M microbit -global nrf51-soc.flash-size=0x400000 -global nrf51-soc.sram-size=0x400000",
                ),
                source: include_str!("../templates/boards/qemu_m0.rs"),
                ..QEMU_M4
            },
            Self::QemuRv32 => Facts {
                name: "qemu-rv32",
                target: Target::Rv32imc,
                flash_start: 0x8000_0000,
                ram_start: 0x8040_0000,
                qemu_machine: Some("-M virt -bios none -cpu rv32,a=false,f=false,d=false"),
                source: include_str!("../templates/boards/qemu_rv32.rs"),
                ..QEMU_M4
            },
            Self::Stm32f405 => Facts {
                name: "stm32f405",
                hertz: 168_000_000,
                flash_start: 0x0800_0000,
                flash_bytes: 1 << 20,
                ram_bytes: 128 << 10,
                max_electrodes: CHANNELS,
                qemu_machine: Some("-M netduinoplus2"),
                chip: Some((
                    "STM32F405RG",
                    r#"stm32f4xx-hal = { version = "0.23", features = ["stm32f405"] }"#,
                )),
                source: include_str!("../templates/boards/stm32f405.rs"),
                ..QEMU_M4
            },
            Self::Nrf52840 => Facts {
                name: "nrf52840",
                hertz: 64_000_000,
                flash_bytes: 1 << 20,
                ram_bytes: 256 << 10,
                max_electrodes: CHANNELS,
                qemu_machine: None,
                chip: Some((
                    "nRF52840_xxAA",
                    r#"embassy-nrf = { version = "0.11", features = ["nrf52840", "unstable-pac"] }"#,
                )),
                source: include_str!("../templates/boards/nrf52840.rs"),
                ..QEMU_M4
            },
        }
    }

    pub(crate) fn is_real(self) -> bool {
        self.facts().chip.is_some()
    }

    /// The command that `cargo run` gives the ELF to.
    pub(crate) fn runner(self) -> String {
        let Facts { target, qemu_machine, chip, .. } = self.facts();
        if let Some((chip, _)) = chip {
            return format!("probe-rs run --chip {chip}");
        }
        let qemu = target.qemu().program;
        let machine = qemu_machine.unwrap_or_default();
        format!("{qemu} {machine} -display none -serial pty -icount shift={CLOCK_SHIFT} -kernel")
    }

    /// Its lines of the manifest.
    pub(crate) fn dependencies(self) -> String {
        const CORTEX_M: &str =
            r#"cortex-m = { version = "0.7.7", features = ["critical-section-single-core"] }"#;
        let start_up = |features: &str| {
            format!(
                "{CORTEX_M}\ncortex-m-rt = {{ version = \"0.7.5\", features = [{features}] }}\n"
            )
        };
        match self.facts() {
            Facts { target: Target::Rv32imc, .. } => String::new(),
            // A bootloader leaves its own vector table in use.
            Facts { chip: Some((_, hardware)), .. } => {
                start_up(r#""paint-stack", "set-sp", "set-vtor""#)
                    + &format!("embedded-hal-bus = \"0.3\"\n{hardware}\n")
            }
            _ => start_up(r#""paint-stack""#),
        }
    }

    /// How far into flash an image that starts at `offset` may reach.
    pub(crate) fn flash_end(self, offset: u32) -> u64 {
        if self == Self::Nrf52840 && offset > 0 {
            NRF_BOOTLOADER_START
        } else {
            self.facts().flash_bytes
        }
    }

    /// The room for an image that starts at `offset`.
    pub(crate) fn flash_bytes(self, offset: u32) -> u64 {
        self.flash_end(offset) - u64::from(offset)
    }
}

impl fmt::Display for Board {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.facts().name)
    }
}

impl FromStr for Board {
    type Err = UnknownBoard;

    fn from_str(name: &str) -> Result<Self, UnknownBoard> {
        let found =
            Self::ALL.into_iter().find(|board| board.facts().name.eq_ignore_ascii_case(name));
        found.ok_or_else(|| UnknownBoard(name.into()))
    }
}

impl serde::Serialize for Board {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
