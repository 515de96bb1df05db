//! Trials that are stretches of ordinary recordings.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use limbic_signal::Electrode;

use super::{DataFile, Listing, Part, Trial, TrialSignal};
use crate::context::Context;
use crate::error::{Attempt, refuse};
use crate::joins::Joins;
use crate::limits::MAX_HELD_VALUES;
use crate::{HeldRecording, ReadOptions, Reader};

/// Times written by hand are rounded, so an overlap or overrun this short is no mistake.
pub(super) const SLACK_SECONDS: f64 = 0.02;

/// Seconds from the start of a recording. An infinite end is the recording's own.
#[derive(Clone, Debug)]
pub(super) struct Stretch {
    pub span: Range<f64>,
    pub baseline: Option<Range<f64>>,
    /// An event may begin within its recording's last sample, and so hold none.
    pub is_event: bool,
}

pub(super) fn overlap(a: &Range<f64>, b: &Range<f64>) -> bool {
    a.end.min(b.end) - a.start.max(b.start) > SLACK_SECONDS || (a == b && !a.is_empty())
}

/// A trial's name: its file, and its times unless it is the whole file.
pub(super) fn name(file: &str, span: &Range<f64>) -> String {
    let short = |seconds: f64| (seconds * 1e3).round() / 1e3;
    match (span.start == 0.0, span.end.is_finite()) {
        (true, false) => file.to_owned(),
        (false, false) => format!("{file} from {} s", short(span.start)),
        (_, true) => format!("{file} {}-{} s", short(span.start), short(span.end)),
    }
}

impl Listing {
    /// Adds a recording that `reader` has opened, and returns its position.
    pub(super) fn add_recording(
        &mut self,
        path: &Path,
        options: ReadOptions,
        reader: &mut Reader,
    ) -> usize {
        self.warnings.extend(reader.take_warnings());
        let electrodes = reader.info().electrodes.clone();
        self.files.push(DataFile { path: path.to_owned(), options, label: None, electrodes });
        self.files.len() - 1
    }
}

/// The frames of one span, collected as the recording goes by.
struct Cut {
    frames: Range<u64>,
    values: Vec<f32>,
}

impl Cut {
    fn new(span: &Range<f64>, rate: f64) -> Self {
        let frame = |seconds: f64| (seconds * rate).round() as u64;
        Self { frames: frame(span.start)..frame(span.end), values: Vec::new() }
    }

    fn take(&mut self, block: &[f32], first: u64, width: usize) -> Attempt<()> {
        let within = |frame: u64| {
            frame.saturating_sub(first).min((block.len() / width) as u64) as usize * width
        };
        let part = &block[within(self.frames.start)..within(self.frames.end)];
        if self.values.len() + part.len() > MAX_HELD_VALUES {
            refuse!(
                "has a trial of over {MAX_HELD_VALUES} values; split it with start and end times"
            );
        }
        self.values.extend_from_slice(part);
        Ok(())
    }
}

struct Pending<'a> {
    index: usize,
    name: &'a str,
    is_event: bool,
    trial: Cut,
    baseline: Option<Cut>,
}

impl Pending<'_> {
    fn cuts(&mut self) -> impl Iterator<Item = &mut Cut> {
        std::iter::once(&mut self.trial).chain(&mut self.baseline)
    }

    fn signal(mut self, rate: f64, width: usize, joins: &Joins) -> TrialSignal {
        self.cuts().for_each(|cut| joins.mark_trial(&mut cut.values, cut.frames.start, width));
        TrialSignal::new(rate, self.trial.values, self.baseline.map(|cut| cut.values))
    }
}

/// Reads a recording as far as its last trial, and hands each over as soon as it is whole.
pub(super) fn load(
    file: &DataFile,
    held: Option<&Arc<HeldRecording>>,
    trials: &[(usize, &Trial)],
    electrodes: &[Electrode],
    visit: &mut dyn FnMut(usize, TrialSignal),
) -> Attempt<Vec<String>> {
    let context = Context::labelled(&file.options, file.label.as_deref());
    let mut reader = Reader::open_either(&file.path, held, context)?;
    // These were given when the data set was opened.
    reader.take_warnings();
    reader.select(electrodes)?;
    let rate = reader.info().rate;
    let mut pending = Vec::new();
    for &(index, trial) in trials {
        let Part::Stretch(Stretch { span, baseline, is_event }) = &trial.part else { continue };
        let baseline = baseline.as_ref().map(|span| Cut::new(span, rate));
        pending.push(Pending {
            index,
            name: &trial.name,
            is_event: *is_event,
            trial: Cut::new(span, rate),
            baseline,
        });
    }
    let (mut block, mut position) = (Vec::new(), 0);
    while !pending.is_empty() && reader.read_across_joins(&mut block)? > 0 {
        for cut in pending.iter_mut().flat_map(Pending::cuts) {
            cut.take(&block, position, electrodes.len())?;
        }
        position += (block.len() / electrodes.len()) as u64;
        for whole in
            pending.extract_if(.., |trial| trial.cuts().all(|cut| cut.frames.end <= position))
        {
            visit(whole.index, whole.signal(rate, electrodes.len(), reader.joins()));
        }
    }
    let (mut warnings, seconds) = (reader.take_warnings(), position as f64 / rate);
    for mut last in pending {
        let name = last.name;
        let absent = last.cuts().any(|cut| cut.frames.start >= position);
        if absent && !last.is_event {
            refuse!(
                "ends at {seconds:.3} s, before the trial {name} or its baseline begins; \
                 check that its times are in seconds from the start of the file"
            );
        }
        let overruns = |cut: &mut Cut| {
            cut.frames.end < u64::MAX && cut.frames.end as f64 / rate > seconds + SLACK_SECONDS
        };
        if absent || last.cuts().any(overruns) {
            warnings.push(format!(
                "{name}: is cut short, because its recording ends at {seconds:.3} s"
            ));
        }
        visit(last.index, last.signal(rate, electrodes.len(), reader.joins()));
    }
    Ok(warnings)
}
