//! A user's program against release 0.1.0. It is never edited: every later release must build it,
//! and print what `program.rs.txt` holds.

use std::fmt::Write;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use limbic::{
    Adaptation, Baseline, Comparing, Control, Data, DatasetOptions, Electrode, Engine, ErrorKind,
    Estimator, Evaluating, Exporting, FoldWindows, HeldTrial, Importing, Kind, Model, Predicting,
    Processor, Progress, Protocol, ReadOptions, Settings, Training,
};
use limbic_runtime::{Bridged, Fault, Quality};

type Outcome<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Answers by which of the first two electrodes is louder.
struct Louder;

impl Estimator for Louder {
    fn answer(
        &self,
        _: &FoldWindows<'_>,
        _: &[usize],
        test: &FoldWindows<'_>,
    ) -> Result<Vec<Vec<f32>>, String> {
        let power = |row: &[f32]| row[..test.samples].iter().map(|x| x * x).sum::<f32>();
        let answer = |window: &&[f32]| {
            let second = f32::from(power(&window[test.samples..]) > power(window));
            vec![1.0 - second, second]
        };
        Ok(test.signal.iter().map(answer).collect())
    }
}

fn trials() -> Outcome<Data> {
    let electrodes = ["F3", "F4"].map(|name| Electrode::parse(name).unwrap());
    let trial = |number: usize| {
        let mut frames = vec![0.0; 2 * 4 * 128];
        let count = frames.len();
        limbic_signal::test_signal(number as u32 + 1, 10.0, count, &mut frames);
        for frame in frames.chunks_mut(2) {
            frame[number % 2] *= 4.0;
        }
        let (subject, session) = ("1".to_owned(), "1".to_owned());
        HeldTrial { subject, session, stimulus: None, class: number % 2, frames }
    };
    let classes = ["left".to_owned(), "right".to_owned()];
    Ok(Data::from_arrays(&electrodes, 128.0, &classes, (0..12).map(trial).collect())?)
}

fn learn(text: &mut String, folder: &Path) -> Outcome<()> {
    let (data, steps, stop) = (trials()?, AtomicUsize::new(0), AtomicBool::new(false));
    let progress = |progress: Progress<'_>| {
        if let Progress::Work { task: "Training", .. } = progress {
            steps.fetch_add(1, Ordering::Relaxed);
        }
    };
    let control = Control { progress: &progress, stop: &stop };
    let warnings: &[String] = data.warnings();
    let windows = data.windows(&Settings::default(), control)?;
    writeln!(text, "{:?} {warnings:?} {} windows", data.classes(), windows.places.len())?;

    let mut training = Training::default();
    training.settings = Settings { model: Some(Kind::Linear), seed: Some(1), ..Default::default() };
    training.settings.electrodes = Some("F3,F4".to_owned());
    training.device = Processor::Cpu;
    training.folder = Some(folder.into());
    let trained = limbic::train(&data, &training, control)?;
    let learned = trained.history[0].loss > trained.history.last().unwrap().loss;
    writeln!(text, "learned {learned}, reported {}", steps.load(Ordering::Relaxed) > 0)?;
    let exported = limbic::export(folder, &Exporting::default(), control)?;
    writeln!(text, "exported {}", exported.model.to_bytes() == trained.model.to_bytes())?;
    let calibrated = limbic::calibrate(&exported.model, &data, true, control)?.model;
    let recipe: &serde_json::Value = &calibrated.card().recipe;
    writeln!(text, "{} on {}", recipe["model"], recipe["calibration"]["windows"])?;

    let mut plan = Evaluating::default();
    plan.protocol = Protocol::Trials;
    plan.models = vec![Kind::Linear];
    plan.estimators.push(("louder".to_owned(), Arc::new(Louder)));
    let results = limbic::evaluate(&data, &plan, control)?.results;
    let unit: &String = &results.resampled;
    let (first, ours) = (&results.verdict[0], results.named("louder").unwrap());
    writeln!(text, "{} {} over {unit}, chance {}", first.question, first.answer, results.chance)?;
    writeln!(text, "{} {:.1}", ours.role, ours.metrics.balanced_accuracy)?;

    plan.study = Some(Comparing::Lobes);
    plan.calibration = Some(Adaptation::Trials(1));
    let refused = limbic::evaluate(&data, &plan, control).err().unwrap();
    writeln!(text, "{:?}", refused.kind())?;
    Ok(())
}

fn answer(text: &mut String, fixtures: &Path) -> Outcome<()> {
    let (path, recording) = (fixtures.join("wearable.onnx"), fixtures.join("recording.csv"));
    let mut model = Model::open(&path, Engine::Tract)?;
    let card = model.card().clone();
    let (window, baseline) = card.test_input();
    writeln!(text, "{} {:.3?}", card.network, model.predict(&window, baseline.as_deref())?)?;

    let mut stream = Model::from_bytes(&model.to_bytes(), Engine::Tract)?
        .stream(&["Cz", "F4", "F3"], card.rate)?;
    stream.smooth(1.0)?;
    let mut frames = vec![0.0; 3 * 3 * 128];
    let count = frames.len();
    limbic_signal::test_signal(7, 10.0, count, &mut frames);
    frames[3 * 300..3 * 360].fill(Fault::Gap.mark());
    let mut rows = stream.push(&frames)?;
    rows.extend(stream.finish()?);
    for row in rows {
        let fault = match row.quality {
            Quality::Spoiled { fault, .. } => Some(fault),
            _ => None,
        };
        let (whole, quality) = (row.bridged == Bridged::No, row.describe(&card));
        writeln!(text, "{} {:?} {fault:?} {whole} {quality}", row.end, row.class())?;
    }

    let mut options = Predicting::default();
    options.read = ReadOptions { input_rate: Some(128.0), ..ReadOptions::default() };
    let mut count = 0;
    limbic::predict::<limbic::Error>(
        model,
        &recording,
        &options,
        Control::default(),
        &mut |rows| {
            count += rows.len();
            Ok(())
        },
    )?;
    writeln!(text, "{count} rows")?;

    options.baseline = Some(Baseline::Span(0.0..3.0));
    let mut importing = Importing::default();
    importing.preparation.standardise = true;
    let kinds: [ErrorKind; 2] = [
        options.stream(Model::open(&path, Engine::Tract)?, 128.0, Control::default()).err(),
        Data::open(fixtures.join("absent"), &DatasetOptions::default()).err(),
    ]
    .map(|error| error.unwrap().kind());
    let refused = limbic::import(&recording, &importing, Control::default()).is_err();
    writeln!(text, "{kinds:?} {refused}")?;
    Ok(())
}

pub fn run(fixtures: &Path, folder: &Path) -> Outcome<String> {
    let mut text = String::new();
    learn(&mut text, folder)?;
    answer(&mut text, fixtures)?;
    Ok(text)
}
