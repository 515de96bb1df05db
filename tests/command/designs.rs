//! Folds that follow the design of a study, and runs that are never lost.

use std::collections::{BTreeMap, BTreeSet};

use crate::support::{Desk, Table, model, score, script};

/// Each trial's fold, in the order of the trials.
fn folds(desk: &Desk) -> Vec<usize> {
    let table = Table::parse(&desk.read("out/predictions.csv"));
    let number = |cell: &str| cell.parse::<usize>().unwrap();
    let pairs = table
        .column("trial")
        .into_iter()
        .map(number)
        .zip(table.column("fold").into_iter().map(number));
    pairs.collect::<BTreeMap<_, _>>().into_values().collect()
}

/// Gives each simulated trial the class and the stimulus at its place, over and over.
fn relabel(desk: &Desk, classes: &str, stimuli: &str) {
    let mut trials = desk.trials();
    trials.header.push("stimulus".into());
    let mut stimuli = stimuli.chars().cycle();
    for (row, class) in trials.rows.iter_mut().zip(classes.chars().cycle()) {
        row[3] = class.into();
        row.push(stimuli.next().map_or(String::new(), String::from));
    }
    desk.write("data/trials.csv", trials.text());
}

const QUICK: &str = "evaluate data --out out --model linear --epochs 5";

#[test]
fn a_fold_is_a_round_or_a_block_whatever_the_seed() {
    for (classes, expected) in [
        ("abbabaab", [1, 1, 2, 2, 3, 3, 4, 4]),
        ("aabbaabb", [1, 1, 1, 1, 2, 2, 2, 2]),
        ("aaaabbbb", [1, 2, 3, 4, 1, 2, 3, 4]),
    ] {
        let desk = Desk::with_data("--subjects 1 --trials 8 --seconds 2");
        relabel(&desk, classes, "");
        for seed in [0, 1] {
            desk.run(&format!("{QUICK} --seed {seed}"));
            assert_eq!(folds(&desk), expected, "{classes}");
        }
        let at_random = |seed: u64| {
            desk.run(&format!("{QUICK} --seed {seed} --random-folds"));
            folds(&desk)
        };
        assert!((0..6).map(at_random).collect::<BTreeSet<_>>().len() > 1);
    }
}

#[test]
fn a_stimulus_stays_on_one_side_and_sharing_it_across_subjects_is_reported() {
    let desk = Desk::with_data("--subjects 2 --sessions 3 --trials 6 --seconds 3 --effect 0");
    relabel(&desk, "abbaab", "uvwxyz");
    // Each film has its own mark on the signal, and the classes have none in common.
    for (index, row) in desk.trials().rows.iter().enumerate() {
        let mut recording = Table::parse(&desk.read(&format!("data/{}", row[0])));
        for frame in &mut recording.rows {
            frame[1 + index % 6] = (frame[1 + index % 6].parse::<f64>().unwrap() * 6.0).to_string();
        }
        desk.write(&format!("data/{}", row[0]), recording.text());
    }
    let evaluate =
        |flags: &str| desk.json(&format!("evaluate data --out out --model linear {flags}"));
    let results = evaluate("");
    assert!(folds(&desk).chunks(18).all(|own| own[..6] == own[6..12] && own[..6] == own[12..]));
    assert!(score(&results, "linear") < 0.75 && results["shared_stimuli"] == 0);
    assert!(score(&evaluate("--protocol sessions"), "linear") < 0.75);
    let results = evaluate("--protocol subjects");
    assert!(score(&results, "linear") > 0.9 && results["shared_stimuli"] == 6);
    assert!(desk.read("out/report.html").contains("6 stimuli are shared across subjects"));
    desk.write("data/trials.csv", desk.read("data/trials.csv").replace("stimulus", "note"));
    assert!(score(&evaluate("--protocol sessions"), "linear") > 0.9);
}

#[test]
fn a_subject_with_one_class_is_named_and_left_out_of_the_mean() {
    let desk = Desk::with_data("--subjects 3 --trials 6 --seconds 3");
    relabel(&desk, "abbaabbaababaaaaaa", "");
    let results = desk.json(&format!("{QUICK} --pooled"));
    let subjects = &model(&results, "linear")["subjects"];
    let mean =
        (0..2).map(|index| subjects[index]["balanced_accuracy"].as_f64().unwrap()).sum::<f64>()
            / 2.0;
    assert!(
        (score(&results, "linear") - mean).abs() < 1e-12 && results["one_class_subjects"][0] == "3"
    );
    assert!(results["verdict"][0]["reason"].as_str().unwrap().contains("one class only"));
}

#[test]
fn one_trial_of_each_class_gives_no_false_certainty() {
    let desk = Desk::with_data("--subjects 3 --trials 2 --seconds 20 --effect 0");
    let interval = |flags: &str| {
        let results = desk.json(&format!("{QUICK} --protocol shuffled {flags}"));
        let ends = [0, 1].map(|end| results["interval"][end].as_f64().unwrap());
        (ends, results["resampled"].as_str().unwrap().to_owned())
    };
    let ([low, high], resampled) = interval("");
    assert!(low < high && resampled == "subjects", "{low} to {high} over {resampled}");
    assert_eq!(interval("--subjects 1").0, [0.0, 1.0]);
}

#[test]
fn p_above_chance_matches_an_exact_enumeration_within_sessions() {
    let desk = Desk::with_data("--subjects 2 --sessions 2 --trials 4 --seconds 3 --effect 0.15");
    relabel(&desk, "abbaababbbabbaab", "");
    for (seed, flags) in [(1, ""), (2, "--protocol sessions"), (3, "--protocol subjects")] {
        desk.run(&format!("{QUICK} --seed {seed} {flags}"));
        assert_eq!(
            script("tests/python/enumeration.py", &[&desk.path("out")]).trim(),
            "864 labellings agree"
        );
    }
}

#[test]
fn predictions_give_each_trials_file_and_start_and_the_first_look_names_a_confound() {
    let desk = Desk::with_data("--subjects 1 --trials 6 --seconds 3");
    relabel(&desk, "aaabbb", "");
    desk.run(QUICK);
    let table = Table::parse(&desk.read("out/predictions.csv"));
    assert_eq!(
        [table.column("path")[0], table.column("trial_start")[0]],
        [&desk.first_recording(), "3.000"]
    );
    let protocol = desk.json("train data --out run")["scores"][0]["protocol"].take();
    assert!(protocol.as_str().unwrap().ends_with("confounded with time"), "{protocol}");
}

#[test]
fn a_finished_run_or_evaluation_is_kept_when_another_takes_its_folder() {
    let desk = Desk::with_data("--subjects 1 --trials 4 --seconds 3");
    let cases: [(&str, &[&str]); 2] = [
        ("train", &["model.onnx", "checkpoint.safetensors"]),
        ("evaluate", &["results.json", "predictions.csv", "report.html"]),
    ];
    for (command, files) in cases {
        let run = |flags: &str| {
            let output =
                desk.command(&format!("{command} data --out {command} {flags}")).output().unwrap();
            assert!(output.status.success());
            String::from_utf8(output.stderr).unwrap()
        };
        let contents = |folder: &str| {
            files.iter().map(|file| desk.bytes(&format!("{folder}/{file}"))).collect::<Vec<_>>()
        };
        for (number, flags) in [(1, "--model linear"), (2, "--epochs 3")] {
            run(flags);
            assert!(!run(flags).contains("earlier"), "the same command replaces nothing");
            let (first, kept) =
                (contents(command), format!("{command}/earlier/{}", 2 * number - 1));
            assert!(run(&format!("{flags} --hop 1")).contains(&kept));
            assert!(contents(&kept) == first && contents(command) != first);
        }
    }
    let model = desk.bytes("train/model.onnx");
    desk.refuses("train data --out train --learning-rate 1e9", &["diverged"]);
    assert!(desk.bytes("train/model.onnx") == model);
}
