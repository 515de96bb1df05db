//! What DEAP, SEED and DREAMER have in common: trials that are arrays.

use std::ops::Range;
use std::path::Path;

use limbic_modelfile::setting::{CHANNELS, INPUT_RATE, LABEL};
use limbic_signal::Electrode;

use super::labels::{Label, Labelling, QUADRANT};
use super::{DataFile, DatasetOptions, Listing};
use crate::Unit;
use crate::amplitude::AmplitudeCheck;
use crate::arrays::Array;
use crate::error::{Attempt, list, quoted, refuse};
use crate::montage::locate;
use crate::source::sample;

impl Listing {
    /// Adds a file whose rate and electrodes are fixed by its data set, and returns its position.
    pub(super) fn add_arrays(
        &mut self,
        path: &Path,
        electrodes: Vec<Electrode>,
        options: &DatasetOptions,
    ) -> usize {
        if options.read.channels.is_some() || options.read.input_rate.is_some() {
            self.warn(
                path,
                format!(
                    "its electrodes and rate are known, so {CHANNELS} and {INPUT_RATE} are not used"
                ),
            );
        }
        self.files.push(DataFile {
            path: path.to_owned(),
            options: options.read.clone(),
            label: None,
            electrodes,
        });
        self.files.len() - 1
    }
}

/// The ratings that a data set's subjects gave.
pub(super) struct Ratings {
    /// Valence and arousal come first.
    pub names: &'static [&'static str],
    pub scale: std::ops::RangeInclusive<f64>,
    pub threshold: f64,
}

impl Ratings {
    pub(super) fn labelling(&self, options: &DatasetOptions) -> Attempt<Labelling> {
        let label = options.label.as_deref().unwrap_or(self.names[0]).trim().to_lowercase();
        if label != QUADRANT && !self.names.contains(&label.as_str()) {
            refuse!(
                "has no rating {}; give {LABEL} {} or {QUADRANT}",
                quoted(&label),
                list(self.names)
            );
        }
        Ok(Labelling::new(&label, options, Some(self.threshold)))
    }

    /// The label of a trial whose rating number `n` is `rating(n)`; `None` where it is absent.
    pub(super) fn label(
        &self,
        rating: impl Fn(usize) -> f64,
        path: &Path,
        listing: &mut Listing,
    ) -> Option<Label> {
        let chosen = self.names.iter().position(|name| *name == listing.labelling.label);
        let used: Vec<f64> = chosen.map_or(0..2, |at| at..at + 1).map(rating).collect();
        let mut warn = |warning: String| {
            let warning = format!("{}: {warning}", path.display());
            if !listing.warnings.iter().rev().take(2).any(|earlier| *earlier == warning) {
                listing.warnings.push(warning);
            }
        };
        if used.iter().any(|rating| !rating.is_finite()) {
            warn("trials without a rating are left out".to_owned());
            return None;
        }
        if used.iter().any(|rating| !self.scale.contains(rating)) {
            let (low, high) = self.scale.clone().into_inner();
            warn(format!(
                "has ratings outside {low} to {high}, so this copy may be altered; \
                 compare it with the original"
            ));
        }
        Some(match used[..] {
            [valence, arousal] => Label::Quadrant([valence.to_string(), arousal.to_string()]),
            _ => Label::Text(used[0].to_string()),
        })
    }
}

/// Cuts interleaved frames out of one file's arrays.
pub(super) struct Cutter<'a> {
    file: &'a DataFile,
    channels: Vec<usize>,
    amplitude: AmplitudeCheck,
    pub warnings: Vec<String>,
}

impl<'a> Cutter<'a> {
    pub(super) fn new(file: &'a DataFile, electrodes: &[Electrode], rate: f64) -> Attempt<Self> {
        let channels = locate(&file.path.display().to_string(), electrodes, &file.electrodes)?;
        Ok(Self {
            file,
            amplitude: AmplitudeCheck::new(
                rate,
                channels.len(),
                file.options.unit.unwrap_or(Unit::Microvolt),
            ),
            channels,
            warnings: Vec::new(),
        })
    }

    /// `axes` are those of the channels and of time, and the trial begins at `origin`.
    pub(super) fn frames(
        &mut self,
        array: &Array,
        origin: usize,
        axes: [usize; 2],
        samples: Range<usize>,
    ) -> Vec<f32> {
        let [channel_stride, time_stride] = axes.map(|axis| array.stride(axis));
        let scale = self.file.options.unit.map_or(1.0, Unit::microvolts);
        let mut frames = Vec::with_capacity(samples.len() * self.channels.len());
        for start in samples.map(|time| origin + time * time_stride) {
            frames.extend(
                self.channels
                    .iter()
                    .map(|channel| sample(array.at(start + channel * channel_stride) * scale)),
            );
        }
        let warning = self.amplitude.look(&frames);
        self.warnings
            .extend(warning.map(|warning| format!("{}: {warning}", self.file.path.display())));
        frames
    }
}
