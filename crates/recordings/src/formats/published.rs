//! One file of DEAP or SEED as a recording: its trials in order, a second apart.

use std::path::Path;

use super::matrix::Held;
use crate::channel::Pick;
use crate::context::Context;
use crate::error::{Attempt, refuse};
use crate::joins::discontinuity;
use crate::montage::Montage;
use crate::source::Opened;
use crate::{Dataset, DatasetOptions, Unit};

pub(super) fn open(path: &Path, context: &mut Context) -> Attempt<Opened> {
    let dataset = Dataset::open(
        path,
        &DatasetOptions { read: context.options.clone(), ..Default::default() },
    )?;
    if dataset.trials.iter().any(|trial| trial.subject != dataset.trials[0].subject) {
        refuse!(
            "holds many people's trials, not one recording; \
             give it to a command that takes a data set"
        );
    }
    let width = dataset.electrodes.len();
    let (mut values, mut rate, mut spans) = (Vec::new(), 1.0, Vec::new());
    dataset.load(&dataset.electrodes, &mut |index, signal| {
        rate = signal.rate;
        if !values.is_empty() {
            values.resize(values.len() + rate as usize * width, discontinuity());
        }
        values.extend(signal.baseline.unwrap_or_default());
        let seconds = |values: usize| (values / width) as f64 / rate;
        spans.push((
            seconds(values.len()),
            seconds(signal.frames.len()),
            dataset.trials[index].class,
        ));
        values.extend(signal.frames);
    })?;
    for (onset, duration, class) in spans {
        context.annotate(onset, duration, &dataset.classes[class])?;
    }
    context.warn(
        "its trials are read one after another, each after its baseline, with 1 s gaps between",
    );
    let pick = |(channel, &electrode)| Pick { electrode, channel, scale: 1.0 };
    let picks: Vec<Pick> = dataset.electrodes.iter().enumerate().map(pick).collect();
    let unit = context.options.unit.unwrap_or(Unit::Microvolt);
    let frames = 0..values.len() / width;
    let value = move |frame: usize, channel: usize, _| values[frame * width + channel];
    let source = Box::new(Held { value, frames, picks: picks.clone(), rate });
    Ok(Opened {
        format: dataset.kind.to_uppercase(),
        montage: Montage { picks, ignored: Vec::new(), unit, is_unit_guessed: false },
        rate,
        source,
    })
}
