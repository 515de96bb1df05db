//! What the host makes of a signal, for the board to be compared with.

use limbic_board::{Recording, Row, RunReport};
use limbic_compiler::{Board, Firmware, Settings, build_with};
use limbic_modelfile::{FrontEnd, ModelFile};
use limbic_signal::{
    BaselineMean, Bridged, Bridging, BridgingWindower, Fault, Quality, Window, Windowing,
};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tempfile::TempDir;

use crate::net::{Net, card};

/// Frames of noise on large offsets, as an amplifier gives them.
pub fn noise(seed: u64, frames: usize) -> Vec<f32> {
    let mut rng = StdRng::seed_from_u64(seed);
    (0..4 * frames)
        .map(|index| 1500.0 * (index % 4) as f32 + rng.random_range(-20.0..20.0))
        .collect()
}

/// The answer of scipy and onnxruntime for each window, less its baseline.
pub fn reference(model: &ModelFile, windows: &[f32], baselines: &[f32]) -> Vec<Vec<f32>> {
    let folder = TempDir::new().unwrap();
    let bytes = |values: &[f32]| values.iter().flat_map(|value| value.to_le_bytes()).collect();
    for (name, bytes) in [
        ("card.json", serde_json::to_vec(&model.card).unwrap()),
        ("graph.onnx", model.graph.to_bytes()),
        ("windows.f32", bytes(windows)),
        ("baselines.f32", bytes(baselines)),
    ] {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    let script = limbic_testkit::checkout().join("crates/compiler/tests/firmware/reference.py");
    let output = limbic_testkit::output_of(limbic_testkit::python().arg(script).arg(folder.path()));
    serde_json::from_str(&output).unwrap()
}

pub fn with_test_vector(mut model: ModelFile) -> ModelFile {
    let (window, baseline) = model.card.test_input();
    let baseline = baseline.unwrap_or(vec![0.0; window.len()]);
    model.card.test_vector.probabilities = reference(&model, &window, &baseline).remove(0);
    model.card.test_vector.tolerance = 1e-4;
    model
}

fn cut(
    windowing: Windowing,
    seconds: f64,
    frames: &[f32],
    mut take: impl FnMut(Window<'_>, Bridged),
) {
    let bridging = Bridging { windowing, seconds };
    let [resampler, window, bridge] =
        [windowing.resampler_len(), windowing.window_len(), bridging.bridge_len()]
            .map(|len| vec![0.0; len]);
    let mut windower = BridgingWindower::new(bridging, resampler, window, bridge).unwrap();
    windower.push(frames, &mut take);
    windower.finish(take);
}

pub fn expected_rows(
    model: &ModelFile,
    rate: f64,
    frames: &[f32],
    rest: Option<&[f32]>,
) -> Vec<Row> {
    let windowing = model.card.windowing(rate);
    let mut baseline = vec![0.0; windowing.electrodes * windowing.samples];
    if let Some(rest) = rest {
        let mut mean = BaselineMean::new(windowing, &mut baseline);
        cut(BaselineMean::windowing(windowing), model.card.bridge, rest, |piece, _| {
            mean.add(piece, &mut baseline)
        });
        assert!(mean.finish(&mut baseline));
    }
    let (mut rows, mut sound) = (Vec::new(), Vec::new());
    cut(windowing, model.card.bridge, frames, |Window { index, values, quality }, bridged| {
        rows.push(Row { index, quality, bridged, probabilities: Vec::new() });
        if quality == Quality::Ok {
            sound.extend(values);
        }
    });
    let answers = reference(model, &sound, &baseline);
    assert!(!answers.is_empty(), "no window is sound");
    for (row, answer) in rows.iter_mut().filter(|row| row.quality == Quality::Ok).zip(answers) {
        row.probabilities = answer;
    }
    rows
}

/// Each answer as the mean of those among the last `windows` rows.
pub fn smoothed(rows: &[Row], windows: usize) -> Vec<Row> {
    let mut smoothed = rows.to_vec();
    for (at, row) in smoothed.iter_mut().enumerate() {
        let recent = &rows[(at + 1).saturating_sub(windows)..=at];
        for (class, probability) in row.probabilities.iter_mut().enumerate() {
            let answers = recent.iter().filter_map(|row| row.probabilities.get(class));
            *probability = answers.clone().sum::<f32>() / answers.count() as f32;
        }
    }
    smoothed
}

/// Eight seconds at 250 Hz, with short losses of each kind, a break and a long loss.
pub fn lossy_noise() -> Vec<f32> {
    let mut frames = noise(5, 2000);
    frames[4 * 100..4 * 120].fill(Fault::Gap.mark());
    for (lost, electrode, value) in
        [(400..412, 1, 0.0), (650..675, 3, f32::NAN), (1400..1426, 2, f32::NAN)]
    {
        lost.for_each(|frame| frames[4 * frame + electrode] = value);
    }
    frames[4 * 1010..4 * 1011].fill(Fault::Break.mark());
    frames
}

pub fn assert_rows_match(found: &[Row], expected: &[Row]) {
    let outline = |rows: &[Row]| -> Vec<_> {
        rows.iter()
            .map(|row| (row.index, row.quality, row.bridged, row.probabilities.len()))
            .collect()
    };
    assert_eq!(outline(found), outline(expected));
    for (found, expected) in found.iter().zip(expected) {
        let mut pairs = found.probabilities.iter().zip(&expected.probabilities);
        assert!(pairs.all(|(a, b)| (a - b).abs() <= 1e-4), "{found:?} is not {expected:?}");
    }
}

pub fn built(model: &ModelFile, board: Board) -> (Firmware, TempDir) {
    built_with(model, board, |_| {})
}

pub fn built_with(
    model: &ModelFile,
    board: Board,
    choose: impl FnOnce(&mut Settings),
) -> (Firmware, TempDir) {
    let (folder, mut settings) = (TempDir::new().unwrap(), Settings::default());
    choose(&mut settings);
    (
        build_with(model, board, &settings, folder.path())
            .unwrap_or_else(|error| panic!("{error}")),
        folder,
    )
}

pub fn replay(
    firmware: &Firmware,
    rate: f64,
    frames: &[f32],
    rest: Option<&[f32]>,
) -> (Vec<Row>, RunReport) {
    let mut rows = Vec::new();
    let recording = Recording { baseline: rest, ..Recording::new(rate, frames) };
    let report = limbic_board::replay(firmware, recording, &mut |row| rows.push(row));
    (rows, report.unwrap_or_else(|error| panic!("{error}")))
}

/// One result to check, out of many in one graph, since a build takes seconds.
pub struct Case {
    pub name: String,
    pub tensor: String,
    pub len: usize,
}

/// Runs the cases on the board and in onnxruntime. Random mixtures stand for each result, and
/// must agree to `tolerance` of their size.
pub fn assert_cases_match(mut net: Net, cases: &[Case], tolerance: f32) {
    const MIXTURES: usize = 4;
    let rows: Vec<String> =
        cases.iter().map(|case| net.project(&case.tensor, case.len, MIXTURES)).collect();
    let all = net.node("Concat", &rows.iter().map(String::as_str).collect::<Vec<_>>());
    net.set("axis", 1);
    let model = net.finish(card(FrontEnd::Waveform, 32), &all, MIXTURES * cases.len());
    // Without offsets the front end is exact enough for both sides to round alike.
    let frames: Vec<f32> =
        noise(2, 48).iter().enumerate().map(|(i, x)| x - 1500.0 * (i % 4) as f32).collect();
    let (found, _) = replay(&built(&model, Board::QemuM4).0, 128.0, &frames, None);
    let expected = expected_rows(&model, 128.0, &frames, None);
    assert_eq!((found.len(), expected.len()), (2, 2));
    let mut wrong = Vec::new();
    for (found, expected) in found.iter().zip(&expected) {
        let results =
            found.probabilities.chunks(MIXTURES).zip(expected.probabilities.chunks(MIXTURES));
        assert_eq!(results.len(), cases.len());
        for (case, (found, expected)) in cases.iter().zip(results) {
            let size = expected.iter().fold(1.0_f32, |size, value| size.max(value.abs()));
            if !found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance * size) {
                wrong.push(format!("{}: {found:?} is not {expected:?}", case.name));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
