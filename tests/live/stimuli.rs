//! `limbic record` with a stimulus list, its markers, and what it says at the end.

use std::fs;
use std::path::Path;

use limbic_testkit::output_of;

use crate::eeg::{self, CYTON};
use crate::lsl::isolated;
use crate::process::{Running, assert_refused, eventually, limbic, run, script};
use crate::rows::cells;

const QUICK: &str = "record --stimuli list.csv --out data --baseline 0 --rest 1 --length 2";

/// Each trial's label and stimulus.
fn trials(folder: &Path) -> Vec<(String, String)> {
    let table = fs::read_to_string(folder.join("data/trials.csv")).unwrap_or_default();
    assert!(table.lines().take(1).all(|header| header.ends_with(",label,start,end,stimulus")));
    cells(&table).into_iter().map(|row| (row[3].clone(), row[6].clone())).collect()
}

/// A recording's lines, a second at a time, with the header in the first.
fn seconds(count: usize) -> Vec<String> {
    let text = eeg::csv(CYTON, 250, &eeg::frames(8, 250, count));
    let lines: Vec<&str> = text.split_inclusive('\n').collect();
    let mut seconds: Vec<String> = lines[1..].chunks(250).map(<[_]>::concat).collect();
    seconds[0].insert_str(0, lines[0]);
    seconds
}

#[test]
fn every_stimulus_is_cued_once_and_stored_with_its_trial() {
    let folder = eeg::folder_with(&eeg::frames(8, 250, 30));
    let folder = folder.path();
    let list = "\u{FEFF}Class;Cue text\r\ncalm;Rain\r\ncalm;Waves, far off\r\nCalm;=Brook\r\n\r\n\
                tense;Sirène\r\ntense;Drill\r\ntense;Alarm\r\n";
    fs::write(folder.join("list.csv"), list).unwrap();
    let mut record =
        Running::start(&mut limbic(folder, &format!("{QUICK} --from eeg.csv --speed max")));
    assert!(record.finish().contains("Next: limbic train data --out run"));
    assert!(record.messages().contains(": Waves, far off. Keep it up"), "{}", record.messages());
    let mut found = trials(folder);
    assert!(found.chunks(2).all(|round| round[0].0 != round[1].0), "{found:?}");
    found.sort();
    let found: Vec<String> = found.iter().map(|(class, name)| format!("{class}/{name}")).collect();
    let expected =
        "calm/'=Brook|calm/Rain|calm/Waves, far off|tense/Alarm|tense/Drill|tense/Sirène";
    assert_eq!(found.join("|"), expected);
    run(folder, "train data --out run --model linear --epochs 1");
}

#[test]
fn a_player_gets_its_arguments_untouched_and_is_stopped_with_its_trial() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::create_dir(folder.join("clips")).unwrap();
    let player = "printf '%s|' $$ \"$@\" > heard.part; mv heard.part heard; exec sleep 170";
    fs::write(folder.join("clips/my player"), player).unwrap();
    let command = r#""""sh"" 'my player' Bo's.mp3 $(touch x);* C:\a --title=""a b""""#;
    let list = format!("class,cue,command,stimulus\na,Listen,{command},song\nb,Wait,,\n");
    fs::write(folder.join("clips/list.csv"), list).unwrap();
    let words = "record --stimuli clips/list.csv --from - --out data --baseline 0 --rest 1 --length 2 --trials 1";
    let mut record = Running::start(&mut limbic(folder, words));
    let mut signal = seconds(7).into_iter();
    record.write(signal.by_ref().take(2).collect::<String>());
    record.await_message("Keep it up");
    if !record.messages().contains("Listen. Keep") {
        record.write(signal.by_ref().take(3).collect::<String>());
    }
    let heard = eventually(|| {
        fs::read_to_string(folder.join("clips/heard")).map_err(|_| record.messages())
    });
    let (id, arguments) = heard.split_once('|').unwrap();
    assert_eq!(arguments, r"Bo's.mp3|$(touch|x);*|C:\a|--title=a b|");
    record.write(signal.next().unwrap());
    eventually(|| (!Path::new("/proc").join(id).exists()).then_some(()).ok_or(record.messages()));
    record.close_input();
    record.finish();
    assert!(trials(folder).contains(&("a".into(), "song".into())));
}

#[test]
fn a_trial_whose_player_fails_is_not_kept() {
    let folder = eeg::folder_with(&eeg::frames(8, 250, 100));
    fs::write(folder.path().join("list.csv"), "class,command\na,false a\nb,false b\n").unwrap();
    let words =
        "record --stimuli list.csv --out data --baseline 0 --rest 0 --length 90 --from eeg.csv";
    assert_refused(&mut limbic(folder.path(), words), &["false", "failed", "not kept"]);
    assert_eq!(trials(folder.path()), []);
}

#[test]
fn a_faulty_list_is_refused_before_anything_is_recorded() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    for (list, parts) in [
        ("song,cue\na,b\n", ["no header row", "class"]),
        ("class,cue\n", ["no rows", "add one"]),
        ("class,cue\na,x\n,y\n", ["line 3", "cannot be a name"]),
        ("class,cue\na,x\nb\n", ["line 3", "neither a cue nor a command"]),
        ("class,cue\na,x\nb,x\n", ["line 3", "also in the class"]),
        ("class,cue\na,x\na,y\n", ["--stimuli", "one class"]),
        ("class,command\na,no-such-player x\n", ["line 2", "no-such-player"]),
        ("class,command\na,true 'x y\n", ["line 2", "never closed"]),
    ] {
        fs::write(folder.join("list.csv"), list).unwrap();
        assert_refused(&mut limbic(folder, &format!("{QUICK} --from -")), &parts);
    }
    assert!(!folder.join("data").exists());
}

#[test]
fn a_likely_slip_in_a_list_draws_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("list.csv"), "class,cue,comand\ncalm,x\ncalm.,y\n").unwrap();
    let parts = ["\"comand\" is not used", "\"calm.\" and \"calm\" are taken as two classes"];
    assert_refused(&mut limbic(folder.path(), &format!("{QUICK} --from absent.csv")), &parts);
}

#[test]
fn the_end_shows_each_electrode_s_usable_share_and_a_command_that_a_shell_takes() {
    let mut frames = eeg::frames(8, 250, 10);
    frames[600..900].iter_mut().for_each(|frame| frame[6] = 187_500.0);
    // A loss this short is bridged.
    frames[1600..1605].iter_mut().for_each(Vec::clear);
    let folder = eeg::folder_with(&frames);
    let words =
        "record --from eeg.csv --speed max --baseline 0 --rest 0 --length 4 --trials 1 --out";
    let output = output_of(limbic(folder.path(), words).arg("Bo's data"));
    assert!(output.contains("P8 100%  O1 75%  O2 100%"), "{output}");
    assert!(output.contains(r"Next: limbic calibrate MODEL.onnx 'Bo'\''s data' --out"), "{output}");
}

#[test]
fn liblsl_receives_a_marker_for_each_step() {
    if !isolated() {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("list.csv"), "class,cue\ncalm,Rain\ntense,Sirène\n").unwrap();
    let mut record = Running::start(&mut limbic(folder, &format!("{QUICK} --from - --lsl-out")));
    let peer = Running::start(script("lsl_peer.py").args(["receive", "Limbic-Markers"]));
    peer.await_output(|output| output.starts_with("[\"Markers\", 0.0"));
    record.write(seconds(6).concat());
    peer.await_output(|output| output.contains("\"end\""));
    record.finish();
    let marker = |line: &str| serde_json::from_str::<(f64, [String; 1])>(line).unwrap().1.concat();
    let found: Vec<String> = peer.output().lines().skip(1).map(marker).collect();
    let steps =
        |(class, name): (String, String)| ["rest".to_owned(), format!("trial/{class}/{name}")];
    let expected: Vec<String> =
        trials(folder).into_iter().flat_map(steps).chain(["end".into()]).collect();
    assert_eq!((found.len(), &found), (5, &expected));
}
