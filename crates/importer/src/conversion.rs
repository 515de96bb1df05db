//! Fits the description to the network, writes the new graph, and checks it against the old.

use std::collections::HashSet;
use std::path::Path;

use limbic_modelfile::setting::{
    BRIDGE, CLASSES, ELECTRODES, HOP, OUTPUT, RATE, SCALE, STANDARDISE,
};
use limbic_modelfile::{Card, FORMAT, Graph, ModelFile, PROBABILITIES, Port, Step};
use limbic_runtime::test_vector::{self, TOLERANCE, candidates};
use limbic_runtime::{Engine, Session};
use limbic_signal::{MAX_BRIDGE, MAX_RATE, MIN_RATE};
use serde_json::json;
use tract_onnx::prelude::Tensor;

use crate::flowing::flowing;
use crate::input::{Input, MAX_WINDOW_VALUES};
use crate::node::Node;
use crate::scores::{Scores, kind_of};
use crate::source::Source;
use crate::trace::{Trace, elements};
use crate::writer::{Flow, Writer};
use crate::{Description, Imported, Layout, Output, Refusal, ensure, head, operators};

/// How many generated windows the two graphs are compared on.
const WINDOWS: usize = 3;
/// Probabilities of 0 and 1 would hide a fault, so the raw outputs must agree too, within this
/// share of the largest.
const SCORE_TOLERANCE: f32 = 1e-3;

pub fn convert(source: &Source, description: &Description, path: &Path) -> Refusal<Imported> {
    let flowing = flowing(source)?;
    let input = Input::fit(source, description)?;
    let card = card(description, input.samples)?;
    let (eeg, _) = test_vector::inputs(&card, &candidates(WINDOWS as u32));
    let mut writer = Writer::new();
    let prepared = prepare(&mut writer, description, &input)?;
    let windows = run(&card, &writer.editor.graph, &[&prepared.name], &eeg, path)?.swap_remove(0);

    // A fixed batch is filled with the other windows, which must not change the first one's answer.
    let (mut outputs, mut last) = (Vec::new(), None);
    for first in 0..WINDOWS {
        drop(last);
        let values = windows.iter().copied().cycle().skip(first * prepared.len());
        let batch: Vec<f32> = values.take(input.batch() * prepared.len()).collect();
        let batch = Tensor::from_shape(&input.shape, &batch).map_err(|cause| cause.to_string())?;
        let trace = Trace::run(source, batch)?;
        outputs.push(finite_output(source, &trace)?);
        last = Some(trace);
    }
    let trace = last.expect("there are windows");
    ensure(outputs.iter().all(|output| output.len() == outputs[0].len()), || {
        "the shape of its output depends on the signal's values".into()
    })?;
    let scores = Scores::find(source, &trace, input.batch(), card.classes.len())?;
    let conversion =
        Conversion { source, description, path, card, flowing, trace, input, scores, eeg, outputs };
    match conversion.input.batch() {
        1 => conversion.attempt(1),
        batch => conversion.attempt(1).or_else(|_| conversion.attempt(batch)),
    }
}

/// What the network is given for a window.
fn prepare(writer: &mut Writer, description: &Description, input: &Input) -> Refusal<Flow> {
    let shape = [description.electrodes.len(), input.samples];
    let prepared = description.preparation.write(writer, shape, description.rate)?;
    Ok(match input.layout {
        Layout::ElectrodesFirst => prepared,
        Layout::SamplesFirst => operators::transposed(writer, &prepared, &[0, 2, 1]),
    })
}

struct Conversion<'a> {
    source: &'a Source,
    description: &'a Description,
    path: &'a Path,
    card: Card,
    flowing: HashSet<&'a str>,
    trace: Trace,
    input: Input,
    scores: Scores,
    /// Generated windows, and the original's output for the batch that each one leads.
    eeg: Vec<f32>,
    outputs: Vec<Vec<f32>>,
}

impl Conversion<'_> {
    /// Computes each window `repeats` times, which is 1 or the original's batch.
    fn attempt(&self, repeats: usize) -> Refusal<Imported> {
        let (mut card, mut writer) = (self.card.clone(), Writer::new());
        let prepared = prepare(&mut writer, self.description, &self.input)?;
        let scores = self.network(&mut writer, &prepared, repeats)?;
        let crops = self.outputs.iter().flat_map(|output| self.scores.crops_of(output));
        let (found, doubt) = kind_of(self.source, &Vec::from_iter(crops));
        let output = self.description.output.unwrap_or(found);
        let answers: Vec<Vec<f32>> =
            self.outputs.iter().map(|output| self.scores.mean_of(output)).collect();
        let are_shares = |answer: &Vec<f32>| {
            let shares = output.probabilities(answer);
            shares.iter().all(|&share| share >= 0.0 || share.is_nan())
                && (output != Output::Probabilities || answer.iter().all(|&score| score >= 0.0))
        };
        ensure(answers.iter().all(are_shares), || {
            format!(
                "its output has values such as {:?}, so it holds no {output}. Leave {OUTPUT} out",
                answers[0]
            )
        })?;
        head::write(&mut writer, &scores, output);
        writer.share_lists();

        let mut graph =
            Graph { inputs: card.inputs(), outputs: card.outputs(), ..writer.editor.graph };
        let answered = run(&card, &graph, &[PROBABILITIES, &scores.name], &self.eeg, self.path)?;
        let difference = difference(&answers, output, &answered[0], &answered[1])?;
        graph.prune();
        let prepared = Port { name: prepared.name, shape: Vec::new() };
        let network = graph.part(vec![prepared], &[PROBABILITIES]);
        card.parameters = network
            .constants
            .iter()
            .filter(|(name, _)| !writer.tables.contains(*name))
            .filter_map(|(_, constant)| constant.as_floats())
            .map(|values| values.len() as u64)
            .sum();
        card.multiply_adds = writer.multiply_adds;
        card.record(Step::Imported {
            preparation: json!(self.description.preparation),
            output: json!(output),
        });
        let mut file = ModelFile { card, graph };
        test_vector::renew(&mut file, self.path)
            .map_err(|cause| format!("its model file does not open: {cause}"))?;
        let warnings = [
            self.input.doubt.clone(),
            doubt.filter(|_| self.description.output.is_none()),
            saturation(&answers, output),
            (repeats > 1).then(|| {
                format!("its fixed batch of {repeats} could not be taken apart, so each window costs {repeats} times what it should. Export it with a batch of one")
            }),
        ];
        let warnings = warnings.into_iter().flatten().collect();
        Ok(Imported { file, found, difference, notes: self.notes(&answers, output), warnings })
    }

    fn notes(&self, answers: &[Vec<f32>], output: Output) -> Vec<String> {
        let (crops, has_one_score) = (self.scores.crops(), answers[0].len() == 1);
        let adds_up = |answer: &Vec<f32>| (answer.iter().sum::<f32>() - 1.0).abs() <= TOLERANCE;
        let is_divided =
            output == Output::Probabilities && !has_one_score && !answers.iter().all(adds_up);
        let notes = [
            (self.input.layout == Layout::SamplesFirst)
                .then(|| "It takes samples before electrodes.".into()),
            self.source
                .has_other_outputs
                .then(|| format!("The scores are its output {:?}.", self.source.output)),
            (crops > 1).then(|| format!("The scores of its {crops} crops are averaged.")),
            has_one_score.then(|| format!("Its one score is that of {:?}.", self.card.classes[1])),
            is_divided.then(|| "Each class's score is divided by the sum of all.".into()),
        ];
        notes.into_iter().flatten().collect()
    }

    fn network(&self, writer: &mut Writer, prepared: &Flow, repeats: usize) -> Refusal<Flow> {
        let one = prepared.reshaped(&[&[1], &self.input.shape[1..]].concat());
        let input =
            operators::expanded(writer, &one, &[&[repeats], &self.input.shape[1..]].concat());
        let windows = self.input.batch() / repeats;
        // Tract lets through some nodes whose operands do not fit, and the rewriting trusts it.
        let scores = limbic_runtime::fenced(|| {
            operators::rewrite(writer, self.source, &self.trace, &self.flowing, input, windows)
        });
        let scores = scores.ok_or(
            "one of its nodes is malformed. If onnxruntime runs the file, please report this",
        )??;
        Ok(self.scores.write(writer, &scores))
    }
}

/// The largest difference in probability between the original's `answers` and the new graph's.
fn difference(
    answers: &[Vec<f32>],
    output: Output,
    probabilities: &[f32],
    scores: &[f32],
) -> Refusal<f32> {
    let furthest = |ours: &[f32], theirs: &[f32]| {
        if ours.len() != theirs.len() || ours.iter().any(|value| !value.is_finite()) {
            return f32::INFINITY;
        }
        ours.iter().zip(theirs).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max)
    };
    let expected: Vec<f32> = answers.iter().flat_map(|own| output.probabilities(own)).collect();
    let original = answers.concat();
    let size = original.iter().fold(1.0, |size: f32, value| size.max(value.abs()));
    let (difference, in_scores) = (furthest(probabilities, &expected), furthest(scores, &original));
    ensure(difference <= TOLERANCE && in_scores <= SCORE_TOLERANCE * size, || {
        format!(
            "the model file would not give the network's answers, so none was written: probabilities differ by {difference:.1e}, \
             and scores of up to {size:.1e} by {in_scores:.1e}. Values far from those of training magnify rounding, \
             so check {SCALE} and {STANDARDISE}. If those are right, please report this"
        )
    })?;
    Ok(difference)
}

/// A warning if every answer is certain, since a wrong graph could then give the same.
fn saturation(answers: &[Vec<f32>], output: Output) -> Option<String> {
    let is_certain = |share: &f32| *share >= 1.0 - TOLERANCE;
    let saturates = |answer: &Vec<f32>| {
        output.probabilities(answer).iter().any(is_certain)
            || (output == Output::Probabilities && answer.iter().all(is_certain))
    };
    answers.iter().all(saturates).then(|| {
        format!(
            "its output saturates: every generated window gives a probability of 1, so comparing probabilities with the original's shows nothing. \
             The preprocessing of its training may be missing, such as {STANDARDISE} or {SCALE}"
        )
    })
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

fn finite_output(source: &Source, trace: &Trace) -> Refusal<Vec<f32>> {
    let output = elements::<f32>(&trace.values[&source.output])?;
    ensure(output.iter().all(|value| value.is_finite()), || {
        format!(
            "its output is not finite for a generated signal of some microvolts, from its {} on. Give the preprocessing that it was trained with, such as {SCALE}",
            trace.first_overflow(source).map_or("input".into(), Node::title)
        )
    })?;
    Ok(output)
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
