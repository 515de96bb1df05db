//! The main loop, on the host.

mod released;
mod rig;

use limbic_firmware::ads1299::Input;
use limbic_firmware::protocol::{Command, Outcome, Samples, State};
use limbic_signal::{Fault, Quality};
use rig::{Log, Probe, Script};

const PLAIN: Probe<false> = Probe([1.0; 3]);
const WITH_BASELINE: Probe<true> = Probe([1.0; 3]);
const GAP: Quality = Quality::Spoiled { fault: Fault::Gap, electrode: 0 };

fn states(log: &Log) -> Vec<State> {
    let mut states: Vec<State> = log.statuses.iter().map(|status| status.state).collect();
    states.dedup();
    states
}

fn samples(first: u64, values: &[f32]) -> Command<'_> {
    Command::Samples(Samples { first, values: values.into() })
}

#[test]
fn faults_withhold_only_their_own_windows_and_time_stays_true() {
    let mut script = Script::new(1800);
    script.reading = |time| match time {
        300 => Some([300.0, Fault::Loose.mark()]),
        800 | 801 => None,
        _ => Some([time as f32; 2]),
    };
    script.stall = |time| if time == 1253 { 130 } else { 1 };
    script.send(0, Command::Live { raw: true });
    let log = script.play(PLAIN);

    let loose = Quality::Spoiled { fault: Fault::Loose, electrode: 1 };
    let expected = [
        Ok([0.0, 0.0]),
        Err(loose),
        Ok([500.0, 0.0]),
        Err(GAP),
        Ok([1000.0, 0.0]),
        Err(GAP),
        Ok([1500.0, 0.0]),
    ];
    assert_eq!(log.windows, (0..).zip(expected).collect::<Vec<_>>());
    let status = log.statuses.last().unwrap();
    assert_eq!((status.overruns, status.bad_frames), (30, 2));
    let sound: Vec<_> = log.raw.iter().filter(|(_, value)| !value.is_nan()).collect();
    assert!(sound.iter().all(|(index, value)| *index as f32 == *value));
    assert_eq!(sound.iter().filter(|(index, _)| *index < 1700).count(), 1700 - 32);
}

#[test]
fn an_amplifier_that_is_absent_or_falls_silent_is_started_again() {
    let mut script = Script::new(2100);
    script.powered = |time| (400..900).contains(&time) || time >= 1500;
    let log = script.play(PLAIN);
    assert_eq!(states(&log), [State::NoAmplifier, State::Live, State::NoAmplifier, State::Live]);
    assert_eq!(
        (log.greetings, log.windows),
        (3, vec![(0, Ok([500.0, 0.0])), (0, Ok([1650.0, 0.0]))])
    );
}

#[test]
fn standby_lasts_until_the_host_asks_for_signal() {
    let mut script = Script::new(1400);
    script.send(300, Command::Standby);
    script.send(1099, Command::Live { raw: false });
    let log = script.play(PLAIN);
    assert_eq!(states(&log), [State::Live, State::Idle, State::Live]);
    assert_eq!(log.windows, [(0, Ok([0.0, 0.0])), (0, Ok([1100.0, 0.0]))]);
}

#[test]
fn a_probe_is_never_classified_and_ends_on_command_or_by_itself() {
    let mut script = Script::new(3400);
    script.send(9, Command::Probe(Input::Shorted));
    script.send(299, Command::Live { raw: false });
    script.send(599, Command::Probe(Input::TestSignal));
    let log = script.play(PLAIN);
    assert_eq!(states(&log), [State::Live, State::Idle, State::Live, State::Idle, State::Live]);
    assert_eq!(log.windows, [(0, Ok([300.0, 0.0])), (0, Ok([3100.0, 0.0]))]);
    assert!(log.raw.len() > 2700 && log.raw.iter().all(|(_, value)| *value == -1.0));
}

#[test]
fn a_bus_that_gives_only_nonsense_restarts_the_amplifier() {
    let mut script = Script::new(600);
    script.reading = |_| None;
    assert_eq!(script.play(PLAIN).greetings, 1 + 3);
}

#[test]
fn the_baseline_is_recorded_at_start_up_until_it_is_sound_and_again_on_command() {
    let mut script = Script::new(6200);
    script.reading = |time| {
        let size = if time < 5400 { 10.0 } else { 30.0 };
        let swing = if time % 2 == 1 { size } else { -size };
        Some([swing, if time < 2500 { Fault::Loose.mark() } else { swing }])
    };
    script.send(5400, Command::RecordBaseline { seconds: 2 });
    let log = script.play(WITH_BASELINE);
    assert_eq!(states(&log), [State::Baseline, State::Live, State::Baseline, State::Live]);
    let baselines: Vec<_> =
        log.windows.iter().map(|(index, row)| (*index, row.unwrap()[1].round())).collect();
    assert_eq!(baselines, [(0, 10.0), (0, 30.0)]);
    assert_eq!(log.statuses.last().unwrap().origin, 5900);
}

#[test]
fn a_failed_self_test_stops_every_prediction() {
    for constant in [1.001, f32::NAN] {
        let mut script = Script::new(600);
        for command in [
            Command::Greet,
            Command::Live { raw: true },
            Command::Replay { rate: 250.0, baseline: false },
        ] {
            script.send(5, command);
        }
        let log = script.play(Probe::<false>([constant; 3]));
        assert_eq!(log.outcomes, [Outcome::Done, Outcome::SelfTestFailed, Outcome::SelfTestFailed]);
        assert_eq!(
            (states(&log), log.windows.len(), log.raw.len()),
            (vec![State::SelfTestFailed], 0, 0)
        );
    }
}

#[test]
fn a_replay_survives_lost_and_repeated_packets() {
    let ramp: Vec<f32> = (0..1000).map(|index| (7000 + index / 2) as f32).collect();
    let mut script = Script::new(100);
    script.send(1, Command::Replay { rate: 250.0, baseline: false });
    for (index, values) in (0..).zip(ramp.chunks(100)) {
        script.send(2 + index, samples(50 * index, values));
        let (time, packet) = script.bytes.pop().unwrap();
        script.bytes.push((time, [&packet[..99], &packet, &packet].concat()));
    }
    script.send(20, Command::End);
    let log = script.play(PLAIN);
    assert_eq!(log.windows, [(0, Ok([7000.0, 0.0])), (1, Ok([7250.0, 0.0]))]);
    assert_eq!(log.outcomes, [Outcome::Done; 22]);
    assert_eq!(states(&log), [State::Live, State::Replay, State::Idle]);
    assert_eq!(log.statuses.last().unwrap().bad_packets, 10);
}

#[test]
fn commands_that_make_no_sense_are_refused() {
    let replay = |rate, baseline| Command::Replay { rate, baseline };
    let check = |cases: &[(Command<'_>, Outcome)], play: fn(Script) -> Log| {
        let mut script = Script::new(50);
        (0..).zip(cases).for_each(|(time, (command, _))| script.send(time, *command));
        assert_eq!(play(script).outcomes, cases.iter().map(|case| case.1).collect::<Vec<_>>());
    };
    let plain = [
        (samples(0, &[1.0; 2]), Outcome::Invalid),
        (Command::End, Outcome::Invalid),
        (Command::RecordBaseline { seconds: 5 }, Outcome::Invalid),
        (replay(250.0, true), Outcome::Invalid),
        (Command::Calibrate { seconds: 20.0 }, Outcome::Invalid),
        (replay(f64::NAN, false), Outcome::BadRate),
        (replay(0.0, false), Outcome::BadRate),
        (replay(2000.0, false), Outcome::BadRate),
        (replay(500.0, false), Outcome::Done),
        (samples(0, &[1.0; 3]), Outcome::Invalid),
        (samples(1, &[1.0; 2]), Outcome::OutOfOrder),
    ];
    check(&plain, |script| script.play(PLAIN));
    let with_baseline = [
        (Command::RecordBaseline { seconds: 0 }, Outcome::Invalid),
        (replay(250.0, false), Outcome::NoBaseline),
        (replay(250.0, true), Outcome::Done),
        (Command::End, Outcome::NoBaseline),
    ];
    check(&with_baseline, |script| script.play(WITH_BASELINE));
}

#[test]
fn a_new_host_is_not_taken_for_a_repeat_and_its_baseline_is_not_the_wearers() {
    let wave: Vec<f32> = (0..100).map(|index| (index % 7) as f32).collect();
    let mut script = Script::new(50);
    script.send(0, Command::Greet);
    script.restart_host();
    script.send(1, Command::Greet);
    script.send(2, Command::Replay { rate: 250.0, baseline: true });
    (0..5).for_each(|index| script.send(3 + index, samples(50 * index, &wave)));
    script.send(10, Command::End);
    script.send(11, Command::Live { raw: false });
    let log = script.play(WITH_BASELINE);
    assert_eq!((log.greetings, &log.outcomes[..]), (5, &[Outcome::Done; 10][..]));
    assert_eq!(states(&log), [State::Baseline, State::Replay, State::Idle, State::Baseline]);
}
