//! The summary of one recording.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Serialize;

use super::quality::{ElectrodeQuality, QualityMeter, table};
use super::{duration, field, rounded};
use crate::context::Context;
use crate::error::{blaming, list, printable, refuse};
use crate::joins::is_gap;
use crate::{Info, ReadOptions, Reader, Result};

/// Gaps past this many are counted but not listed.
const LISTED_GAPS: usize = 1000;

#[derive(Clone, Debug, Serialize)]
pub(super) struct RecordingSummary {
    format: String,
    electrodes: Vec<String>,
    ignored: Vec<String>,
    rate: f64,
    samples: u64,
    seconds: f64,
    gap_count: u64,
    gap_seconds: f64,
    gaps: Vec<Gap>,
    /// How often each annotation occurs.
    events: BTreeMap<String, usize>,
    quality: Vec<ElectrodeQuality>,
}

#[derive(Clone, Debug, Serialize)]
struct Gap {
    start: f64,
    end: f64,
}

impl RecordingSummary {
    pub(super) fn of(
        path: &Path,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let mut reader = Reader::open_in(path, Context::annotated(options, None))?;
        let Info { format, electrodes, ignored, rate } = reader.info().clone();
        let mut meter = QualityMeter::new(electrodes.len());
        meter.start(rate);
        let (mut gaps, mut gap_count, mut lost) = (Vec::<Gap>::new(), 0, 0_u64);
        let (mut samples, mut in_gap) = (0, false);
        blaming(path, || {
            reader.for_each_block(|frames| {
                meter.push(frames);
                for frame in frames.chunks_exact(electrodes.len()) {
                    let is_lost = is_gap(frame[0]);
                    if is_lost {
                        let (start, end) = (samples as f64 / rate, (samples + 1) as f64 / rate);
                        gap_count += usize::from(!in_gap);
                        lost += 1;
                        match gaps.get_mut(gap_count - 1) {
                            Some(gap) => gap.end = end,
                            None if gap_count <= LISTED_GAPS => gaps.push(Gap { start, end }),
                            None => {}
                        }
                    }
                    (samples, in_gap) = (samples + 1, is_lost);
                }
                Ok(())
            })?;
            if samples == 0 {
                refuse!("holds no samples; record or export it again");
            }
            Ok(())
        })?;
        let mut events = BTreeMap::new();
        for annotation in reader.take_annotations()? {
            *events.entry(printable(&annotation.text)).or_default() += 1;
        }
        warnings.extend(reader.take_warnings());
        Ok(Self {
            format,
            electrodes: electrodes.iter().map(ToString::to_string).collect(),
            ignored,
            rate,
            samples,
            seconds: samples as f64 / rate,
            gap_count: gap_count as u64,
            gap_seconds: lost as f64 / rate,
            gaps,
            events,
            quality: meter.finish(&electrodes),
        })
    }

    pub(super) fn lines(&self) -> Vec<String> {
        let spans = self
            .gaps
            .iter()
            .take(5)
            .map(|gap| format!("{}-{} s", rounded(gap.start), rounded(gap.end)));
        let gaps = match self.gap_count {
            0 => "none".to_owned(),
            count => {
                let more = if count > 5 { ", ..." } else { "" };
                format!("{count}, {} in all: {}{more}", duration(self.gap_seconds), list(spans))
            }
        };
        let mut lines = vec![
            field("Format", &self.format),
            field(
                "Electrodes",
                format!("{}: {}", self.electrodes.len(), self.electrodes.join(" ")),
            ),
            field("Ignored", list(&self.ignored)),
            field("Rate", format!("{} Hz", rounded(self.rate))),
            field("Length", format!("{}, {} samples", duration(self.seconds), self.samples)),
            field("Gaps", gaps),
            field(
                "Events",
                list(self.events.iter().map(|(text, count)| format!("{text:.48} ({count})"))),
            ),
        ];
        lines.extend(table(&self.quality));
        lines
    }
}
