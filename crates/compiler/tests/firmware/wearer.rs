//! Re-centring on the board, against the host's stored rows.

use limbic_board::{Emulator, Error, Recording, Row};
use limbic_compiler::Board;
use limbic_firmware::protocol::{Command, Outcome, Report, Samples, State};
use limbic_modelfile::Adaptation;
use limbic_signal::Quality;

use crate::fixtures::Recentred;
use crate::host::{assert_rows_match, built, expected_rows, replay};

#[test]
fn a_replay_and_a_c_program_recentre_as_the_host_does() {
    let case = Recentred::new();
    let (firmware, folder) = built(&case.model, Board::QemuM4);
    case.assert_matches(&case.rows_on(&firmware));
    crate::c_stream::write_case(
        folder.path(),
        &case.model,
        128.0,
        &case.frames,
        0,
        Recentred::SECONDS,
    );
    let output = crate::library::output_of_program("stream.c", &firmware);
    case.assert_matches(&crate::c_stream::parse(&output, &case.model));

    // Until it is asked to, it is the model of the file.
    let frames = &case.frames[..3 * 128];
    assert_rows_match(
        &replay(&firmware, 128.0, frames, None).0,
        &expected_rows(&case.model, 128.0, frames, None),
    );
    let brief = Recording { calibration: Some(9.0), ..Recording::new(128.0, frames) };
    let refusal = limbic_board::replay(&firmware, brief, &mut |_| {}).unwrap_err();
    assert!(matches!(refusal, Error::Calibration { seconds: 9.0, .. }), "{refusal}");
}

fn ask(emulator: &mut Emulator, command: Command<'_>) -> Outcome {
    emulator.send(&command).unwrap();
    let outcome = emulator.receive(|report| match report {
        Report::Answer { outcome, .. } => Some(outcome),
        _ => None,
    });
    outcome.unwrap()
}

#[test]
fn a_live_board_reports_its_progress_and_a_replay_does_not_meet_its_wearer() {
    let case = Recentred::new();
    let (firmware, _folder) = built(&case.model, Board::QemuM4);
    let mut emulator = Emulator::start(&firmware).unwrap();
    emulator.receive(|report| matches!(report, Report::Status(_)).then_some(())).unwrap();
    assert_eq!(ask(&mut emulator, Command::Calibrate { seconds: f64::NAN }), Outcome::Invalid);
    assert_eq!(ask(&mut emulator, Command::Calibrate { seconds: 10.0 }), Outcome::Done);
    let mut progress = Vec::new();
    let first_answer = emulator.receive(|report| match report {
        Report::Status(status) => {
            assert_eq!((status.state, status.overruns), (State::Live, 0));
            // The stack has 4,096 bytes, and a real board nests one more interrupt.
            assert!(status.peak_stack_bytes < 3600, "{status:?}");
            progress.extend((status.calibration[1] > 0).then_some(status.calibration));
            None
        }
        Report::Prediction(row) => (row.quality == Quality::Ok).then_some(row.index),
        _ => None,
    });
    // Windows of 0.25 s, every 0.125 s, within ten seconds.
    progress.dedup();
    assert_eq!(
        (first_answer.unwrap(), progress),
        (79, (0..=79).map(|taken| [taken, 79]).collect())
    );

    let frames = &case.frames[..3 * 32];
    ask(&mut emulator, Command::Replay { rate: 128.0, baseline: false });
    let samples = Samples { first: 0, values: frames.into() };
    emulator.send(&Command::Samples(samples)).unwrap();
    let row = emulator.receive(|report| match report {
        Report::Prediction(row) => Some(Row::from(row)),
        _ => None,
    });
    assert_rows_match(&[row.unwrap()], &expected_rows(&case.model, 128.0, frames, None));
}

#[test]
fn a_second_wearer_meets_no_trace_of_the_first() {
    // Below full strength, the answers during calibration decide a part of its result.
    let mut case = Recentred::new();
    let protocol = String::new();
    case.model.card.adaptation =
        Some(Adaptation { strength: 0.5, before: 0.6, after: 0.6, chance: 0.5, protocol });
    let (firmware, _folder) = built(&case.model, Board::QemuM4);
    let mut emulator = Emulator::start(&firmware).unwrap();
    emulator.receive(|report| matches!(report, Report::Status(_)).then_some(())).unwrap();
    let mut answers_after_calibration = |frames: &[f32]| {
        ask(&mut emulator, Command::Replay { rate: 128.0, baseline: false });
        assert_eq!(ask(&mut emulator, Command::Calibrate { seconds: 10.0 }), Outcome::Done);
        let mut answers = Vec::new();
        for (first, values) in (0..).step_by(32).zip(frames[..3 * 128 * 11].chunks(3 * 32)) {
            emulator.send(&Command::Samples(Samples { first, values: values.into() })).unwrap();
            let taken = emulator.receive(|report| {
                if let Report::Prediction(row) = report {
                    answers.extend(row.probabilities.iter());
                }
                matches!(report, Report::Answer { .. }).then_some(())
            });
            taken.unwrap();
        }
        answers
    };
    let gains = [3.0, 1.0, 0.5].into_iter().cycle();
    let other: Vec<f32> = case.frames.iter().zip(gains).map(|(value, gain)| gain * value).collect();
    let alone = answers_after_calibration(&case.frames);
    assert_ne!(answers_after_calibration(&other), alone);
    assert_eq!(answers_after_calibration(&case.frames), alone);
}
