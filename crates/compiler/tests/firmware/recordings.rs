//! Whole recordings through the emulated boards, against the host's rows.

use limbic_board::{Error, Recording, Row};
use limbic_compiler::{Board, Firmware};
use limbic_modelfile::names::ALIGNMENT;
use limbic_modelfile::{Constant, Data, FrontEnd};
use limbic_signal::{Fault, Quality};

use crate::host::{
    assert_rows_match, built, built_with, expected_rows, lossy_noise, noise, replay, smoothed,
    with_test_vector,
};
use crate::net::{card, entropy, linear};

fn refusal(firmware: &Firmware, rate: f64, frames: &[f32], rest: Option<&[f32]>) -> String {
    let recording = Recording { baseline: rest, ..Recording::new(rate, frames) };
    match limbic_board::replay(firmware, recording, &mut |row| panic!("{row:?}")) {
        Err(error @ Error::Input { .. }) => error.to_string(),
        other => panic!("{other:?}"),
    }
}

#[test]
fn faults_and_rates_give_the_hosts_rows_on_the_stm32() {
    let model = linear(card(entropy(), 128), 1.0);
    let (firmware, _folder) = built(&model, Board::Stm32f405);
    let mut frames = noise(1, 2000);
    frames[4 * 300..4 * 310].fill(Fault::Gap.mark());
    frames[4 * 800 + 2..4 * 810].iter_mut().step_by(4).for_each(|x| *x = Fault::Loose.mark());
    frames[4 * 1300 + 1..4 * 1400].iter_mut().step_by(4).for_each(|x| *x = 187_400.0);
    let (rows, report) = replay(&firmware, 250.0, &frames, None);
    assert_rows_match(&rows, &expected_rows(&model, 250.0, &frames, None));
    for (fault, electrode) in [(Fault::Gap, 0), (Fault::Loose, 2), (Fault::Railed, 1)] {
        assert!(
            rows.iter().any(|row| row.quality == Quality::Spoiled { fault, electrode }),
            "{fault:?}"
        );
    }
    assert_eq!(rows.last().map(|row| (row.index, row.quality)), Some((14, Quality::Ok)));
    // The 80 sections of the filters alone take three instructions a sample.
    assert!((80 * 3 * 128..120_000).contains(&report.instructions_per_window), "{report}");
    let clean = replay(&firmware, 250.0, &noise(1, 1000), None).1;
    // The taps alone are 41,000 multiply-adds a second.
    assert!((41_000..250_000).contains(&clean.signal_instructions_per_second), "{clean}");
    assert!((500..3000).contains(&report.peak_stack_bytes), "{report}");

    for rate in [99.7, 1000.0] {
        let frames = noise(2, (1.1 * rate) as usize);
        assert_rows_match(
            &replay(&firmware, rate, &frames, None).0,
            &expected_rows(&model, rate, &frames, None),
        );
    }
    let (rows, report) = replay(&firmware, 128.0, &[], None);
    assert_eq!((rows.len(), report.classified_windows), (0, 0));
    assert!(refusal(&firmware, 50_000.0, &frames, None).contains("too little RAM"));
    assert!(refusal(&firmware, f64::NAN, &frames, None).contains("its rate is NaN"));
    assert!(refusal(&firmware, 250.0, &frames[1..], None).contains("not whole frames"));
    assert!(refusal(&firmware, 250.0, &frames, Some(&frames)).contains("takes no baseline"));
}

#[test]
fn short_losses_are_bridged_and_answers_smoothed_as_on_the_host() {
    let mut model = linear(card(entropy(), 128), 1.0);
    model.card.bridge = 0.1;
    let (firmware, _folder) = built_with(&model, Board::QemuM4, |settings| settings.smooth = 2.0);
    let frames = lossy_noise();
    let (rows, _) = replay(&firmware, 250.0, &frames, None);
    assert_rows_match(&rows, &smoothed(&expected_rows(&model, 250.0, &frames, None), 4));
    let describe =
        |row: &Row| row.bridged.describe(row.quality, &model.card.electrodes).to_string();
    assert_eq!(
        rows.iter().step_by(2).map(describe).collect::<Vec<_>>(),
        ["bridged", "bridged:AF4", "bridged:T8", "ok", "gap", "missing:T7", "ok", "ok"]
    );
}

#[test]
fn a_replayed_baseline_is_subtracted() {
    let bands = vec![[1.0, 4.0], [8.0, 14.0], [31.0, 51.0]];
    let mut card = card(FrontEnd::Slices { bands, order: 8, slices: 3 }, 195);
    card.baseline = true;
    let model = with_test_vector(linear(card, 0.05));
    let (firmware, _folder) = built(&model, Board::QemuM4);
    let (frames, rest) = (noise(3, 400), noise(4, 330));
    let (rows, _) = replay(&firmware, 160.0, &frames, Some(&rest));
    assert_rows_match(&rows, &expected_rows(&model, 160.0, &frames, Some(&rest)));
    assert!(refusal(&firmware, 160.0, &frames, None).contains("takes a baseline"));
    assert!(refusal(&firmware, 160.0, &frames, Some(&rest[..400])).contains("no whole second"));
}

#[test]
fn an_aligned_model_mixes_its_electrodes_and_a_raw_one_takes_the_window_as_it_is() {
    let mut aligned = linear(card(entropy(), 128), 1.0);
    let matrix = (0..16).map(|at| if at % 5 == 0 { 1.0 } else { 0.05 * at as f32 - 0.3 }).collect();
    let alignment = Constant { shape: vec![4, 4], data: Data::F32(matrix) };
    aligned.graph.constants.insert(ALIGNMENT.into(), alignment);
    aligned.card.aligned = true;
    for model in
        [aligned, linear(card(FrontEnd::Imported { clean: false, band: None, order: 4 }, 32), 1e-3)]
    {
        let (frames, (firmware, _folder)) = (noise(6, 200), built(&model, Board::QemuM4));
        let rows = replay(&firmware, 128.0, &frames, None).0;
        assert_rows_match(&rows, &expected_rows(&model, 128.0, &frames, None));
    }
}

#[test]
#[ignore = "needs real recordings"]
fn real_eeg_gives_the_hosts_rows() {
    let Some(frames) = crate::fixtures::real_eeg() else { return };
    let bands = vec![[1.0, 4.0], [8.0, 13.0], [20.0, 45.0]];
    let model = linear(card(FrontEnd::Covariance { bands, order: 2 }, 128), 0.02);
    let (rows, _) = replay(&built(&model, Board::QemuM4).0, 128.0, &frames, None);
    assert_rows_match(&rows, &expected_rows(&model, 128.0, &frames, None));
    assert!(rows.iter().all(|row| row.quality == Quality::Ok));
}
