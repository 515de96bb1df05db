//! Calibrating a stored `wearable`, as a file and in a stream.

use std::f32::consts::TAU;
use std::path::Path;

use limbic_modelfile::{Adaptation, Earlier, Method, ModelFile, Step};
use limbic_runtime::calibration::{Stage, Wearer, alignment, calibrate, slices};
use limbic_runtime::{Engine, Model, Stream};
use limbic_signal::test_signal;
use serde_json::json;

const WINDOWS: usize = 80;

fn name() -> &'static Path {
    Path::new("model")
}

/// Below full strength, a calibration depends on the answers of the model that it starts from.
fn trained(strength: f32) -> ModelFile {
    let path = limbic_testkit::checkout().join("tests/fixtures/format-2/wearable.onnx");
    let mut file = ModelFile::read(&path).unwrap();
    let protocol = String::new();
    file.card.adaptation =
        Some(Adaptation { strength, before: 0.6, after: 0.6, chance: 0.5, protocol });
    file
}

/// The file as it is read back after calibration on a wearer with this seed.
fn calibrated(file: &ModelFile, seed: u32, method: Method) -> ModelFile {
    let mut file = file.clone();
    let samples = file.card.samples();
    let mut windows = vec![vec![0.0; file.card.electrodes.len() * samples]; WINDOWS];
    for (index, window) in (0..).zip(&mut windows) {
        test_signal(1000 * seed + index, (5 * seed + index % 2) as f32, samples, window);
    }
    let classes = (method == Method::Refitted).then(|| [0, 1].repeat(WINDOWS / 2));
    let wearer =
        Wearer { stage: Stage::Signal, windows: slices(&windows), classes, measures: None };
    assert_eq!(calibrate(&mut file, name(), &wearer).unwrap(), method);
    ModelFile::from_bytes(&file.to_bytes(), name()).unwrap()
}

fn earlier(file: &ModelFile) -> Option<Earlier> {
    file.card.read_recipe().calibration.unwrap().earlier
}

#[test]
fn a_second_calibration_starts_from_the_trained_constants() {
    let trained = trained(0.5);
    for first in [Method::Recentred, Method::Refitted] {
        for second in [Method::Recentred, Method::Refitted] {
            let direct = calibrated(&trained, 2, second);
            let after_another = calibrated(&calibrated(&trained, 1, first), 2, second);
            assert_eq!(after_another.graph, direct.graph);
            assert_eq!(after_another.card.scores, direct.card.scores);
            assert_eq!(after_another.card.trained, direct.card.trained);
            assert_eq!(earlier(&direct), None);
            assert_eq!(earlier(&after_another), Some(Earlier::Dropped));
        }
    }
}

#[test]
fn a_calibration_that_changes_nothing_still_drops_the_last_wearer() {
    let trained = trained(0.0);
    let file = calibrated(&calibrated(&trained, 1, Method::Refitted), 2, Method::Unchanged);
    assert_eq!((&file.graph, &file.card.scores), (&trained.graph, &trained.card.scores));
    Model::load(&file, name(), Engine::Tract).unwrap();
}

#[test]
fn a_file_without_its_trained_constants_says_what_was_kept_from_then_on() {
    for (first, kept) in
        [(Method::Recentred, Earlier::CentreKept), (Method::Refitted, Earlier::ClassifierKept)]
    {
        let mut file = calibrated(&trained(1.0), 1, first);
        file.card.trained.clear();
        for seed in [2, 3] {
            file = calibrated(&file, seed, Method::Recentred);
            assert_eq!(earlier(&file), Some(kept));
            assert!(file.card.trained.is_empty());
        }
    }
}

#[test]
fn the_recipe_keeps_its_released_form_and_its_unknown_keys() {
    let mut file = trained(1.0);
    file.card.recipe["from the future"] = json!([1, null]);
    file.card.recipe["size"] = json!(3);
    let mut expected = file.card.recipe.clone();
    file.card.record(Step::Quantised);
    expected["int8"] = json!(true);
    for method in [Method::Recentred, Method::Refitted] {
        let card = calibrated(&file, 1, method).card;
        expected["calibration"] = json!({ "method": method.name(), "windows": WINDOWS });
        assert_eq!(card.recipe, expected);
        let recipe = card.read_recipe();
        assert!(recipe.int8 && recipe.labelling.is_some() && recipe.size.is_none(), "{recipe:?}");
    }
    assert_eq!(json!(Method::Unchanged), Method::Unchanged.name());
}

fn stream_of(file: &ModelFile) -> Stream {
    let names: Vec<_> = file.card.electrodes.iter().map(|electrode| electrode.name()).collect();
    Model::load(file, name(), Engine::Tract).unwrap().stream(&names, file.card.rate).unwrap()
}

/// Twenty seconds.
fn frames(file: &ModelFile) -> Vec<f32> {
    let mut frames = vec![0.0; 20 * file.card.rate as usize * file.card.electrodes.len()];
    test_signal(7, 10.0, frames.len(), &mut frames);
    frames
}

#[test]
fn a_stream_calibrates_on_windows_that_span_ten_seconds() {
    // Three windows lie within ten seconds, but span only 8.25.
    let mut file = trained(1.0);
    file.card.hop = 4.0;
    let mut stream = stream_of(&file);
    stream.calibrate(10.0).unwrap();
    assert!(format!("{stream:?}").contains("needed: 4"), "{stream:?}");
    let rows = stream.push(&frames(&file)).unwrap();
    let qualities: Vec<_> = rows.iter().map(|row| row.describe(&file.card).to_string()).collect();
    assert_eq!(qualities, ["calibrating", "calibrating", "calibrating", "calibrating", "ok"]);
    assert_eq!(stream.calibrating(), None);
}

#[test]
fn a_stream_forgets_the_files_wearer_on_any_number_of_threads() {
    let rows = |file: &ModelFile, threads: usize| {
        let mut stream = stream_of(file);
        stream.calibrate(10.0).unwrap();
        stream.use_threads(threads);
        let mut rows = stream.push(&frames(file)).unwrap();
        stream.use_threads(threads);
        rows.extend(stream.push(&frames(file)).unwrap());
        rows
    };
    let trained = trained(0.5);
    let expected = rows(&trained, 1);
    assert!(expected.last().unwrap().class().is_some());
    assert_eq!(rows(&calibrated(&trained, 1, Method::Refitted), 3), expected);
}

#[test]
fn alignment_undoes_each_electrodes_gain_whatever_its_offset() {
    // Tones of different frequencies are uncorrelated, and have half their squared amplitude as power.
    let tone = |(hertz, amplitude): (f32, f32)| {
        (0..256).map(move |at| 5000.0 + amplitude * (TAU * hertz * (at as f32 + 0.5) / 128.0).cos())
    };
    let window: Vec<f32> =
        [(8.0, 10.0), (12.0, 20.0), (20.0, 30.0)].into_iter().flat_map(tone).collect();
    let powers = [50.0, 200.0, 450.0_f32];
    let shrinkage = 0.05 * powers.iter().sum::<f32>() / 3.0;
    for (place, entry) in alignment(3, 128.0, &[&window], &[1.0]).into_iter().enumerate() {
        let (row, column) = (place / 3, place % 3);
        let expected = if row == column { 10.0 / (powers[row] + shrinkage).sqrt() } else { 0.0 };
        assert!((entry - expected).abs() < 1e-3, "{entry} is not {expected}");
    }
}
