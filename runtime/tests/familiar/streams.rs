//! A stored `wearable` with a range, in a stream and under calibration.

use std::path::Path;

use limbic_modelfile::{FORMAT, ModelFile};
use limbic_runtime::calibration::{Stage, Wearer, calibrate, slices};
use limbic_runtime::familiar::Measurer;
use limbic_runtime::{Engine, Error, Model, Stream, Unfamiliar};

use crate::signals::{Change, NOT_EEG, Signals, range_of};

const SAME: Change = Change::Gain(1.0);
/// Another headset's EEG.
const UNUSUAL: Change = Change::Gain(5.0);

fn name() -> &'static Path {
    Path::new("model")
}

fn stored(name: &str) -> ModelFile {
    ModelFile::read(&limbic_testkit::checkout().join("tests/fixtures/format-2").join(name)).unwrap()
}

fn reread(file: &ModelFile) -> ModelFile {
    ModelFile::from_bytes(&file.to_bytes(), name()).unwrap()
}

fn windows(file: &ModelFile, count: usize, change: Change) -> Vec<Vec<f32>> {
    let mut signals = Signals::new(file.card.electrodes.len(), file.card.samples(), file.card.rate);
    let mut next = |_| {
        let eeg = signals.eeg();
        signals.changed(&eeg, change)
    };
    (0..count).map(&mut next).collect()
}

/// Its windows do not overlap, so that a stream cuts exactly those that were generated.
fn with_range() -> ModelFile {
    let mut file = stored("wearable.onnx");
    (file.card.format, file.card.hop) = (FORMAT, file.card.window);
    file.card.familiar = range_of(&Measurer::of(&file.card), &windows(&file, 500, SAME));
    reread(&file)
}

fn stream_of(file: &ModelFile) -> Stream {
    let names: Vec<_> = file.card.electrodes.iter().map(|electrode| electrode.name()).collect();
    Model::load(file, name(), Engine::Tract).unwrap().stream(&names, file.card.rate).unwrap()
}

/// Pushes a hundred windows, and gives their qualities.
fn play(stream: &mut Stream, change: Change) -> Vec<String> {
    let file = stream.model().file().clone();
    let samples = file.card.samples();
    let mut frames = Vec::new();
    for window in windows(&file, 100, change) {
        frames.extend((0..samples).flat_map(|at| window[at..].iter().step_by(samples)));
    }
    let rows = stream.push(&frames).unwrap();
    rows.iter().map(|row| row.describe(&file.card).to_string()).collect()
}

fn count(qualities: &[String], wanted: &str) -> usize {
    qualities.iter().filter(|quality| *quality == wanted).count()
}

fn calibrated(file: &ModelFile, windows: &[Vec<f32>]) -> Result<ModelFile, Error> {
    let measurer = Measurer::of(&file.card);
    let measures: Vec<_> = windows.iter().map(|window| measurer.measure(window)).collect();
    let (windows, measures) = (slices(windows), Some(slices(&measures)));
    let mut file = file.clone();
    calibrate(
        &mut file,
        name(),
        &Wearer { stage: Stage::Signal, windows, classes: None, measures },
    )?;
    Ok(reread(&file))
}

#[test]
fn a_stream_withholds_what_is_unfamiliar_and_says_why() {
    let file = with_range();
    let first = file.card.electrodes[0];
    for (change, quality, why) in [
        (Change::Gain(30.0), "unfamiliar".to_owned(), "too large. It may have another unit"),
        (Change::Gain(1.0 / 30.0), "unfamiliar".to_owned(), "too small"),
        (Change::Gain(8.0), "unfamiliar".to_owned(), "reference"),
        (Change::Muscle, "unfamiliar".to_owned(), "mostly muscle"),
        (Change::Noise(5.0), "unfamiliar".to_owned(), "not worn"),
        (Change::LooseElectrode, format!("unfamiliar:{first}"), first.name()),
    ] {
        let mut stream = stream_of(&file);
        assert!(count(&play(&mut stream, SAME), "ok") >= 95);
        let qualities = play(&mut stream, change);
        assert!(count(&qualities, &quality) >= 70, "{change:?}: {qualities:?}");
        play(&mut stream, change);
        let advice = stream.unfamiliar_advice().unwrap();
        assert!(advice.contains(why), "{change:?}: {advice}");
        play(&mut stream, SAME);
        play(&mut stream, SAME);
        assert_eq!(stream.unfamiliar_advice(), None);
    }
}

#[test]
fn threads_withhold_the_same_windows() {
    let file = with_range();
    let (mut alone, mut shared) = (stream_of(&file), stream_of(&file));
    shared.use_threads(3);
    assert_eq!(play(&mut shared, UNUSUAL), play(&mut alone, UNUSUAL));
    assert_eq!(shared.unfamiliar_advice().unwrap(), alone.unfamiliar_advice().unwrap());
}

#[test]
fn a_stream_that_is_told_to_answer_still_gives_advice() {
    let mut stream = stream_of(&with_range());
    stream.set_unfamiliar("answer".parse::<Unfamiliar>().unwrap());
    assert_eq!(count(&play(&mut stream, Change::Muscle), "ok"), 100);
    assert!(stream.unfamiliar_advice().unwrap().contains("do not trust"));
}

#[test]
fn a_stream_calibrates_on_an_unusual_wearer_but_not_before_the_headset_is_on() {
    let file = with_range();
    assert!(count(&play(&mut stream_of(&file), UNUSUAL), "ok") < 50);
    let mut stream = stream_of(&file);
    stream.calibrate(10.0).unwrap();
    for change in [Change::Muscle, Change::Noise(20.0), Change::Gain(30.0), Change::Sine] {
        assert_eq!(count(&play(&mut stream, change), "ok"), 0);
        assert_eq!(stream.calibrating(), Some(0.0), "{change:?}");
    }
    play(&mut stream, UNUSUAL);
    assert_eq!(stream.calibrating(), None);
    assert!(count(&play(&mut stream, UNUSUAL), "ok") >= 90);
    assert!(count(&play(&mut stream, SAME), "ok") >= 95);
    assert_eq!(count(&play(&mut stream, Change::Muscle), "ok"), 0);
}

#[test]
fn a_file_is_calibrated_on_its_eeg_alone() {
    let file = with_range();
    for change in NOT_EEG {
        let outcome = calibrated(&file, &windows(&file, 200, change)).map(|_| ());
        assert!(matches!(outcome, Err(Error::NotEeg { .. })), "{change:?}");
    }
    let eeg = windows(&file, 80, UNUSUAL);
    let then_muscle = [eeg.clone(), windows(&file, 80, Change::Muscle)].concat();
    assert!(calibrated(&file, &then_muscle).unwrap() == calibrated(&file, &eeg).unwrap());
}

#[test]
fn a_second_calibration_starts_from_the_trained_range() {
    let file = with_range();
    let first = calibrated(&file, &windows(&file, 80, UNUSUAL)).unwrap();
    let second = |from| calibrated(from, &windows(&file, 80, SAME)).unwrap().card.familiar;
    assert_ne!(first.card.familiar, second(&file));
    assert_eq!(second(&first), second(&file));
}

#[test]
fn calibration_gives_a_range_to_a_new_import_and_to_no_earlier_model() {
    for name in ["wearable.onnx", "imported.onnx"] {
        let file = stored(name);
        let file = calibrated(&file, &windows(&file, 80, Change::Noise(20.0))).unwrap();
        assert_eq!((file.card.format, file.card.familiar), (2, None));
    }
    let mut file = stored("imported.onnx");
    (file.card.format, file.card.hop) = (FORMAT, file.card.window);
    assert!(calibrated(&file, &windows(&file, 80, Change::Muscle)).is_err());
    assert_eq!(count(&play(&mut stream_of(&file), Change::Muscle), "ok"), 100);
    let mut stream = stream_of(&calibrated(&file, &windows(&file, 80, SAME)).unwrap());
    assert!(count(&play(&mut stream, SAME), "ok") >= 95);
    assert_eq!(count(&play(&mut stream, Change::Muscle), "ok"), 0);
}

#[test]
fn a_range_that_does_not_suit_its_card_is_refused() {
    let damages: [fn(&mut ModelFile); 4] = [
        |file| file.card.format = 2,
        |file| file.card.familiar.as_mut().unwrap().trained = None,
        |file| file.card.familiar.as_mut().unwrap().trained.as_mut().unwrap().electrodes.clear(),
        |file| file.card.familiar.as_mut().unwrap().trained.as_mut().unwrap().mean[0].reverse(),
    ];
    for damage in damages {
        let mut file = with_range();
        damage(&mut file);
        let refusal = ModelFile::from_bytes(&file.to_bytes(), name()).unwrap_err();
        assert!(refusal.to_string().contains("familiar range"), "{refusal}");
    }
}
