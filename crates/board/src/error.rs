//! Everything that can go wrong, each with its fix.

use limbic_compiler::Board;
use limbic_modelfile::setting::CALIBRATE;

/// Why a board could not be run or reached.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error(transparent)]
    NoQemu(limbic_compiler::Error),
    #[error("{CALIBRATE} cannot be {seconds}. {fix}")]
    Calibration { seconds: f64, fix: String },
    #[error("QEMU has no {board}. Build for qemu-m4 or stm32f405 to run a recording")]
    NotEmulated { board: Board },
    #[error("the recording cannot be replayed: {cause}")]
    Input { cause: String },
    #[error(
        "on the board, the model missed its test vector by {difference:e}, and {tolerance:e} is \
         allowed. Check the file with `limbic verify`, or export it again"
    )]
    SelfTest { difference: f32, tolerance: f32 },
    #[error("the emulated board failed: {cause}")]
    Emulator { cause: String },
    #[error(
        "the port failed: {cause}. Plug the board in again, and close other programs that use it"
    )]
    Port { cause: std::io::Error },
}
