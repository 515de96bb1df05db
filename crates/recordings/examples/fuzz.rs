//! Damages one parser's specimens at random for a while, and stops at the first broken rule.
//!
//! ```text
//! python crates/recordings/tests/python/specimens.py FOLDER
//! fuzz PARSER FOLDER SECONDS [FIRST_SEED]
//! ```
//!
//! SECONDS are of processor time. Each run needs a fresh folder of its own. The file that broke a
//! rule is left in it.

#[path = "../tests/recordings/mutation.rs"]
mod mutation;

use std::error::Error;
use std::path::Path;
use std::time::{Duration, Instant};

/// Only Linux says this so simply. Elsewhere the time that passes stands in for it.
fn processor_time() -> Option<Duration> {
    let statistics = std::fs::read_to_string("/proc/self/schedstat").ok()?;
    Some(Duration::from_nanos(statistics.split(' ').next()?.parse().ok()?))
}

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
    let (began, allowed) = (Instant::now(), Duration::from_secs(seconds.parse()?));
    let spent = || processor_time().unwrap_or_else(|| began.elapsed());
    let (mut runs, mut readable, mut slowest) = (0, 0, (Duration::ZERO, 0));
    while spent() < allowed {
        let (seed, start) = (first + runs, Instant::now());
        let outcome = std::panic::catch_unwind(|| target.run(seed));
        readable += u64::from(
            outcome
                .map_err(|_| format!("{parser} fails with seed {seed}, after {:.0?}", spent()))?,
        );
        slowest = slowest.max((start.elapsed(), seed));
        runs += 1;
    }
    println!(
        "{parser}: {runs} runs in {:.0?}, {readable} still readable, slowest {:.2?} (seed {})",
        spent(),
        slowest.0,
        slowest.1
    );
    Ok(())
}
