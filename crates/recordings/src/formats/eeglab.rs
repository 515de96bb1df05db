//! EEGLAB: a `.set` file in MAT format, with the samples inside it or in an `.fdt` beside it.

use std::fs::File;
use std::path::Path;

use super::matrix::{Held, Matrix, MatrixFile};
use super::{bare, companion, extension, join_epochs};
use crate::arrays::{self, Request, Scalar, Value};
use crate::channel::Channel;
use crate::context::Context;
use crate::error::{Attempt, blaming, damaged};
use crate::limits::check_channels;
use crate::montage::Montage;
use crate::source::{Opened, Source, sample};

#[rustfmt::skip]
const FIELDS: [&str; 14] = [
    "EEG", "ALLEEG", "data", "srate", "nbchan", "pnts", "trials", "chanlocs", "labels",
    "event", "type", "latency", "duration", "xmin",
];

pub(super) fn open(path: &Path, context: &mut Context) -> Attempt<Opened> {
    let mut set =
        arrays::read(path, Request { wanted: &|name| FIELDS.contains(&name), signals: true })?;
    // Since 2021 the fields are variables of their own, with no structure around them.
    if let Some(outer) =
        ["EEG", "ALLEEG"].into_iter().find(|name| !set.field(name).fields().is_empty())
    {
        set = set.into_field(outer);
    }
    let (Some(count), Some(points)) = (set.field("nbchan").number(), set.field("pnts").number())
    else {
        return bare::open(path, "MAT", context);
    };
    let (count, epochs) = (count as usize, set.field("trials").number().unwrap_or(1.0).max(1.0));
    check_channels(count)?;
    let locations = set.field("chanlocs").items();
    let label = |at: usize| {
        let label = locations.get(at).and_then(|location| location.field("labels").text());
        label.filter(|label| !label.is_empty()).unwrap_or(format!("channel {}", at + 1))
    };
    let channels: Vec<Channel> = (0..count).map(|at| Channel::new(label(at), "")).collect();
    let montage = Montage::new(channels, context)?;
    let rate = context.rate(set.field("srate").number())?;
    let start = set.field("xmin").number().filter(|_| epochs > 1.0 && points >= 1.0);
    let cut = start.map(|start| Cut { points, zero: (-start * rate).round() });
    annotate(set.field("event"), rate, cut, context)?;
    join_epochs(epochs as u64, points as u64, rate, context)?;
    let (frames, picks) = ((points * epochs) as usize, montage.picks.clone());
    let source: Box<dyn Source> = match set.into_field("data") {
        Value::Text(name) => {
            let data = companion(path, Some(name.trim()), &["fdt"], context)?;
            let (file, matrix) = beside(&data, count, frames as u64, context)?;
            Box::new(MatrixFile::new(file, matrix, picks, rate))
        }
        Value::Array(array)
            if array.shape.first() == Some(&count) && array.len() / count == frames =>
        {
            let value = move |frame: usize, channel: usize, scale: f64| {
                sample(array.at(frame * count + channel) * scale)
            };
            Box::new(Held { value, frames: 0..frames, picks, rate })
        }
        _ => damaged!("its data are not {count} channels of {frames} samples"),
    };
    Ok(Opened { format: "EEGLAB".to_owned(), montage, rate, source })
}

fn beside(
    path: &Path,
    channels: usize,
    promised: u64,
    context: &mut Context,
) -> Attempt<(File, Matrix)> {
    let file = blaming(path, || Ok(File::open(path)?))?;
    let frames = file.metadata()?.len() / (4 * channels as u64);
    // The old .dat files hold one channel after another, so a wrong length shifts them all.
    let by_channel = extension(path) == "dat";
    if frames > promised || frames < promised / 100 || (by_channel && frames != promised) {
        damaged!("it promises {promised} samples, but {} holds {frames}", path.display());
    }
    if frames < promised {
        context
            .warn(format!("its data file is cut short: {frames} of {promised} samples are read"));
    }
    let scalar = Scalar::F32;
    Ok((file, Matrix { start: 0, scalar, big_endian: false, channels, frames, by_channel }))
}

/// The frames in each epoch, and the one of them that holds the event that it was cut around.
#[derive(Clone, Copy)]
struct Cut {
    points: f64,
    zero: f64,
}

fn annotate(events: &Value, rate: f64, cut: Option<Cut>, context: &mut Context) -> Attempt<()> {
    for event in events.items() {
        let (Some(text), Some(latency)) =
            (event.field("type").text(), event.field("latency").number())
        else {
            continue;
        };
        // A boundary's duration is that of the signal that was cut out.
        let is_boundary = text == "boundary" || text == "-99";
        let duration =
            event.field("duration").number().filter(|length| *length > 1.0 && !is_boundary);
        // An epoch's own event lasts to its end, so that a key press within it ends no trial.
        let own_epoch =
            cut.filter(|cut| !is_boundary && ((latency - 1.0) % cut.points - cut.zero).abs() < 1.0);
        let duration = duration.or(own_epoch.map(|cut| cut.points - (latency - 1.0) % cut.points));
        let text = if is_boundary { "boundary" } else { &text };
        let onset = (latency - 1.0) / rate;
        context.heed_join(onset, text, rate)?;
        context.annotate(onset, duration.unwrap_or(0.0) / rate, text)?;
    }
    Ok(())
}
