//! The `limbic` command.
#![forbid(unsafe_code)]

use std::process::ExitCode;

/// Training makes and frees large tensors all the time, which the system allocator does slowly.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let program = std::env::current_exe().map_or_else(|_| "limbic".into(), Into::into);
    limbic::cli::run(vec![program], std::env::args_os().skip(1).collect()).into()
}
