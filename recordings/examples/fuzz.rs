//! Damages one parser's specimens at random for a while, and stops at the first broken rule.
//!
//! ```text
//! python recordings/tests/python/specimens.py FOLDER
//! fuzz PARSER FOLDER SECONDS [FIRST_SEED]
//! ```
//!
//! Each run needs a fresh folder of its own. The file that broke a rule is left in it.

#[path = "../tests/recordings/mutation.rs"]
mod mutation;

use std::error::Error;
use std::path::Path;
use std::time::{Duration, Instant};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [parser, folder, seconds, rest @ ..] = &arguments[..] else {
        return Err("give PARSER FOLDER SECONDS [FIRST_SEED]".into());
    };
    let Some((_, specimens)) = mutation::PARSERS.iter().find(|(name, _)| name == parser) else {
        return Err(format!("the parsers are {:?}", mutation::PARSERS.map(|(name, _)| name)).into());
    };
    mutation::write_recorded(Path::new(folder));
    let target = mutation::Target::new(Path::new(folder), specimens);
    let first: u64 = rest.first().map_or(Ok(0), |seed| seed.parse())?;
    let end = Instant::now() + Duration::from_secs(seconds.parse()?);
    let (mut runs, mut readable, mut slowest) = (0, 0, (Duration::ZERO, 0));
    while Instant::now() < end {
        let (seed, start) = (first + runs, Instant::now());
        let outcome = std::panic::catch_unwind(|| target.run(seed));
        readable += u64::from(outcome.map_err(|_| format!("{parser} fails with seed {seed}"))?);
        slowest = slowest.max((start.elapsed(), seed));
        runs += 1;
    }
    println!(
        "{parser}: {runs} runs, {readable} still readable, slowest {:.2?} (seed {})",
        slowest.0, slowest.1
    );
    Ok(())
}
