//! A plain matrix that NumPy or MATLAB saved, with whatever its file's other variables say of it.

use std::path::Path;

use limbic_modelfile::setting::STREAM;

use super::matrix::Held;
use crate::arrays::{self, Array, Request, Value};
use crate::channel::Channel;
use crate::context::Context;
use crate::error::{Attempt, list, quoted, refuse};
use crate::limits::check_channels;
use crate::montage::Montage;
use crate::source::{Opened, sample};
use crate::text::{folded, key};

/// A shorter array is a list of labels or the like.
const LEAST_SAMPLES: usize = 64;
#[rustfmt::skip]
const RATES: [&str; 9] = ["fs", "srate", "sfreq", "rate", "sr", "fsample", "samplerate", "samplingrate", "samplingfrequency"];
#[rustfmt::skip]
const NAMES: [&str; 9] = ["channels", "chnames", "channelnames", "electrodes", "chanlabels", "channellabels", "labels", "label", "names"];

pub(super) fn open(path: &Path, format: &str, context: &mut Context) -> Attempt<Opened> {
    let mut variables = Vec::new();
    flatten(
        String::new(),
        arrays::read(path, Request { wanted: &|_| true, signals: true })?,
        &mut variables,
    );
    let (name, Value::Array(array)) = variables.remove(chosen(&variables, context)?) else {
        unreachable!("only arrays are chosen");
    };
    let (channel_stride, frame_stride, count, frames) = match axes(&array)[..] {
        [time] => (0, 1, 1, array.shape[time]),
        [first, second] => {
            // A recording has more samples than electrodes.
            let (across, time) = if array.shape[first] < array.shape[second] {
                (first, second)
            } else {
                (second, first)
            };
            (array.stride(across), array.stride(time), array.shape[across], array.shape[time])
        }
        _ => refuse!(
            "its array {} has the shape {:?}, which may be trials, and a recording has two axes; save each \
             trial by itself and list them in a trials.csv, or give the array to Dataset.from_arrays in Python",
            quoted(&name),
            array.shape
        ),
    };
    check_channels(count)?;
    let called = |names: &'static [&str]| {
        let last_part = |name: &str| key(name.rsplit('.').next().unwrap_or_default());
        variables
            .iter()
            .filter(move |(name, _)| names.contains(&last_part(name).as_str()))
            .map(|(_, value)| value)
    };
    let texts = |value: &Value| {
        let text = |item: &Value| item.text().filter(|_| item.array().is_none());
        value
            .items()
            .iter()
            .map(text)
            .collect::<Option<Vec<String>>>()
            .filter(|all| all.len() == count)
    };
    let numbered = || (1..=count).map(|number| format!("channel {number}")).collect();
    let labels: Vec<String> = called(&NAMES).find_map(texts).unwrap_or_else(numbered);
    let montage =
        Montage::new(labels.into_iter().map(|label| Channel::new(label, "")).collect(), context)?;
    let is_one_number = |value: &&Value| value.array().is_some_and(|array| array.len() == 1);
    let rate = context.rate(called(&RATES).filter(is_one_number).find_map(Value::number))?;
    let value = move |frame: usize, channel: usize, scale: f64| {
        sample(array.at(frame * frame_stride + channel * channel_stride) * scale)
    };
    let source = Box::new(Held { value, frames: 0..frames, picks: montage.picks.clone(), rate });
    Ok(Opened { format: format.to_owned(), montage, rate, source })
}

/// Lists the fields of structures as variables with names such as `session.data`.
fn flatten(name: String, value: Value, variables: &mut Vec<(String, Value)>) {
    match value {
        Value::List(mut items)
            if items.len() == 1 && items[0].text().is_none_or(|_| items[0].array().is_some()) =>
        {
            flatten(name, items.remove(0), variables);
        }
        Value::Structure(fields) => {
            for (field, value) in fields {
                flatten(
                    if name.is_empty() { field } else { format!("{name}.{field}") },
                    value,
                    variables,
                );
            }
        }
        _ => variables.push((name, value)),
    }
}

/// The axes that are longer than one.
fn axes(array: &Array) -> Vec<usize> {
    (0..array.shape.len()).filter(|&axis| array.shape[axis] > 1).collect()
}

/// The one array that could be a signal. A vector beside a matrix holds times or labels.
fn chosen(variables: &[(String, Value)], context: &mut Context) -> Attempt<usize> {
    let array =
        |at: usize| if let Value::Array(array) = &variables[at].1 { Some(array) } else { None };
    let describe = |at: &usize| match array(*at) {
        Some(array) => format!("{} {:?}", variables[*at].0, array.shape),
        None => variables[*at].0.clone(),
    };
    let is_long = |array: &Array| {
        array.len() > 0 && array.shape.iter().any(|length| *length >= LEAST_SAMPLES)
    };
    let mut found: Vec<usize> =
        (0..variables.len()).filter(|&at| array(at).is_some_and(is_long)).collect();
    let is_matrix = |at: &usize| array(*at).is_some_and(|array| axes(array).len() > 1);
    if let Some(wish) = context.options.stream.take() {
        let Some(at) = found.iter().find(|&&at| folded(&variables[at].0) == folded(&wish)) else {
            refuse!(
                "has no signal {}; choose {STREAM} from {}",
                quoted(&wish),
                list(found.iter().map(describe))
            );
        };
        return Ok(*at);
    }
    if found.iter().any(is_matrix) {
        found.retain(is_matrix);
    }
    match found[..] {
        [only] => Ok(only),
        [] => refuse!(
            "holds no matrix of samples (its variables are {}); save the EEG as one, with a row or a column for each electrode",
            list((0..variables.len()).map(|at| describe(&at)))
        ),
        _ => refuse!(
            "holds several arrays ({}); choose the EEG with {STREAM}",
            list(found.iter().map(describe))
        ),
    }
}
