//! Cuts labelled trials into windows for the runtime's calibration.

use limbic_runtime::calibration::{self, CalibrationRule, Stage, Wearer, slices};
use limbic_runtime::familiar::Measurer;
use limbic_runtime::{
    BASELINE_SECONDS, Electrode, Model, Quality, baseline_waveform, bridging_windower,
    less_baseline,
};
use limbic_signal::Window;

use crate::error::{Error, Result};

/// Its signal is in frames of the caller's channels.
pub struct Trial<'a> {
    pub class: usize,
    pub frames: &'a [f32],
    /// If this is empty, the trial's opening serves.
    pub baseline: &'a [f32],
}

/// The usable windows of all the trials so far.
#[derive(Default)]
struct Windows {
    signals: Vec<Vec<f32>>,
    classes: Vec<usize>,
    /// What the model's familiar range learns from.
    measures: Vec<Vec<f32>>,
}

pub fn calibrate(model: &Model, channels: &[String], rate: f64, trials: &[Trial]) -> Result<Model> {
    // A stream refuses wrong channels and rates, in the words that users know.
    model.clone().stream(channels, rate)?;
    let mut windows = Windows::default();
    for trial in trials {
        windows.add(model, channels, rate, trial)?;
    }
    windows.check(model)?;

    let Windows { signals, classes, measures } = windows;
    let wearer = Wearer {
        stage: Stage::Signal,
        windows: slices(&signals),
        classes: Some(classes),
        measures: Some(slices(&measures)),
    };
    let mut file = model.file().clone();
    calibration::calibrate(&mut file, model.path(), &wearer)?;
    Ok(Model::load(&file, model.path(), model.engine())?)
}

impl Windows {
    fn add(&mut self, model: &Model, channels: &[String], rate: f64, trial: &Trial) -> Result<()> {
        let card = model.card();
        if trial.class >= card.classes.len() {
            return Err(Error::Class { index: trial.class, count: card.classes.len() });
        }
        let frames = select(&card.electrodes, channels, trial.frames)?;
        let resting = select(&card.electrodes, channels, trial.baseline)?;
        let bridging = card.bridging(rate);
        let baseline = if card.baseline {
            let opening = (BASELINE_SECONDS * rate).round() as usize * card.electrodes.len();
            let opening = &frames[..opening.min(frames.len())];
            Some(baseline_waveform(bridging, if resting.is_empty() { opening } else { &resting })?)
        } else if resting.is_empty() {
            None
        } else {
            return Err(limbic_runtime::Error::BaselineUnused.into());
        };

        let measurer = Measurer::of(card);
        let mut keep = |window: Window<'_>, _| {
            if window.quality == Quality::Ok {
                self.signals.push(less_baseline(window.values, baseline.as_deref()));
                self.classes.push(trial.class);
                self.measures.push(measurer.measure(window.values));
            }
        };
        let mut windower = bridging_windower(bridging)?;
        windower.push(&frames, &mut keep);
        windower.finish(&mut keep);
        Ok(())
    }

    fn check(&self, model: &Model) -> Result<()> {
        let card = model.card();
        let rule = CalibrationRule::of(card.windowing(card.rate));
        let windows = self.signals.len();
        if windows < rule.least_windows() {
            return Err(Error::FewWindows { windows, seconds: rule.least_signal_seconds() });
        }
        match (0..card.classes.len()).find(|class| !self.classes.contains(class)) {
            Some(absent) => Err(Error::AbsentClass(card.classes[absent].clone())),
            None => Ok(()),
        }
    }
}

/// Frames of these electrodes, each of which is among the channels.
fn select(electrodes: &[Electrode], channels: &[String], frames: &[f32]) -> Result<Vec<f32>> {
    let size = channels.len();
    if !frames.len().is_multiple_of(size) {
        let error = limbic_runtime::Error::Shape { values: frames.len(), unit: "frames", size };
        return Err(error.into());
    }
    let column = |electrode: &Electrode| {
        channels.iter().position(|name| Electrode::parse(name) == Some(*electrode))
    };
    let columns: Vec<usize> = electrodes.iter().filter_map(column).collect();
    Ok(frames.chunks_exact(size).flat_map(|frame| columns.iter().map(|&at| frame[at])).collect())
}
