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
        let recording = desk.amplify_f3(&row[0]);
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
    assert!(results["model"] == "wearable, re-centred" && results["windows"] == 3 * 6 * 7);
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
        assert!(file.graph.nodes.iter().any(|node| node.operator == "QLinearConv"));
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
    desk.refuses("export run --int8 --out linear.onnx", &["no layer large enough"]);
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
