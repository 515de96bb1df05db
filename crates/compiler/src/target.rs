//! The processor cores that a model can be compiled for.

use std::fmt;

/// A core and its calling convention. It prints as Rust's name for that target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Target {
    /// Cortex-M4F and M7, with the hard-float ABI.
    CortexM4f,
    /// ARMv6-M: the Cortex-M0 and M0+, as in the RP2040.
    CortexM0,
    /// ARMv8-M Mainline, such as the Cortex-M33, with the hard-float ABI.
    CortexM33f,
    /// The same with the soft-float ABI, which `-mfloat-abi=softfp` programs link with too.
    CortexM33,
    /// RV32IMC, as in the ESP32-C3.
    Rv32imc,
}

pub(crate) struct Core {
    pub triple: &'static str,
    pub description: &'static str,
    /// Where under a library's `src` Arduino's builder looks for this core's archive.
    pub arduino_folder: &'static str,
}

/// The emulator of a core.
pub(crate) struct Qemu {
    pub program: &'static str,
    /// The Debian package that has it.
    pub package: &'static str,
}

impl Target {
    /// Every target.
    pub const ALL: [Self; 5] =
        [Self::CortexM4f, Self::CortexM0, Self::CortexM33f, Self::CortexM33, Self::Rv32imc];

    pub(crate) fn core(self) -> Core {
        let (triple, description, arduino_folder) = match self {
            Self::CortexM4f => (
                "thumbv7em-none-eabihf",
                "a Cortex-M4F with the hard-float ABI",
                "cortex-m4/fpv4-sp-d16-hard",
            ),
            Self::CortexM0 => ("thumbv6m-none-eabi", "a Cortex-M0 or M0+", "cortex-m0plus"),
            Self::CortexM33f => (
                "thumbv8m.main-none-eabihf",
                "ARMv8-M with the hard-float ABI",
                "cortex-m33/fpv5-sp-d16-hard",
            ),
            Self::CortexM33 => {
                ("thumbv8m.main-none-eabi", "ARMv8-M with the soft-float ABI", "cortex-m33")
            }
            Self::Rv32imc => {
                ("riscv32imc-unknown-none-elf", "RV32IMC with the ILP32 ABI", "esp32c3")
            }
        };
        Core { triple, description, arduino_folder }
    }

    pub(crate) fn qemu(self) -> Qemu {
        match self {
            Self::Rv32imc => Qemu { program: "qemu-system-riscv32", package: "qemu-system-misc" },
            _ => Qemu { program: "qemu-system-arm", package: "qemu-system-arm" },
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.core().triple)
    }
}

impl serde::Serialize for Target {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
