//! Adapts a model file to one wearer by editing its constants. It needs no checkpoint.

use std::path::Path;

use limbic_exporter::{Labelled, renew_test_vector, run_from_features};
use limbic_modelfile::{Constant, Data, FEATURES, FrontEnd, ModelFile};
use limbic_recordings::{Dataset, DatasetOptions, Reader};
use limbic_runtime::{BASELINE_SECONDS, Engine, Session, baseline_waveform, windower};
use limbic_signal::{Quality, Window};

use crate::{Error, Recipe, Result};

const MEAN: &str = "scale.mean";
const WEIGHT: &str = "output.weight";
const BIAS: &str = "output.bias";
/// Less signal than this gives a centre that is mostly noise.
const LEAST_SECONDS: f64 = 10.0;
const MAX_WINDOWS: usize = 4096;
/// How firmly the last layer is held to the trained one, for inputs of unit mean square.
const ANCHOR: f32 = 0.1;
const REFIT_STEPS: usize = 300;

/// Adapts `file` to the recording or labelled data set at `data`. Gives a line that says what was
/// done, and any warnings. `path` names the model in errors.
pub fn calibrate(
    file: &mut ModelFile,
    path: &Path,
    data: &Path,
    options: &DatasetOptions,
    use_labels: bool,
) -> Result<(String, Vec<String>)> {
    let mut wearer = Wearer::new(file, path)?;
    let labelled = data.is_dir()
        || options.label.is_some()
        || data.file_name().is_some_and(|name| name.eq_ignore_ascii_case("trials.csv"));
    let warnings = if labelled {
        wearer.read_trials(file, data, options, use_labels)?
    } else {
        wearer.read_recording(file, data, options)?
    };
    let count = wearer.features.len();
    if (count as f64) * file.card.hop < LEAST_SECONDS - file.card.window {
        return Err(Error::Data(format!(
            "it has only {count} sound windows. Calibration needs at least {LEAST_SECONDS} s of good signal"
        )));
    }
    let step = count.div_ceil(MAX_WINDOWS);
    let windows = Labelled {
        features: wearer.features.iter().step_by(step).map(Vec::as_slice).collect(),
        classes: wearer.classes.iter().step_by(step).copied().collect(),
    };
    let method = if labelled && use_labels {
        if let Some(absent) =
            (0..file.card.classes.len()).find(|class| !windows.classes.contains(class))
        {
            let name = &file.card.classes[absent];
            return Err(Error::Data(format!(
                "it has no sound window of the class {name:?}. Record every class, or add --unlabelled"
            )));
        }
        refit(file, path, &windows)?;
        "re-centred and refitted"
    } else {
        recentre(file, path, &windows)?;
        "re-centred"
    };
    file.card.recipe["calibration"] = serde_json::json!({ "method": method, "windows": count });
    for score in
        file.card.scores.iter_mut().filter(|score| !score.protocol.ends_with("before calibration"))
    {
        score.protocol += ", before calibration";
    }
    renew_test_vector(file, path)?;
    Ok((format!("{method} on {count} windows"), warnings))
}

/// The features of a wearer's windows, from the model file's own front end.
struct Wearer {
    front_end: Session,
    features: Vec<Vec<f32>>,
    classes: Vec<usize>,
}

impl Wearer {
    fn new(file: &ModelFile, path: &Path) -> Result<Self> {
        let mut graph = file.graph.clone();
        graph.outputs[0].name = FEATURES.into();
        graph.prune();
        Ok(Self {
            front_end: Session::new(&graph, path, Engine::Tract)?,
            features: Vec::new(),
            classes: Vec::new(),
        })
    }

    fn add(
        &mut self,
        file: &ModelFile,
        rate: f64,
        frames: &[f32],
        resting: Option<&[f32]>,
        class: usize,
    ) -> Result<()> {
        let windowing = file.card.windowing(rate);
        let opening =
            &frames[..frames.len().min((BASELINE_SECONDS * rate) as usize * windowing.electrodes)];
        let baseline = file
            .card
            .baseline
            .then(|| baseline_waveform(windowing, resting.unwrap_or(opening)))
            .transpose()?;
        let mut results = Vec::new();
        let mut keep = |window: Window<'_>| {
            let inputs: Vec<&[f32]> =
                [Some(window.values), baseline.as_deref()].into_iter().flatten().collect();
            results.extend((window.quality == Quality::Ok).then(|| self.front_end.run(1, &inputs)));
        };
        let mut cutter = windower(windowing)?;
        cutter.push(frames, &mut keep);
        cutter.finish(&mut keep);
        for result in results {
            self.features.push(result?.swap_remove(0));
            self.classes.push(class);
        }
        Ok(())
    }

    fn read_recording(
        &mut self,
        file: &ModelFile,
        data: &Path,
        options: &DatasetOptions,
    ) -> Result<Vec<String>> {
        let mut reader = Reader::open(data, &options.read)?;
        let frames = reader.read_all(&file.card.electrodes, usize::MAX)?;
        self.add(file, reader.info().rate, &frames, None, 0)?;
        Ok(reader.take_warnings())
    }

    fn read_trials(
        &mut self,
        file: &ModelFile,
        data: &Path,
        options: &DatasetOptions,
        use_labels: bool,
    ) -> Result<Vec<String>> {
        let dataset = open_as_trained(file, data, options)?;
        let known = |name: &String| match file
            .card
            .classes
            .iter()
            .position(|class| class.eq_ignore_ascii_case(name))
        {
            None if use_labels => Err(Error::Data(format!(
                "its class {name:?} is not among the model's {:?}. Choose the model's --label, or add --unlabelled",
                file.card.classes
            ))),
            found => Ok(found.filter(|_| use_labels).unwrap_or(0)),
        };
        let classes = dataset.classes.iter().map(known).collect::<Result<Vec<_>>>()?;
        let mut outcomes = Vec::new();
        let mut warnings = dataset.load(&file.card.electrodes, &mut |trial, signal| {
            outcomes.push(self.add(
                file,
                signal.rate,
                &signal.frames,
                signal.baseline.as_deref(),
                classes[dataset.trials[trial].class],
            ));
        })?;
        outcomes.into_iter().collect::<Result<()>>()?;
        if dataset.trials.iter().any(|trial| trial.subject != dataset.trials[0].subject) {
            warnings.push("the data set has several subjects, and calibration is for one. Pick the wearer with --subjects".into());
        }
        Ok([dataset.warnings, warnings].concat())
    }
}

/// Valence and arousal both give `low` and `high`, so the model's own label and cut come first. A
/// wearer's trials that have no such label are opened under theirs.
fn open_as_trained(file: &ModelFile, data: &Path, options: &DatasetOptions) -> Result<Dataset> {
    let trained = Recipe::of(&file.card).ok().filter(|_| options.label.is_none()).map(
        |Recipe { labelling, .. }| DatasetOptions {
            label: Some(labelling.label),
            threshold: options.threshold.or(labelling.threshold),
            ties: options.ties.or(labelling.ties),
            ..options.clone()
        },
    );
    Ok(trained
        .and_then(|trained| Dataset::open(data, &trained).ok())
        .map_or_else(|| Dataset::open(data, options), Ok)?)
}

/// The values, for each window, of the tensor that meets the constant `name` in the graph.
fn operand_of(
    file: &ModelFile,
    path: &Path,
    name: &str,
    windows: &Labelled<'_>,
) -> Result<Vec<Vec<f32>>> {
    let reader =
        file.graph.nodes.iter().find(|node| node.inputs.get(1).is_some_and(|input| input == name));
    let mut rows = Vec::new();
    let operand = &reader.ok_or_else(|| lacks(path, name))?.inputs[0];
    run_from_features(file, &[operand], path, windows.features.iter().copied(), |mut outputs| {
        rows.push(outputs.swap_remove(0))
    })?;
    Ok(rows)
}

fn constant<'a>(file: &'a mut ModelFile, path: &Path, name: &str) -> Result<&'a mut Vec<f32>> {
    match file.graph.constants.get_mut(name) {
        Some(Constant { data: Data::F32(values), .. }) => Ok(values),
        _ => Err(lacks(path, name)),
    }
}

fn lacks(path: &Path, name: &str) -> Error {
    Error::File {
        path: path.into(),
        cause: format!(
            "its graph has no float tensor {name} to adapt. Calibrate the model as exported without --int8"
        ),
    }
}

/// Each window's share of a mean in which every class counts the same.
fn shares(classes: &[usize]) -> Vec<f32> {
    let groups = crate::grouped_by(classes.iter().copied(), |&class| class);
    classes
        .iter()
        .map(|class| {
            1.0 / (groups.len()
                * groups.iter().find(|group| group[0] == *class).map_or(1, Vec::len))
                as f32
        })
        .collect()
}

/// The weighted mean of `rows`, each of which is `[width, anything]`.
fn mean(rows: &[Vec<f32>], shares: &[f32], width: usize) -> Vec<f32> {
    let mut mean = vec![0.0; width];
    for (row, share) in rows.iter().zip(shares) {
        for (sum, run) in mean.iter_mut().zip(row.chunks_exact(row.len() / width)) {
            *sum += share * run.iter().sum::<f32>() / run.len() as f32;
        }
    }
    mean
}

/// Moves the model's centre to the wearer's. With labels unknown, give every window class 0.
///
/// A waveform has no centre to move, so there the last layer's bias is set to favour no class.
pub fn recentre(file: &mut ModelFile, path: &Path, windows: &Labelled<'_>) -> Result<()> {
    let waveform = file.card.front_end == FrontEnd::Waveform;
    let name = if waveform { BIAS } else { MEAN };
    let rows = operand_of(file, path, name, windows)?;
    let values = constant(file, path, name)?;
    *values = mean(&rows, &shares(&windows.classes), values.len())
        .into_iter()
        .map(|mean| if waveform { -mean } else { mean })
        .collect();
    Ok(())
}

/// Re-centres, then refits the last layer to the wearer's labelled windows, held near the old one.
pub fn refit(file: &mut ModelFile, path: &Path, windows: &Labelled<'_>) -> Result<()> {
    recentre(file, path, windows)?;
    let (mut inputs, shares) = (operand_of(file, path, WEIGHT, windows)?, shares(&windows.classes));
    let power: f32 = inputs
        .iter()
        .zip(&shares)
        .map(|(row, share)| share * row.iter().map(|x| x * x).sum::<f32>())
        .sum();
    let anchor = ANCHOR * power / inputs[0].len() as f32;
    // The bias is the weight of a last input that is always 1.
    inputs.iter_mut().for_each(|row| row.push(1.0));
    let trained =
        [constant(file, path, WEIGHT)?.clone(), constant(file, path, BIAS)?.clone()].concat();
    let classes = file.card.classes.len();

    // Nesterov's method, with a step that the loss's curvature cannot exceed.
    let step = 1.0 / (0.5 * (power + 1.0) + anchor);
    let (mut weights, mut ahead) = (trained.clone(), trained.clone());
    for iteration in 0..REFIT_STEPS {
        let mut gradient: Vec<f32> = ahead
            .iter()
            .zip(&trained)
            .map(|(weight, trained)| anchor * (weight - trained))
            .collect();
        for ((row, share), &label) in inputs.iter().zip(&shares).zip(&windows.classes) {
            let logit = |class: usize| {
                row.iter()
                    .zip(ahead[class..].iter().step_by(classes))
                    .map(|(x, weight)| x * weight)
                    .sum()
            };
            let logits: Vec<f32> = (0..classes).map(logit).collect();
            for class in 0..classes {
                let probability =
                    logits.iter().map(|other| (other - logits[class]).exp()).sum::<f32>().recip();
                let error = share * (probability - f32::from(class == label));
                gradient[class..]
                    .iter_mut()
                    .step_by(classes)
                    .zip(row)
                    .for_each(|(sum, x)| *sum += error * x);
            }
        }
        let momentum = iteration as f32 / (iteration as f32 + 3.0);
        for ((weight, ahead), gradient) in weights.iter_mut().zip(&mut ahead).zip(gradient) {
            let next = *ahead - step * gradient;
            (*weight, *ahead) = (next, next + momentum * (next - *weight));
        }
    }
    *constant(file, path, BIAS)? = weights.split_off(weights.len() - classes);
    *constant(file, path, WEIGHT)? = weights;
    Ok(())
}
