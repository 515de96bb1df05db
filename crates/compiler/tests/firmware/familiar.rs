//! A model's range of signal, on the board and in C.

use limbic_board::{Recording, Row};
use limbic_compiler::{Board, Unfamiliar};
use limbic_modelfile::{FORMAT, Familiar, ModelFile, SignalRange};
use limbic_signal::familiar::{Noise, Range, Spectrum};
use limbic_signal::{Fault, Quality, test_signal};

use crate::fixtures::Recentred;
use crate::host::{assert_rows_match, built, built_with, expected_rows, replay};
use crate::{c_stream, library};

const RATE: f64 = 128.0;
const WHOLE: Quality = Quality::Spoiled { fault: Fault::Unfamiliar, electrode: 0 };
const SECOND: Quality = Quality::Spoiled { fault: Fault::UnfamiliarElectrode, electrode: 1 };
const CALIBRATING: Quality = Quality::Spoiled { fault: Fault::Calibrating, electrode: 0 };

/// Its range holds [`frames`] at a gain of 1, and not at 6.
fn model() -> ModelFile {
    let mut model = Recentred::new().model;
    let limits = [[-40.0, 38.0], [-40.0, 25.0], [-30.0, -2.0], [-30.0, -5.0]];
    let noise = Noise { flat: 0.5, least_fall: 0.5, least_drop: 0.0 };
    let range = SignalRange::new(Range { electrodes: &[limits; 3], mean: &limits, noise });
    (model.card.format, model.card.familiar) = (FORMAT, Some(Familiar::new(Some(range), None)));
    model
}

/// Stretches of pink-like noise, each of so many seconds with a gain for each electrode.
fn frames(stretches: &[(usize, [f32; 3])]) -> Vec<f32> {
    let gains: Vec<_> = stretches
        .iter()
        .flat_map(|&(seconds, gains)| vec![gains; seconds * RATE as usize])
        .collect();
    let mut rows = vec![0.0; 3 * gains.len()];
    test_signal(3, 2.0, gains.len(), &mut rows);
    let row = |electrode: usize| &rows[electrode * gains.len()..];
    let value = |at: usize, electrode: usize| {
        gains[at][electrode] * (row(electrode)[at] - row(electrode)[0])
    };
    (0..gains.len()).flat_map(|at| [0, 1, 2].map(|electrode| value(at, electrode))).collect()
}

/// The rows of a host, which withholds by the same range.
fn withheld_rows(model: &ModelFile, frames: &[f32]) -> Vec<Row> {
    let range = model.card.familiar.as_ref().unwrap().range().unwrap();
    let windowing = model.card.windowing(RATE);
    let spectrum = Spectrum::new(windowing.samples, RATE);
    let mut rows = expected_rows(model, RATE, frames, None);
    for row in rows.iter_mut().filter(|row| row.quality == Quality::Ok) {
        let window = &frames[3 * windowing.hop * row.index as usize..][..3 * windowing.samples];
        let verdict = range.compare(&mut |electrode| {
            spectrum.levels(&window[electrode..].iter().step_by(3).copied().collect::<Vec<_>>())
        });
        row.quality = verdict.quality();
        row.probabilities.retain(|_| verdict.oddity().is_none());
    }
    rows
}

fn share(rows: &[Row], quality: Quality) -> f64 {
    rows.iter().filter(|row| row.quality == quality).count() as f64 / rows.len() as f64
}

#[test]
fn a_board_and_a_c_program_withhold_what_the_host_does_unless_told_to_answer() {
    let model = model();
    let frames = frames(&[(1, [1.0; 3]), (1, [40.0; 3]), (1, [1.0, 40.0, 1.0])]);
    let expected = withheld_rows(&model, &frames);
    for quality in [Quality::Ok, WHOLE, SECOND] {
        assert!(share(&expected, quality) > 0.2, "{expected:?}");
    }
    let (firmware, folder) = built(&model, Board::QemuM4);
    assert_rows_match(&replay(&firmware, RATE, &frames, None).0, &expected);
    c_stream::write_case(folder.path(), &model, RATE, &frames, 0, 0.0);
    let output = library::output_of_program("stream.c", &firmware);
    assert_rows_match(&c_stream::parse(&output, &model), &expected);

    let (firmware, _folder) =
        built_with(&model, Board::QemuM4, |settings| settings.unfamiliar = Unfamiliar::Answer);
    let answered = expected_rows(&model, RATE, &frames, None);
    assert_rows_match(&replay(&firmware, RATE, &frames, None).0, &answered);
}

#[test]
fn a_board_and_a_c_program_take_in_an_unusual_wearer_and_nothing_else() {
    let model = model();
    let frames = frames(&[(1, [200.0; 3]), (14, [6.0; 3]), (1, [200.0; 3])]);
    assert!(share(&withheld_rows(&model, &frames), Quality::Ok) < 0.1);
    let (firmware, folder) = built(&model, Board::QemuM4);
    let mut rows = Vec::new();
    let recording = Recording { calibration: Some(10.0), ..Recording::new(RATE, &frames) };
    let report = limbic_board::replay(&firmware, recording, &mut |row| rows.push(row)).unwrap();
    // The stack has 4,096 bytes, and a real board nests one more interrupt.
    assert!(report.peak_stack_bytes < 3600, "{report:?}");

    // There are eight windows in a second.
    assert_eq!(share(&rows[..7], WHOLE), 1.0);
    assert!(share(&rows[8..90], CALIBRATING) > 0.9);
    assert!(share(&rows[104..119], Quality::Ok) > 0.9);
    assert_eq!(share(&rows[120..], WHOLE), 1.0);

    c_stream::write_case(folder.path(), &model, RATE, &frames, 0, 10.0);
    let output = library::output_of_program("stream.c", &firmware);
    assert_rows_match(&c_stream::parse(&output, &model), &rows);
}
