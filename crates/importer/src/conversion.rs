//! Fits the description to the network, writes the new graph, and checks it against the old.

use std::collections::HashSet;
use std::path::Path;

use limbic_modelfile::setting::{BRIDGE, CLASSES, ELECTRODES, HOP, OUTPUT, RATE, SCALE, WINDOW};
use limbic_modelfile::{Card, FORMAT, Graph, ModelFile, PROBABILITIES, Port, Step};
use limbic_runtime::test_vector::{self, TOLERANCE, candidates};
use limbic_runtime::{Engine, Session};
use limbic_signal::{MAX_BRIDGE, MAX_RATE, MIN_RATE};
use serde_json::json;
use tract_onnx::prelude::Tensor;

use crate::flowing::flowing;
use crate::source::{Source, checked_len};
use crate::trace::{Trace, elements};
use crate::writer::{Flow, Writer};
use crate::{Description, Imported, Output, Refusal, ensure, head, operators};

/// How many generated windows the two graphs are compared on.
const WINDOWS: usize = 3;
/// Probabilities of 0 and 1 would hide a fault, so the raw outputs must agree too, within this
/// share of the largest.
const SCORE_TOLERANCE: f32 = 1e-3;
const MAX_WINDOW_VALUES: usize = 1 << 22;

pub fn convert(source: &Source, description: &Description, path: &Path) -> Refusal<Imported> {
    let flowing = flowing(source)?;
    let shape = input_shape(source, description)?;
    let card =
        card(description, shape[1..].iter().product::<usize>() / description.electrodes.len())?;
    let (eeg, _) = test_vector::inputs(&card, &candidates(WINDOWS as u32));
    let mut writer = Writer::new();
    let prepared = description.preparation.write(
        &mut writer,
        [card.electrodes.len(), card.samples()],
        card.rate,
    )?;
    let windows = run(&card, &writer.editor.graph, &[&prepared.name], &eeg, path)?.swap_remove(0);

    // A fixed batch is filled with the other windows, which must not change the first one's answer.
    let (mut answers, mut last) = (Vec::new(), None);
    for first in 0..WINDOWS {
        drop(last);
        let batch = windows
            .iter()
            .copied()
            .cycle()
            .skip(first * prepared.len())
            .take(shape[0] * prepared.len());
        let trace = Trace::run(
            source,
            Tensor::from_shape(&shape, &batch.collect::<Vec<_>>())
                .map_err(|cause| cause.to_string())?,
        )?;
        answers.push(answer(source, &trace, shape[0], card.classes.len())?);
        last = Some(trace);
    }
    let trace = last.expect("there are windows");
    let conversion =
        Conversion { source, description, path, card, flowing, trace, shape, eeg, answers };
    match conversion.shape[0] {
        1 => conversion.attempt(1),
        batch => conversion.attempt(1).or_else(|_| conversion.attempt(batch)),
    }
}

struct Conversion<'a> {
    source: &'a Source,
    description: &'a Description,
    path: &'a Path,
    card: Card,
    flowing: HashSet<&'a str>,
    trace: Trace,
    /// The original's input.
    shape: Vec<usize>,
    /// Generated windows, and the original's output for each.
    eeg: Vec<f32>,
    answers: Vec<Vec<f32>>,
}

impl Conversion<'_> {
    /// Computes each window `repeats` times, which is 1 or the original's batch.
    fn attempt(&self, repeats: usize) -> Refusal<Imported> {
        let (mut card, mut writer) = (self.card.clone(), Writer::new());
        let preparation = &self.description.preparation;
        let prepared =
            preparation.write(&mut writer, [card.electrodes.len(), card.samples()], card.rate)?;
        let scores = self.network(&mut writer, &prepared, repeats)?;
        let found = Output::of(&self.answers);
        let output = self.description.output.unwrap_or(found);
        ensure(
            output != Output::Probabilities
                || self.answers.iter().flatten().all(|&value| value >= 0.0),
            || {
                format!(
                    "its output has negative values, so it holds no probabilities. Leave {OUTPUT} out"
                )
            },
        )?;
        head::write(&mut writer, &scores, output);

        let mut graph =
            Graph { inputs: card.inputs(), outputs: card.outputs(), ..writer.editor.graph };
        let answered = run(&card, &graph, &[PROBABILITIES, &scores.name], &self.eeg, self.path)?;
        let difference = self.difference(&answered[0], &answered[1], output)?;
        graph.prune();
        let prepared = Port { name: prepared.name, shape: Vec::new() };
        let network = graph.part(vec![prepared], &[PROBABILITIES]);
        card.parameters = network
            .constants
            .values()
            .filter_map(|constant| constant.as_floats())
            .map(|values| values.len() as u64)
            .sum();
        card.multiply_adds = writer.multiply_adds;
        card.record(Step::Imported { preparation: json!(preparation), output: json!(output) });
        let mut file = ModelFile { card, graph };
        test_vector::renew(&mut file, self.path)
            .map_err(|cause| format!("its model file does not open: {cause}"))?;
        Ok(Imported { file, found, difference, repeats })
    }

    fn network(&self, writer: &mut Writer, prepared: &Flow, repeats: usize) -> Refusal<Flow> {
        let one = prepared.reshaped(&[&[1], &self.shape[1..]].concat());
        let input = operators::expanded(writer, &one, &[&[repeats], &self.shape[1..]].concat());
        let windows = self.shape[0] / repeats;
        // Tract lets through some nodes whose operands do not fit, and the rewriting trusts it.
        let scores = limbic_runtime::fenced(|| {
            operators::rewrite(writer, self.source, &self.trace, &self.flowing, input, windows)
        });
        let scores = scores.ok_or("one of its nodes is malformed. Export it again")??;
        let first: Vec<usize> = (0..self.card.classes.len()).collect();
        Ok(operators::picked(writer, &scores.reshaped(&[1, scores.len()]), 1, &first))
    }

    fn difference(&self, probabilities: &[f32], scores: &[f32], output: Output) -> Refusal<f32> {
        let furthest = |ours: &[f32], theirs: &[f32]| {
            if ours.len() != theirs.len() || ours.iter().any(|value| !value.is_finite()) {
                return f32::INFINITY;
            }
            ours.iter().zip(theirs).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max)
        };
        let expected: Vec<f32> =
            self.answers.iter().flat_map(|answer| output.probabilities(answer)).collect();
        let original = self.answers.concat();
        let size = original.iter().fold(1.0, |size: f32, value| size.max(value.abs()));
        let difference = furthest(probabilities, &expected);
        ensure(
            difference <= TOLERANCE && furthest(scores, &original) <= SCORE_TOLERANCE * size,
            || {
                format!(
                    "the model file would not give the network's answers (probabilities differ by {difference:.1e}), so none was written. \
                 Call .eval() before exporting, and check {SCALE}: values far from those of training magnify rounding"
                )
            },
        )?;
        Ok(difference)
    }
}

/// Some tensors of a graph, for all the generated windows at once.
fn run(
    card: &Card,
    graph: &Graph,
    tensors: &[&str],
    eeg: &[f32],
    path: &Path,
) -> Refusal<Vec<Vec<f32>>> {
    let graph = graph.part(card.inputs(), tensors);
    let answers = Session::new(&graph, path, Engine::Tract)
        .and_then(|mut session| session.run(WINDOWS, &[eeg]));
    answers.map_err(|cause| {
        format!(
            "its rewritten graph does not run, which is a bug in Limbic: please report it. {cause}"
        )
    })
}

/// The first window's output.
fn answer(source: &Source, trace: &Trace, batch: usize, classes: usize) -> Refusal<Vec<f32>> {
    let output = &trace.values[&source.output];
    let shape = output.shape();
    ensure(output.len() == batch * classes && shape.contains(&classes), || {
        format!(
            "its output has the shape {shape:?} for a batch of {batch}, and {CLASSES} names {classes}. \
             Name one class for each column, and export a network that gives one row for each window"
        )
    })?;
    let answer = elements::<f32>(output)?[..classes].to_vec();
    ensure(answer.iter().all(|value| value.is_finite()), || {
        format!(
            "its output is not finite for a generated signal of some microvolts, from its {} node on. Give the preprocessing that it was trained with, such as {SCALE}",
            trace.first_overflow(source).unwrap_or("first")
        )
    })?;
    Ok(answer)
}

/// The input's shape with its free axes settled.
fn input_shape(source: &Source, description: &Description) -> Refusal<Vec<usize>> {
    let (given, count) = (&source.input_shape, description.electrodes.len());
    let described: Vec<String> = given
        .iter()
        .map(|length| length.map_or("free".into(), |length| length.to_string()))
        .collect();
    let described = format!("its input has the shape [{}]", described.join(", "));
    let mut axes: Vec<usize> = (1..given.len()).collect();
    if let Some(unit) =
        axes.iter().rposition(|&axis| given[axis] == Some(1)).filter(|_| axes.len() == 3)
    {
        axes.remove(unit);
    }
    let [rows, columns] = axes[..] else {
        return Err(format!(
            "{described}. Export a network that takes [batch, electrodes, samples]"
        ));
    };
    ensure(count > 0 && given[rows].is_none_or(|rows| rows == count), || {
        let fix = if given[columns] == Some(count) {
            "Export a network that takes electrodes before samples"
        } else {
            "Name one electrode for each row, in the order of training"
        };
        format!(
            "{described}, for batch, electrodes and samples, and {ELECTRODES} names {count}. {fix}"
        )
    })?;
    let asked = description.window.map(|seconds| (seconds * description.rate).round() as usize);
    let samples = given[columns]
        .or(asked)
        .ok_or_else(|| format!("{described}, so its length is free. Give one with {WINDOW}"))?;
    ensure(asked.is_none_or(|asked| asked == samples), || {
        format!("{described}, which {WINDOW} and {RATE} contradict. Leave {WINDOW} out")
    })?;
    ensure(samples >= 2 && samples.saturating_mul(count) <= MAX_WINDOW_VALUES, || {
        format!(
            "a window must have at least 2 samples and at most {MAX_WINDOW_VALUES} values, and it has {samples} samples. Use another length"
        )
    })?;
    let mut shape: Vec<usize> = given.iter().map(|length| length.unwrap_or(1)).collect();
    (shape[rows], shape[columns]) = (count, samples);
    checked_len(&shape, &source.input)?;
    Ok(shape)
}

fn card(description: &Description, samples: usize) -> Refusal<Card> {
    let Description { electrodes, rate, classes, bridge, .. } = description;
    let window = samples as f64 / rate;
    let hop = (description.hop.unwrap_or(window) * rate).round();
    let distinct = |names: Vec<&str>| {
        names.iter().all(|name| !name.is_empty())
            && names.iter().collect::<HashSet<_>>().len() == names.len()
    };
    let checks = [
        (
            (MIN_RATE..=MAX_RATE).contains(rate),
            format!("{RATE} must be from {MIN_RATE} to {MAX_RATE} Hz"),
        ),
        (
            (1.0..=(MAX_WINDOW_VALUES / electrodes.len()) as f64).contains(&hop),
            format!("{HOP} must be in seconds, and at least one sample"),
        ),
        ((0.0..=MAX_BRIDGE).contains(bridge), format!("{BRIDGE} must be from 0 to {MAX_BRIDGE} s")),
        (
            classes.len() >= 2 && distinct(classes.iter().map(String::as_str).collect()),
            format!("{CLASSES} must name two or more classes, each once"),
        ),
        (
            distinct(electrodes.iter().map(|electrode| electrode.name()).collect()),
            format!("{ELECTRODES} must name each electrode once"),
        ),
    ];
    checks.into_iter().try_for_each(|(holds, refusal)| ensure(holds, || refusal))?;
    let mut card = Card::default();
    (card.format, card.network) = (FORMAT, "imported".into());
    (card.electrodes, card.classes) = (electrodes.clone(), classes.clone());
    (card.rate, card.window, card.hop, card.bridge) = (*rate, window, hop / rate, *bridge);
    card.front_end = description.preparation.front_end();
    Ok(card)
}
