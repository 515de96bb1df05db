use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crate::support::{Desk, Table, assert_close, script};

#[test]
fn the_demo_runs_the_whole_pipeline() {
    let desk = Desk::new();
    assert!(desk.json("demo --out demo")["balanced_accuracy"].as_f64().unwrap() > 0.9);
    let engines = desk.json("verify demo/model.onnx");
    assert_eq!(
        [0, 1].map(|index| engines["engines"][index]["status"].as_str().unwrap()),
        ["ok", "ok"]
    );
    let timings = desk.json("bench demo/model.onnx --seconds 1");
    assert_eq!(
        [0, 1].map(|index| timings["engines"][index]["engine"].as_str().unwrap()),
        ["tract", "ort"]
    );
    assert!(desk.run("completions bash").contains("evaluate"));
}

#[test]
fn plain_onnxruntime_gives_the_probabilities_of_predict() {
    let desk = Desk::with_data("--subjects 1 --effect 0.2");
    desk.run("train data --out run --model bi-aan --epochs 2");
    let recording = desk.first_recording();
    let printed =
        script("examples/predict.py", &[&desk.path("run/model.onnx"), &desk.path(&recording)]);
    let theirs: Vec<f32> =
        printed.split_whitespace().map(|number| number.parse().unwrap()).collect();
    for engine in ["tract", "ort"] {
        let ours = Table::parse(
            &desk.run(&format!("predict run/model.onnx {recording} --engine {engine}")),
        );
        assert_eq!(ours.header, ["start", "end", "label", "p_negative", "p_positive", "quality"]);
        assert_close(&ours.probabilities(), &theirs, 1e-5, engine);
    }
}

#[test]
fn the_same_seed_gives_the_same_file_and_it_names_no_paths() {
    let desk = Desk::with_data("--subjects 2 --seconds 6");
    for (out, seed) in [("a", 1), ("b", 1), ("c", 2)] {
        desk.run(&format!("train data --out {out} --model bi-aan --epochs 3 --seed {seed}"));
    }
    desk.run("export a --out exported.onnx");
    assert!(
        desk.bytes("a/model.onnx") == desk.bytes("b/model.onnx")
            && desk.bytes("a/model.onnx") == desk.bytes("exported.onnx")
    );
    assert!(desk.bytes("a/model.onnx") != desk.bytes("c/model.onnx"));
    let card = desk.json("inspect a/model.onnx");
    assert!(card["scores"][0]["protocol"].as_str().unwrap().contains("held-out trials"));
    assert!(
        !card.to_string().contains("simulated_")
            && !card.to_string().contains(desk.path("").to_str().unwrap())
    );
}

#[test]
fn a_run_that_is_interrupted_and_then_killed_resumes_to_the_same_file() {
    let desk = Desk::with_data("--subjects 1 --trials 4");
    let train =
        |out: &str| format!("train data --out {out} --model bi-aan --epochs 1500 --batch 32");
    let checkpoint = desk.path("stopped/checkpoint.safetensors");
    for signal in ["-INT", "-KILL"] {
        let before = std::fs::read(&checkpoint).ok();
        let mut child = desk.command(&train("stopped")).stderr(Stdio::piped()).spawn().unwrap();
        while std::fs::read(&checkpoint).ok() == before {
            assert!(child.try_wait().unwrap().is_none(), "it ended without a checkpoint");
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        assert!(
            Command::new("kill")
                .args([signal, &child.id().to_string()])
                .status()
                .unwrap()
                .success()
        );
        let said: String =
            BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap).collect();
        assert!(
            !child.wait().unwrap().success()
                && said.contains(if signal == "-INT" { "again to resume" } else { "Resuming" }),
            "{said}"
        );
        assert!(!desk.path("stopped/model.onnx").exists());
    }
    desk.refuses("train data --out stopped --model linear", &["unfinished run", "--restart"]);
    desk.run(&train("stopped"));
    desk.run(&train("straight"));
    assert!(desk.bytes("stopped/model.onnx") == desk.bytes("straight/model.onnx"));
}

#[test]
fn early_stopping_ends_a_run_on_noise() {
    let desk = Desk::with_data("--subjects 2 --seconds 6 --effect 0");
    desk.write("recipe.toml", "model = 'bi-aan'\nepochs = 200\npatience = 3\n");
    let history = desk.json("train data --out run --config recipe.toml")["history"].take();
    let losses: Vec<f64> = history
        .as_array()
        .unwrap()
        .iter()
        .map(|epoch| epoch["validation_loss"].as_f64().unwrap())
        .collect();
    let best = (0..losses.len()).min_by(|&a, &b| losses[a].total_cmp(&losses[b])).unwrap();
    assert_eq!(losses.len(), best + 4);
}

#[test]
fn class_weights_keep_a_rare_class_from_being_ignored() {
    let desk = Desk::with_data("--subjects 1 --trials 20 --effect 0");
    let mut trials = desk.trials();
    let label = trials.header.iter().position(|column| column == "label").unwrap();
    trials
        .rows
        .iter_mut()
        .enumerate()
        .for_each(|(index, row)| row[label] = if index < 2 { "rare" } else { "usual" }.into());
    desk.write("data/trials.csv", trials.text());
    desk.write("recipe.toml", "model = 'linear'\nl2 = 100.0\n");
    desk.run("train data --out run --config recipe.toml");
    // With the weights held at zero, only the bias answers, and unweighted it would say 0.1.
    let answers =
        Table::parse(&desk.run(&format!("predict run/model.onnx {}", desk.first_recording())))
            .probabilities();
    assert_close(&answers, &vec![0.5; answers.len()], 0.05, "a bias alone");
    desk.write("recipe.toml", "model = 'linear'\nl2 = 100.0\nunweighted = true\n");
    let loss = desk.json("train data --out run --config recipe.toml")["history"].take();
    let entropy = -(0.1 * 0.1f64.ln() + 0.9 * 0.9f64.ln());
    assert!(
        (loss.as_array().unwrap().last().unwrap()["loss"].as_f64().unwrap() - entropy).abs() < 0.02
    );
}

#[test]
fn electrodes_match_by_name_rates_are_converted_and_faults_keep_their_rows() {
    let desk = Desk::with_data("--subjects 1 --rate 250");
    desk.run("train data --out run --electrodes F4,F3");
    let clean =
        Table::parse(&desk.run(&format!("predict run/model.onnx {}", desk.first_recording())));
    let right = clean.column("label")[8..]
        .iter()
        .filter(|label| **label == desk.trials().column("label")[0])
        .count();
    assert!(right * 10 >= 8 * (clean.rows.len() - 8));

    let mut recording = Table::parse(&desk.read(&desk.first_recording()));
    recording.header[1..]
        .iter_mut()
        .for_each(|name| *name = format!("EEG {}-A1", name.to_uppercase()));
    recording.rows[1290..1330].iter_mut().for_each(|row| row[3].clear());
    recording.rows.drain(2530..2600);
    [&mut recording.header]
        .into_iter()
        .chain(&mut recording.rows)
        .for_each(|row| row[1..].reverse());
    desk.write("changed.csv", recording.text());
    let changed = Table::parse(&desk.run("predict run/model.onnx changed.csv"));
    assert_eq!(changed.column("start"), clean.column("start"));
    for (changed, clean) in changed.rows.iter().zip(&clean.rows) {
        match clean[0].as_str() {
            "4.500" | "5.000" => assert_eq!(changed[2..], ["", "", "", "missing:F3"]),
            "9.500" | "10.000" => assert_eq!(changed[2..], ["", "", "", "gap"]),
            "4.000" | "9.000" | "10.500" => assert_eq!(changed[5], "ok"),
            _ => assert_eq!(changed, clean),
        }
    }
}

#[test]
fn a_baseline_is_subtracted_at_any_window_length() {
    let desk = Desk::with_data("--subjects 1 --trials 4 --seconds 10");
    let recording = desk.first_recording();
    for window in ["0.5", "2.5", "4"] {
        desk.run(&format!(
            "train data --out run --model bi-aan --epochs 2 --baseline --window {window}"
        ));
        assert_eq!(desk.json("inspect run")["baseline"], true);
        let predict =
            |flags: &str| desk.run(&format!("predict run/model.onnx {recording} {flags}"));
        desk.write(
            "rest.csv",
            desk.read(&recording).lines().take(1 + 3 * 128).collect::<Vec<_>>().join("\n"),
        );
        assert!(
            predict("") == predict("--baseline 0:3")
                && predict("") == predict("--baseline rest.csv")
                && predict("") != predict("--baseline 5:8")
        );
    }
    desk.refuses(
        &format!("predict run/model.onnx {recording} --baseline 10:60"),
        &["ends before its baseline"],
    );

    let mut late = Table::parse(&desk.read(&recording));
    late.rows[..3 * 128].iter_mut().for_each(|row| row[1] = "0".into());
    desk.write("late.csv", late.text());
    assert_eq!(
        desk.run("predict run/model.onnx late.csv"),
        desk.run("predict run/model.onnx late.csv --baseline 3:6")
    );
}

#[test]
fn lobes_headsets_and_stand_ins_choose_the_electrodes() {
    let desk = Desk::with_data(
        "--subjects 1 --trials 4 --seconds 4 --electrodes Fp1,Fp2,F3,F4,F7,F8,FC5,T7,T8,C3,Cz,P7,P8,Pz,O1",
    );
    let card = |flags: &str| {
        desk.run(&format!("train data --out run --model linear --epochs 1 {flags}"));
        desk.json("inspect run")
    };
    let sets = [
        ("frontal", "Fp1 Fp2 F3 F4 F7 F8"),
        ("temporal", "FC5 T7 T8 P7 P8"),
        ("parietal", "C3 Cz"),
        ("occipital", "Pz O1"),
        ("t3,CZ", "T7 Cz"),
    ];
    for (set, names) in sets {
        assert_eq!(
            card(&format!("--electrodes {set}"))["electrodes"],
            serde_json::json!(names.split(' ').collect::<Vec<_>>())
        );
    }
    assert_eq!(card("--electrodes frontal-temporal")["electrodes"].as_array().unwrap().len(), 11);
    desk.refuses(
        "train data --out run --electrodes muse",
        &["lacks", "AF7=", "--substitute nearest"],
    );
    let muse = card("--electrodes muse --substitute AF7=F7,AF8=F8,nearest");
    assert_eq!(muse["electrodes"], serde_json::json!(["TP9", "AF7", "AF8", "TP10"]));
    assert!(
        muse["substitutions"]["AF7"] == "F7"
            && ["T8", "P8"].contains(&muse["substitutions"]["TP10"].as_str().unwrap())
    );
}

#[test]
fn the_papers_recipes_load_by_name_and_flags_win() {
    let desk = Desk::with_data("--subjects 1 --trials 2 --seconds 6");
    for (name, rate, batch, window) in [
        ("bitcan", 1e-4, 64, 1.0),
        ("bi-aan", 1e-4, 128, 1.0),
        ("4d-ann", 3e-4, 12, 3.0),
        ("st-tcnn", 1e-4, 128, 3.0),
    ] {
        desk.run(&format!("train data --out run --config {name} --size small --epochs 1"));
        let recipe = desk.json("inspect run")["recipe"].take();
        assert!(
            recipe["model"] == name
                && recipe["learning_rate"] == rate
                && recipe["batch"] == batch
                && recipe["window"] == window
                && recipe["epochs"] == 1,
            "{recipe}"
        );
    }
    let saved_by_notepad: Vec<u8> =
        "\u{feff}Model = \"Linear\"\r\nLearning-Rate = 1\r\nelectrodes = [\"F3\", \"F4\"]\r\n"
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
    desk.write("own.toml", saved_by_notepad);
    assert_eq!(desk.json("train data --out run --config own.toml")["parameters"], 18);
}

#[test]
fn class_names_stay_text_and_a_closed_pipe_is_quiet() {
    let desk = Desk::with_data("--subjects 1 --trials 4 --seconds 4");
    desk.write(
        "data/trials.csv",
        desk.read("data/trials.csv")
            .replace("negative", "=1+1")
            .replace("positive", "\"<script>a,b\""),
    );
    desk.run("train data --out run");
    let rows: String = desk
        .trials()
        .rows
        .iter()
        .map(|row| desk.run(&format!("predict run/model.onnx data/{}", row[0])))
        .collect();
    assert!(
        rows.contains(",'=1+1,") && rows.contains(",\"<script>a,b\",") && !rows.contains(",=1")
    );
    desk.run("evaluate data --out report");
    assert!(
        !desk.read("report/report.html").contains("<script")
            && !desk.read("report/predictions.csv").contains(",=1")
    );

    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = desk
        .command(&format!("predict run/model.onnx {}", desk.first_recording()))
        .stdout(writer)
        .output()
        .unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn features_on_disk_give_the_model_that_features_in_memory_give() {
    let desk = Desk::with_data("--subjects 2 --trials 4 --seconds 8 --electrodes F3,F4,T7,T8,Cz");
    for model in ["wearable", "linear", "bitcan --size small --epochs 1 --align"] {
        let rows = ["1", "0.00002"].map(|memory| {
            desk.run(&format!("train data --out run --model {model} --memory {memory}"));
            desk.run(&format!("predict run/model.onnx {}", desk.first_recording()))
        });
        assert_eq!(rows[0], rows[1], "{model}");
    }
    let mut cramped = desk.command("train data --out other --memory 0.00002");
    let output = cramped.env("TMPDIR", desk.path("absent")).output().unwrap();
    crate::support::assert_refused(&output, &["absent", "TMPDIR", "--memory"]);
}

#[test]
fn a_device_is_compared_with_the_cpu_on_every_network() {
    let report = Desk::new().json("bench --device cpu --size small");
    let networks = report["networks"].as_array().unwrap();
    assert!(report["ok"] == true && networks.len() == 6);
    assert!(networks.iter().all(|own| own["training"][1].as_f64().unwrap() > 0.0));
}
