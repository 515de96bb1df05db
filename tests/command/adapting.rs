//! Calibration, distillation, the choice of electrodes, and int8.

use limbic_modelfile::{ModelFile, balanced_accuracy};

use crate::support::{Desk, Table, assert_close, model, score, script};

/// The balanced accuracy of `predict` on the trials in `rows`, leaving out their baselines.
fn accuracy(desk: &Desk, model: &str, rows: &[Vec<String>]) -> f64 {
    let pairs = rows.iter().flat_map(|row| {
        let table = Table::parse(&desk.run(&format!("predict {model} data/{}", row[0])));
        let labels: Vec<bool> =
            table.column("label")[6..].iter().map(|label| *label == "positive").collect();
        labels.into_iter().map(|label| (usize::from(row[3] == "positive"), usize::from(label)))
    });
    balanced_accuracy(pairs)
}

#[test]
fn calibration_recovers_a_wearer_with_a_louder_electrode_from_the_model_file_alone() {
    let desk = Desk::with_data("--subjects 3 --trials 12 --seconds 8");
    let mut trials = desk.trials();
    let wearer = trials.rows.split_off(24);
    let mut joined = String::new();
    for (index, row) in wearer.iter().enumerate() {
        let recording = desk.amplify_f3(&row[0], 5.0);
        let untimed = [&recording.header]
            .into_iter()
            .filter(|_| index == 0)
            .chain(recording.rows.iter().skip(3 * 128));
        joined.extend(untimed.map(|row| row[1..].join(",") + "\n").filter(|_| index < 8));
    }
    desk.write("unlabelled.csv", joined);
    for network in ["wearable", "bi-aan"] {
        desk.write("data/trials.csv", trials.text());
        desk.run(&format!("train data --out run --model {network}"));
        std::fs::remove_file(desk.path("run/checkpoint.safetensors")).unwrap();
        desk.write(
            "data/trials.csv",
            Table { header: trials.header.clone(), rows: wearer[..8].to_vec() }.text(),
        );
        desk.run("calibrate run/model.onnx data --out refitted.onnx");
        desk.run("calibrate run/model.onnx unlabelled.csv --input-rate 128 --out centred.onnx");
        let [before, centred, refitted] = ["run/model.onnx", "centred.onnx", "refitted.onnx"]
            .map(|model| accuracy(&desk, model, &wearer[8..]));
        assert!(
            before < 0.8 && centred > 0.85 && refitted > 0.9,
            "{network}: {before}, {centred}, {refitted}"
        );
        assert_eq!(desk.json("verify refitted.onnx")["ok"], true);
    }
    desk.write(
        "short.csv",
        desk.read("unlabelled.csv").lines().take(400).collect::<Vec<_>>().join("\n"),
    );
    desk.refuses(
        "calibrate run/model.onnx short.csv --input-rate 128 --out out.onnx",
        &["short.csv", "at least 10 s"],
    );
    desk.write("data/trials.csv", desk.read("data/trials.csv").replace("positive", "happy"));
    desk.refuses("calibrate run/model.onnx data --out out.onnx", &["happy", "--unlabelled"]);
}

#[test]
fn evaluation_scores_no_window_that_calibrated() {
    let desk = Desk::with_data("--subjects 3 --trials 6 --seconds 6");
    let results = desk.json("evaluate data --out out --protocol subjects --calibrate-trials 1");
    for name in ["wearable, refitted", "wearable, re-centred", "wearable", "linear"] {
        assert_eq!(model(&results, name)["windows"], 3 * 4 * 11, "{name}");
    }
    let results = desk.json("evaluate data --out out --protocol subjects --calibrate-seconds 2");
    assert!(results["model"] == "wearable" && results["windows"] == 3 * 6 * 7);
    let calibrated = model(&results, "wearable, re-centred");
    assert!(calibrated["calibrated"] == true && model(&results, "wearable")["calibrated"] == false);
    assert!(
        calibrated["baseline"] == "linear, re-centred"
            && calibrated["by_calibration_time"][3]["seconds"] == 12.0
    );
    let report = desk.read("out/report.html");
    assert!(
        report.contains("against calibration time") && report.contains("against decision time")
    );
    desk.refuses("evaluate data --out out --calibrate-trials 1", &["--protocol subjects"]);
    desk.refuses(
        "evaluate data --out out --protocol subjects --calibrate-trials 3",
        &["too little signal"],
    );
}

#[test]
fn a_student_follows_its_teacher_but_evaluation_uses_only_the_teachers_recipe() {
    let desk = Desk::with_data("--subjects 1 --seconds 6");
    let honest = desk.read("data/trials.csv");
    desk.run("train data --out honest --model linear --window 2");
    desk.write(
        "data/trials.csv",
        honest
            .replace("negative", "was")
            .replace("positive", "negative")
            .replace("was", "positive"),
    );
    desk.run("train data --out liar --model linear --window 2");
    desk.write("data/trials.csv", honest);
    let loss = |teacher: &str| {
        let run = desk.json(&format!(
            "train data --out student --electrodes F3,F4 --teacher {teacher}/model.onnx"
        ));
        run["history"].as_array().unwrap().last().unwrap()["loss"].as_f64().unwrap()
    };
    // Half of each target is then the wrong class, which leaves nothing to learn.
    assert!(loss("honest") < 0.3 && loss("liar") > 0.65);
    let evaluate = |teacher: &str| {
        desk.json(&format!("evaluate data --out {teacher}-out --folds 2 --electrodes F3,F4 --teacher {teacher}/model.onnx"))
    };
    assert!(score(&evaluate("liar"), "wearable, distilled") > 0.9);
    assert_eq!(evaluate("honest")["models"], evaluate("liar")["models"]);
}

#[test]
fn the_electrode_budget_finds_the_planted_pair() {
    let desk = Desk::with_data("--subjects 2 --seconds 6");
    let results = desk.json("evaluate data --out out --protocol subjects --budget 4");
    assert_eq!(
        model(&results, "wearable, best 2")["chosen"],
        serde_json::json!([{ "electrodes": ["F3", "F4"], "folds": 2 }])
    );
    assert!(
        results["model"] == "wearable, best 4"
            && desk.read("out/report.html").contains("Accuracy against electrode count")
    );
}

#[test]
fn int8_models_follow_their_float_originals_on_tract_and_ort() {
    let desk = Desk::with_data("--subjects 1 --trials 4 --seconds 12 --electrodes Fp1,Fp2,F3,F4");
    for network in ["bitcan", "4d-ann", "st-tcnn"] {
        desk.run(&format!("train data --out run --model {network} --size small --epochs 6"));
        let agreement = desk.json(&format!("export run --int8 --force --out int8/{network}.onnx"))
            ["agreement"]
            .take();
        assert!(agreement["same_class"].as_f64().unwrap() >= 0.95, "{network}: {agreement}");
        let file = ModelFile::read(&desk.path(&format!("int8/{network}.onnx"))).unwrap();
        assert!(
            file.graph
                .nodes
                .iter()
                .any(|node| matches!(node.operator, limbic_modelfile::Operator::QLinearConv(_)))
        );
        let answers = |engine: &str| {
            Table::parse(&desk.run(&format!(
                "predict int8/{network}.onnx {} --engine {engine}",
                desk.first_recording()
            )))
            .probabilities()
        };
        assert_close(&answers("tract"), &answers("ort"), file.card.test_vector.tolerance, network);
    }
    assert_eq!(
        script("tests/python/plain_onnx.py", &[&desk.path("int8")]).trim(),
        "0 models agree"
    );
    desk.run("train data --out run --model linear");
    desk.refuses("export run --int8 --out linear.onnx", &["no float layer large enough"]);
}

#[test]
fn int8_that_loses_accuracy_is_refused_unless_forced() {
    let desk = Desk::with_data("--subjects 1 --trials 4 --seconds 12 --electrodes Fp1,Fp2,F3,F4");
    desk.run("train data --out run --model st-tcnn --size small --epochs 6");
    // One huge artefact stretches the input's range until ordinary EEG rounds to nothing.
    let mut recording = Table::parse(&desk.read(&desk.first_recording()));
    recording.rows[450][1] = "900000".into();
    desk.write(&desk.first_recording(), recording.text());
    desk.refuses("export run --int8 --out int8.onnx", &["more than one point", "--force"]);
    assert!(!desk.path("int8.onnx").exists());
    desk.run("export run --int8 --force --out int8.onnx");
    assert_eq!(desk.json("inspect int8.onnx")["recipe"]["int8"], true);
}

/// One recording of a subject's trials in a row, without their baselines or times.
fn joined(desk: &Desk, rows: &[Vec<String>]) -> String {
    let recordings = rows.iter().map(|row| Table::parse(&desk.read(&format!("data/{}", row[0]))));
    let lines = recordings.enumerate().flat_map(|(index, Table { header, rows })| {
        [header].into_iter().filter(move |_| index == 0).chain(rows.into_iter().skip(3 * 128))
    });
    lines.map(|row| row[1..].join(",") + "\n").collect()
}

#[test]
fn a_stream_calibrates_on_its_opening_as_calibrate_does_and_then_holds_still() {
    let desk = Desk::with_data("--subjects 3 --trials 8 --seconds 5");
    let wearer = desk.trials().rows.split_off(16);
    // Much louder than this is no scalp, and calibration would pass those windows over.
    wearer.iter().for_each(|row| drop(desk.amplify_f3(&row[0], 2.5)));
    desk.write("whole.csv", joined(&desk, &wearer));
    desk.write("opening.csv", joined(&desk, &wearer[..4]));
    for network in ["wearable", "bi-aan --align --epochs 5"] {
        desk.run(&format!("train data --out run --subjects 1,2 --model {network}"));
        let stream =
            "stream run/model.onnx --from whole.csv --input-rate 128 --speed max --calibrate";
        let output = desk.command(&format!("{stream} 20 --save live.onnx")).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains("Calibrating: "), "{output:?}");
        let live = Table::parse(&String::from_utf8_lossy(&output.stdout));
        assert!(live.column("quality")[..39].iter().all(|quality| *quality == "calibrating"));
        desk.run("calibrate run/model.onnx opening.csv --input-rate 128 --out file.onnx");
        assert!(desk.bytes("live.onnx") == desk.bytes("file.onnx"), "{network}");
        let predict = |model: &str| {
            Table::parse(&desk.run(&format!("predict {model} whole.csv --input-rate 128")))
        };
        assert_eq!(live.rows[39..], predict("live.onnx").rows[39..]);
        assert_ne!(live.rows[39..], predict("run/model.onnx").rows[39..]);
        desk.refuses(&format!("{stream} 100 --save never.onnx"), &["whole.csv", "--calibrate"]);
        assert!(!desk.path("never.onnx").exists());
    }
}

#[test]
fn training_measures_re_centring_and_declines_it_where_wearers_are_mostly_in_one_state() {
    let desk = Desk::with_data("--subjects 6 --trials 20 --seconds 3");
    desk.run("train data --out fair");
    let expected =
        desk.json("calibrate fair/model.onnx data --subjects 1 --unlabelled --out mine.onnx");
    assert!(
        expected["expected"]["strength"] == 1.0
            && expected["expected"]["after"].as_f64().unwrap() > 0.9
    );
    assert!(
        desk.run("calibrate fair/model.onnx data --subjects 1 --unlabelled --out mine.onnx")
            .contains("Expect a gain")
    );

    // Each subject keeps all the trials of one class, and one of the other.
    let (mut trials, mut seen) = (desk.trials(), std::collections::BTreeSet::new());
    let usual =
        |row: &Vec<String>| (row[1].parse::<u32>().unwrap() % 2 == 0) == (row[3] == "positive");
    trials.rows.retain(|row| usual(row) || seen.insert(row[1].clone()));
    desk.write("data/trials.csv", trials.text());
    desk.run("train data --out skewed");
    assert!(desk.json("inspect skewed")["adaptation"]["strength"].as_f64().unwrap() < 1.0);
}

#[test]
fn smoothing_is_the_mean_of_recent_rows_in_predict_and_stream() {
    let desk = Desk::with_data("--subjects 1 --trials 6 --seconds 10 --effect 0.3");
    desk.run("train data --out run");
    let predict = |flags: &str| {
        desk.run(&format!("predict run/model.onnx {} {flags}", desk.first_recording()))
    };
    let (plain, smooth) = (Table::parse(&predict("")).probabilities(), predict("--smooth 2"));
    let mean = |at: usize| {
        let recent = plain[..=at].iter().rev().step_by(2).take(4);
        recent.clone().sum::<f32>() / recent.count() as f32
    };
    assert_close(
        &Table::parse(&smooth).probabilities(),
        &Vec::from_iter((0..plain.len()).map(mean)),
        2e-6,
        "2 s",
    );
    let stream =
        format!("stream run/model.onnx --from {} --speed max --smooth 2", desk.first_recording());
    assert_eq!(desk.run(&stream), smooth);
}

#[test]
fn calibration_needs_ten_whole_seconds_and_starts_again_for_a_second_wearer() {
    let desk = Desk::with_data("--subjects 2 --trials 4 --seconds 12");
    desk.run("train data --out run --window 5 --hop 5");
    let recording = desk.read(&desk.first_recording());
    let rate = desk.json(&format!("inspect {}", desk.first_recording()))["rate"].as_f64().unwrap();
    let opening = |seconds: f64| {
        let lines: Vec<&str> = recording.lines().take(1 + (seconds * rate) as usize).collect();
        desk.write("opening.csv", lines.join("\n"));
    };
    opening(9.5);
    desk.refuses("calibrate run/model.onnx opening.csv --out mine.onnx", &["only 1", "10 s"]);
    opening(10.5);
    desk.run("calibrate run/model.onnx opening.csv --out mine.onnx");

    desk.run("calibrate run/model.onnx data --subjects 1 --out first.onnx");
    let said = desk.run("calibrate first.onnx opening.csv --out second.onnx");
    assert!(said.contains("already calibrated"), "{said}");
    let rows = |model: &str| desk.run(&format!("predict {model} opening.csv"));
    assert_eq!(rows("second.onnx"), rows("mine.onnx"));
    assert_ne!(rows("second.onnx"), rows("first.onnx"));
}
