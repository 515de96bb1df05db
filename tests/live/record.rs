//! The guided recorder, without a terminal.

use std::fs;
use std::path::Path;

use limbic_testkit::output_of;

use crate::cyton::{await_start, packets};
use crate::eeg::{self, CYTON, Peer};
use crate::process::{Running, assert_refused, eventually, limbic, run};
use crate::rows::{self, cells};
use crate::wire::Wire;

const QUICK: &str = "record --from eeg.csv --speed max --out data --baseline 2 --rest 1 --length 3";

fn table(folder: &Path) -> String {
    fs::read_to_string(folder.join("data/trials.csv")).unwrap_or_default()
}

fn column(folder: &Path, at: usize) -> Vec<String> {
    cells(&table(folder)).into_iter().map(|mut row| row.swap_remove(at)).collect()
}

#[test]
fn a_session_is_balanced_shuffled_by_its_seed_and_agrees_with_its_recording() {
    let frames = eeg::frames(8, 250, 60);
    let record = |seed: u64| {
        let folder = eeg::folder_with(&frames);
        run(folder.path(), &format!("{QUICK} --classes good,bad,ugly --trials 4 --seed {seed}"));
        folder
    };
    let folder = record(1);
    let labels = column(folder.path(), 3);
    assert_eq!(labels.len(), 12);
    assert!(labels.chunks(3).all(|round| {
        ["good", "bad", "ugly"].iter().all(|class| round.contains(&class.to_string()))
    }));
    assert_eq!(column(record(1).path(), 3), labels);
    assert_ne!(column(record(2).path(), 3), labels);

    let mut events = vec![(0.0, 2.0, "baseline".to_owned())];
    let mut expected =
        "file,subject,session,label,start,end,baseline_start,baseline_end\n".to_owned();
    for (start, label) in (3..).step_by(4).zip(labels) {
        expected += &format!("subject-1_session-1.edf,1,1,{label},{start},{},0,2\n", start + 3);
        events.push((f64::from(start), 3.0, format!("trial/{label}")));
    }
    assert_eq!(table(folder.path()), expected);
    let path = folder.path().join("data/subject-1_session-1.edf");
    assert_eq!(Peer::confirm(&path, &frames[..50 * 250]).events, events);
}

#[test]
fn record_train_and_stream_learn_what_the_wearer_did() {
    // A first run shows the order, so that the wearer can raise their alpha on cue.
    let mut frames = eeg::frames(8, 250, 70);
    let folder = eeg::folder_with(&frames);
    let folder = folder.path();
    let words = format!("{QUICK} --classes =shut,open --trials 8 --seed 5");
    run(folder, &words);
    let trials = cells(&table(folder));
    let start = |trial: &[String]| trial[4].parse::<usize>().unwrap();
    for trial in trials.iter().filter(|trial| trial[3] == "'=shut") {
        for (index, frame) in frames.iter_mut().enumerate().skip(250 * start(trial)).take(750) {
            frame[6..].iter_mut().for_each(|value| *value += 60.0 * (0.26 * index as f32).sin());
        }
    }
    fs::write(folder.join("eeg.csv"), eeg::csv(CYTON, 250, &frames)).unwrap();
    fs::remove_dir_all(folder.join("data")).unwrap();
    run(folder, &words);
    run(folder, "train data --out run --model linear");
    let rows = rows::parse(&run(folder, "stream run/model.onnx --from eeg.csv --speed max"));
    for trial in trials {
        let middle = rows.iter().find(|row| row.start == (start(&trial) + 1) as f64).unwrap();
        assert_eq!(middle.label.trim_start_matches('\''), trial[3].trim_start_matches('\''));
    }
}

#[test]
fn sessions_and_subjects_are_added_without_losing_anything() {
    let folder = eeg::folder_with(&eeg::frames(8, 250, 12));
    let folder = folder.path();
    fs::create_dir(folder.join("data")).unwrap();
    fs::copy(folder.join("eeg.csv"), folder.join("data/old.csv")).unwrap();
    let old = b"Participant;Notes;File;Label\r\nAnn;\"tired; caf\xE9\";old.csv;calm\r\n";
    fs::write(folder.join("data/trials.csv"), old).unwrap();
    let words = format!("{QUICK} --trials 1 --seed 1");
    for flags in ["", "--subject ann --session 2", "--subject ../Bo"] {
        run(folder, &format!("{words} {flags}"));
    }
    assert_refused(&mut limbic(folder, &words), &["several subjects", "Ann", "--subject"]);

    let text = table(folder);
    let lines: Vec<&str> = text.lines().collect();
    assert_eq!(
        lines[0],
        "\u{FEFF}Participant;Notes;File;Label;session;start;end;baseline_start;baseline_end"
    );
    assert_eq!(lines[1], "Ann;\"tired; café\";old.csv;calm;;;;;");
    let files = [
        "Ann;;subject-Ann_session-2.edf",
        "ann;;subject-ann_session-2",
        "../Bo;;subject----Bo_session-1.edf",
    ];
    assert_eq!(lines.len(), 8);
    assert!(
        lines[2..]
            .chunks(2)
            .zip(files)
            .all(|(rows, file)| rows.iter().all(|row| row.starts_with(file))),
        "{text}"
    );
    let data = limbic_recordings::Dataset::open(&folder.join("data"), &Default::default()).unwrap();
    assert_eq!(data.trials.len(), 7);

    run(folder, &format!("{words} --subject Ann --session 2"));
    assert!(table(folder).starts_with(&text) && table(folder).contains("Ann_session-2_part-2.edf"));
}

#[test]
fn ratings_are_read_from_standard_input() {
    let folder = eeg::folder_with(&eeg::frames(8, 250, 12));
    let words = format!("{QUICK} --trials 1 --rating valence,arousal");
    let mut session = Running::start(&mut limbic(folder.path(), &words));
    session.write("7\nten\n2\n\n9\n");
    session.finish();
    assert!(table(folder.path()).lines().next().unwrap().ends_with(",valence,arousal"));
    assert_eq!([column(folder.path(), 8), column(folder.path(), 9)], [["7", ""], ["2", "9"]]);
    session.await_message("one digit from 1 to 9");
}

#[test]
fn a_kill_or_ctrl_c_keeps_every_finished_trial() {
    let frames = &eeg::frames(8, 250, 13)[..3100];
    for signal in ["KILL", "INT"] {
        let folder = tempfile::tempdir().unwrap();
        let words = "record --from - --out data --baseline 2 --rest 1 --length 3";
        let mut session = Running::start(&mut limbic(folder.path(), words));
        session.write(eeg::csv(CYTON, 250, frames));
        session.await_message("no signal since 12.4 s");
        session.signal(signal);
        assert_eq!(session.wait().success(), signal == "INT");
        assert_eq!(column(folder.path(), 5), ["6", "10"]);
        let path = folder.path().join("data/subject-1_session-1.edf");
        let events = Peer::confirm(&path, &frames[..3000]).events;
        assert_eq!(events.iter().filter(|event| event.2.starts_with("trial/")).count(), 2);
    }
}

#[test]
fn a_lost_trial_is_repeated_and_a_railed_one_draws_a_warning() {
    let mut frames = eeg::frames(8, 250, 16);
    frames[800..1400].iter_mut().for_each(Vec::clear);
    frames[2750..3500].iter_mut().for_each(|frame| frame[7] = -187_500.0);
    let folder = eeg::folder_with(&frames);
    let mut session = Running::start(&mut limbic(folder.path(), &format!("{QUICK} --trials 1")));
    session.finish();
    assert_eq!(column(folder.path(), 4), ["7", "11"]);
    session.await_message("most of trial 1 was lost, so it is repeated");
    session.await_message("3 of 3 s of trial 2 are spoiled (railed:O2)");
}

#[test]
fn no_trial_lies_in_a_device_s_absence() {
    let sent = packets(&eeg::frames(8, 250, 400));
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let mut wire = Wire::plug_in(folder);
    let words = "record --from cyton:port --wait 170 --out data --baseline 0 --rest 0 --length 1 --trials 2";
    let mut session = Running::start(&mut limbic(folder, words));
    await_start(&mut wire);
    wire.send(&sent[..50].concat());
    await_start(&mut wire);
    let mut bursts = sent.chunks(10);
    eventually(|| match session.output().is_empty() {
        true => {
            wire.send(&bursts.next().unwrap().concat());
            Err(session.messages())
        }
        false => Ok(()),
    });
    session.finish();
    session.await_message("most of trial 1 was lost");
    let (_, kept) = eeg::read(&folder.join("data/subject-1_session-1.edf"));
    let starts = column(folder, 4)
        .into_iter()
        .map(|start| (start.parse::<f64>().unwrap() * 250.0).round() as usize);
    assert_eq!(
        starts
            .filter(|&start| kept[start..start + 250].iter().all(|frame| frame[0].is_finite()))
            .count(),
        4
    );
}

#[test]
fn a_source_that_ends_early_is_reported() {
    let folder = eeg::folder_with(&eeg::frames(8, 250, 11));
    assert!(output_of(&mut limbic(folder.path(), QUICK)).contains("2 of 20 trials"));
    assert_eq!(column(folder.path(), 5), ["6", "10"]);
    let mut too_long = limbic(folder.path(), "record --from eeg.csv --speed max --out data");
    assert_refused(&mut too_long, &["eeg.csv", "before the first trial"]);
}

#[test]
fn a_bad_plan_is_refused_before_anything_is_written() {
    let folder = eeg::folder_with(&eeg::frames(8, 250, 2));
    let folder = folder.path();
    for (flags, parts) in [
        ("--classes calm", &["--classes", "two"][..]),
        ("--classes calm,Calm", &["Calm", "twice"]),
        ("--classes calm,,sad", &["--classes", "cannot be a name"]),
        ("--classes calm,\x1b[2J", &["\\u{1b}[2J", "plain text"]),
        ("--classes calm,NA", &["NA", "empty cell"]),
        ("--rating Start", &["--rating", "Start"]),
        ("--trials 0", &["--trials"]),
    ] {
        assert_refused(&mut limbic(folder, &format!("{QUICK} {flags}")), parts);
    }
    assert_refused(
        &mut limbic(folder, "record --from - --out data --rating valence"),
        &["--rating", "terminal"],
    );
    assert_refused(&mut limbic(folder, "record --from eeg.csv --out eeg.csv"), &["is a file"]);
    assert!(!folder.join("data").exists());
    fs::create_dir(folder.join("data")).unwrap();
    fs::write(folder.join("data/trials.csv"), "my notes\n").unwrap();
    assert_refused(&mut limbic(folder, QUICK), &["trials.csv", "cannot be added to"]);
    assert_eq!(
        (table(folder).as_str(), fs::read_dir(folder.join("data")).unwrap().count()),
        ("my notes\n", 1)
    );
}
