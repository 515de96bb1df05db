//! The `--baseline` flag.

use limbic_runtime::{MAX_BASELINE_END, MIN_BASELINE};

use crate::Baseline;

#[derive(clap::Args)]
pub struct BaselineFlag {
    /// For a model trained with a baseline: a resting recording, or START:END in seconds of the
    /// signal itself [default: 0:3]
    #[arg(long, value_name = "FILE|START:END", value_parser = parse)]
    pub baseline: Option<Baseline>,
}

fn parse(text: &str) -> Result<Baseline, String> {
    let (start, end) = text.split_once([':', ',', '-']).unwrap_or(("0", text));
    match (start.trim().parse(), end.trim().parse()) {
        (Ok(start), Ok(end))
            if 0.0 <= start && start + MIN_BASELINE <= end && end <= MAX_BASELINE_END =>
        {
            Ok(Baseline::Span(start..end))
        }
        (Ok(_), Ok(_)) => Err(format!(
            "it must start at 0 s or later, last at least {MIN_BASELINE} s, and end by {MAX_BASELINE_END} s"
        )),
        _ => Ok(Baseline::File(text.into())),
    }
}
