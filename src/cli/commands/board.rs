use std::io::ErrorKind;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use limbic_board::bring_up::{self, BAUD, Verdict};

use crate::cli::output;

#[derive(clap::Args)]
pub struct Args {
    /// The headset's serial port, such as /dev/ttyUSB0 or COM3
    port: String,
}

pub fn run(Args { port: name }: Args, json: bool) -> Result<()> {
    let port = serialport::new(&name, BAUD).timeout(Duration::from_millis(100)).open();
    let port = port.map_err(|cause| {
        let fix = match cause.kind() {
            serialport::ErrorKind::Io(ErrorKind::PermissionDenied) => {
                "On Linux, join the group that owns it (usually dialout) and log in again"
            }
            _ => "Plug the board in; `limbic stream --list` shows the ports",
        };
        anyhow!("{name}: cannot open the port: {cause}. {fix}")
    })?;
    output::note(format!("Checking the board on {name}, which takes about ten seconds."));
    let report = bring_up::check(port).with_context(|| name.clone())?;
    output::result(json, &report, &report)?;
    if report.verdict == Verdict::Failed {
        bail!("{name}: the board failed a check. Start with the first fix");
    }
    Ok(())
}
