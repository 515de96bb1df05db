//! Sources that give timestamped samples as numbers, which the timing stage makes into frames.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use limbic_recordings::Arrivals;

use super::{Batch, Connection, Opened, Signal};
use crate::error::{Result, unusable};

/// Timestamps that have not shown their jitter after this long never will.
const SETTLING: Duration = Duration::from_secs(12);

/// What became of one attempt to fetch samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Pulled {
    Samples,
    /// None came, but the sender is known to be there.
    Waiting,
    /// None came, and the device may have gone.
    Silence,
    /// No more will come.
    End,
}

pub(super) trait Sampler: Send + 'static {
    /// Pushes the samples that have come. It waits for them a tenth of a second at most.
    fn pull(&mut self, arrivals: &mut Arrivals, warnings: &mut Vec<String>) -> Result<Pulled>;
}

/// How long the first samples are waited for.
pub(super) struct Patience<'a> {
    pub name: &'a str,
    pub wait: Duration,
    pub stop: &'a AtomicBool,
}

impl Patience<'_> {
    pub(super) fn check_stop(&self) -> Result<()> {
        match self.stop.load(Ordering::Relaxed) {
            true => Err(unusable(self.name, "was stopped while connecting")),
            false => Ok(()),
        }
    }
}

/// Reads until the first samples have settled the rate. `if_mute` is the fix for there being none.
pub(super) fn open(
    mut sampler: impl Sampler,
    mut arrivals: Arrivals,
    patience: &Patience<'_>,
    if_mute: &str,
) -> Result<Opened> {
    let (mut heard, mut warnings) = (Instant::now(), Vec::new());
    let mut first_heard = None;
    loop {
        patience.check_stop()?;
        let pulled = sampler.pull(&mut arrivals, &mut warnings)?;
        if pulled == Pulled::Samples {
            heard = Instant::now();
            first_heard.get_or_insert(heard);
        }
        let ended = pulled == Pulled::End;
        let has_stopped = ended || heard.elapsed() > patience.wait;
        let is_overdue = first_heard.is_some_and(|first| first.elapsed() > SETTLING);
        if let Some(rate) = arrivals.rate(has_stopped || is_overdue)? {
            warnings.extend(arrivals.take_warnings());
            return Ok(Opened {
                signal: Signal { electrodes: arrivals.electrodes(), rate },
                warnings,
                stamped_rate: arrivals.stamped_rate(),
                connection: Box::new(Sampled { sampler, arrivals, ended }),
            });
        }
        if has_stopped {
            return Err(unusable(
                patience.name,
                format!("is there but sends no samples; {if_mute}"),
            ));
        }
    }
}

struct Sampled<S> {
    sampler: S,
    arrivals: Arrivals,
    ended: bool,
}

impl<S: Sampler> Connection for Sampled<S> {
    fn read(&mut self) -> Result<Batch> {
        let mut batch =
            Batch { frames: self.arrivals.take_frames(self.ended)?, ..Batch::default() };
        if batch.frames.is_empty() && !self.ended {
            let pulled = self.sampler.pull(&mut self.arrivals, &mut batch.warnings)?;
            (self.ended, batch.is_alive) = (pulled == Pulled::End, pulled != Pulled::Silence);
            batch.frames = self.arrivals.take_frames(self.ended)?;
        }
        batch.ended = self.ended && batch.frames.is_empty();
        batch.warnings.extend(self.arrivals.take_warnings());
        Ok(batch)
    }
}
