//! The boards, and all that differs between them.

use std::fmt;
use std::str::FromStr;

use limbic_firmware::ads1299::CHANNELS;
use limbic_firmware::protocol::MAX_VALUES;

use crate::{Error, Result};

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
}

pub(crate) struct Facts {
    name: &'static str,
    pub flash_start: u32,
    pub flash_bytes: u64,
    pub ram_bytes: u64,
    pub max_electrodes: usize,
    pub qemu_machine: Option<&'static str>,
    /// The command that `cargo run` gives the ELF to.
    pub runner: &'static str,
    pub dependencies: &'static str,
    pub source: &'static str,
}

impl Board {
    /// Every board.
    pub const ALL: [Self; 3] = [Self::QemuM4, Self::Stm32f405, Self::Nrf52840];

    pub(crate) fn facts(self) -> Facts {
        match self {
            Self::QemuM4 => Facts {
                name: "qemu-m4",
                flash_start: 0,
                flash_bytes: 4 << 20,
                ram_bytes: 4 << 20,
                max_electrodes: MAX_VALUES,
                qemu_machine: Some("mps2-an386"),
                runner: "qemu-system-arm -M mps2-an386 -display none -serial pty -icount shift=4 -kernel",
                dependencies: "",
                source: include_str!("../templates/boards/qemu_m4.rs"),
            },
            Self::Stm32f405 => Facts {
                name: "stm32f405",
                flash_start: 0x0800_0000,
                flash_bytes: 1 << 20,
                ram_bytes: 128 << 10,
                max_electrodes: CHANNELS,
                qemu_machine: Some("netduinoplus2"),
                runner: "probe-rs run --chip STM32F405RG",
                dependencies: "embedded-hal-bus = \"0.3\"\n\
                    stm32f4xx-hal = { version = \"0.23\", features = [\"stm32f405\"] }\n",
                source: include_str!("../templates/boards/stm32f405.rs"),
            },
            Self::Nrf52840 => Facts {
                name: "nrf52840",
                flash_start: 0,
                flash_bytes: 1 << 20,
                ram_bytes: 256 << 10,
                max_electrodes: CHANNELS,
                qemu_machine: None,
                runner: "probe-rs run --chip nRF52840_xxAA",
                dependencies: "embedded-hal-bus = \"0.3\"\n\
                    embassy-nrf = { version = \"0.11\", features = [\"nrf52840\", \"unstable-pac\"] }\n",
                source: include_str!("../templates/boards/nrf52840.rs"),
            },
        }
    }

    /// Refuses what would not fit.
    pub(crate) fn check_room(self, flash_bytes: u64, ram_bytes: u64) -> Result<()> {
        let facts = self.facts();
        let needs =
            [("flash", flash_bytes, facts.flash_bytes), ("RAM", ram_bytes, facts.ram_bytes)];
        match needs.into_iter().find(|(_, needed, available)| needed > available) {
            Some((memory, needed, available)) => {
                Err(Error::TooLarge { board: self, memory, needed, available })
            }
            None => Ok(()),
        }
    }
}

impl fmt::Display for Board {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.facts().name)
    }
}

impl FromStr for Board {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found =
            Self::ALL.into_iter().find(|board| board.facts().name.eq_ignore_ascii_case(name));
        found.ok_or_else(|| Error::UnknownBoard { name: name.into() })
    }
}

impl serde::Serialize for Board {
    fn serialize<S: serde::Serializer>(
        &self,
        serializer: S,
    ) -> std::result::Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
