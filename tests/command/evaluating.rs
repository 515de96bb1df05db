use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use crate::support::{Desk, Table, model, score, script};

/// For each value of `column`, the folds that it was tested in.
fn folds_of(desk: &Desk, column: &str) -> BTreeMap<String, BTreeSet<String>> {
    let (table, mut folds) =
        (Table::parse(&desk.read("out/predictions.csv")), BTreeMap::<_, BTreeSet<_>>::new());
    for (value, fold) in table.column(column).into_iter().zip(table.column("fold")) {
        folds.entry(value.to_owned()).or_default().insert(fold.to_owned());
    }
    folds
}

#[test]
fn each_protocol_keeps_its_unit_whole_for_every_model() {
    let desk = Desk::with_data("--subjects 3 --sessions 2 --trials 4 --seconds 3");
    let evaluate = |flags: &str| desk.json(&format!("evaluate data --out out --epochs 2 {flags}"));
    let whole = |column: &str, count: usize| {
        let folds = folds_of(&desk, column);
        assert!(
            folds.len() == count && folds.values().all(|folds| folds.len() == 1),
            "{column}: {folds:?}"
        );
    };
    let results = evaluate("");
    assert!(
        results["protocol"] == "trials"
            && results["folds"] == 12
            && results["leaks"] == false
            && results["resampled"] == "trials"
    );
    whole("trial", 24);
    assert!(
        folds_of(&desk, "truth").values().all(|folds| folds.len() == 12),
        "every fold has both classes"
    );
    assert_eq!(evaluate("--protocol sessions --pooled")["folds"], 2);
    whole("session", 2);
    let results = evaluate("--protocol subjects");
    assert!(results["folds"] == 3 && results["resampled"] == "subjects");
    whole("subject", 3);
    assert_eq!(
        evaluate("--protocol shuffled --pooled --folds 3 --leak-check=false")["leaks"],
        true
    );
    assert!(folds_of(&desk, "trial").values().any(|folds| folds.len() > 1));
    assert_eq!(folds_of(&desk, "protocol").into_keys().collect::<Vec<_>>(), ["shuffled (leaks)"]);
    assert!(desk.read("out/report.html").contains("Every score on this page leaks"));
}

#[test]
fn a_protocol_that_the_data_cannot_support_names_one_that_they_can() {
    let desk = Desk::with_data("--subjects 2 --trials 2 --seconds 2");
    desk.refuses("evaluate data --out out", &["data", "`trials`", "--protocol subjects"]);
    desk.refuses("evaluate data --out out --protocol subjects --folds 3", &["fewer --folds"]);
    let desk = Desk::with_data("--subjects 1 --trials 4 --seconds 2");
    desk.refuses("evaluate data --out out --protocol subjects", &["--protocol trials"]);
    desk.refuses("evaluate data --out out --protocol sessions", &["--protocol trials"]);
    assert!(!desk.path("out").exists());
}

#[test]
fn a_test_fold_has_no_effect_on_the_model_that_it_tests() {
    let plans = [
        "--protocol trials --pooled --folds 2 --model wearable,bi-aan",
        "--protocol trials --folds 2",
        "--protocol sessions",
        "--protocol subjects --model wearable,bi-aan",
        "--protocol subjects --model bi-aan --align",
        "--protocol subjects --teacher teacher/model.onnx --electrodes F3,F4",
        "--protocol subjects --budget 2 --electrodes F3,F4,T7,T8",
    ];
    for plan in plans {
        let desk = Desk::with_data("--subjects 3 --sessions 2 --trials 6 --seconds 3 --effect 0.3");
        desk.run("train data --out teacher --model linear --epochs 3");
        // Each trial's rows, without the truth, and the trials of the first one's fold.
        let evaluate = || {
            desk.run(&format!("evaluate data --out out --epochs 3 {plan}"));
            let mut table = Table::parse(&desk.read("out/predictions.csv").replace(", ", " "));
            table.rows.iter_mut().for_each(|row| row[9].clear());
            let of_fold = table.rows.iter().filter(|row| row[2] == table.rows[0][2]);
            let fold: BTreeSet<usize> =
                of_fold.map(|row| row[5].parse::<usize>().unwrap() - 1).collect();
            let of_trial = |trial: &str| {
                table.rows.iter().filter(|row| row[5] == trial).cloned().collect::<Vec<_>>()
            };
            (of_trial("1"), of_trial("12"), fold)
        };
        let (first, other, fold) = evaluate();
        // The fold's other trials change their size. Where classes do not decide the folds, they change those too.
        let mut trials = desk.trials();
        for &trial in fold.iter().skip(1) {
            let row = &mut trials.rows[trial];
            desk.amplify_f3(&row[0], 5.0);
            if !plan.contains("trials") {
                row[3] = if row[3] == "positive" { "negative" } else { "positive" }.into();
            }
        }
        desk.write("data/trials.csv", trials.text());
        let after = evaluate();
        assert!(
            first.len() >= 10 && fold.len() > 2 && first == after.0 && other != after.1,
            "{plan}"
        );
    }
}

#[test]
fn under_shuffled_a_test_window_has_no_effect_on_the_model_that_it_tests() {
    let desk = Desk::with_data("--subjects 1 --trials 4 --seconds 8 --effect 0.3");
    let evaluate = || {
        desk.run("evaluate data --out out --protocol shuffled --folds 2 --hop 1 --epochs 3 --leak-check=false");
        Table::parse(&desk.read("out/predictions.csv")).rows
    };
    let before = evaluate();
    let mut recording = Table::parse(&desk.read(&desk.first_recording()));
    recording.rows[3 * 128..4 * 128].iter_mut().for_each(|row| row[3] += "e1");
    desk.write(&desk.first_recording(), recording.text());
    for (old, new) in before.iter().zip(evaluate()).filter(|(old, _)| old[5] != "1") {
        assert_eq!(*old == new, old[2] == before[0][2], "{old:?} against {new:?}");
    }
}

#[test]
fn metrics_intervals_and_tests_match_scikit_learn_and_scipy() {
    let desk = Desk::with_data("--subjects 7 --trials 6 --seconds 5 --effect 0.3");
    let mut trials = desk.trials();
    trials.rows.iter_mut().step_by(5).for_each(|row| row[3] = "neutral".into());
    desk.write("data/trials.csv", trials.text());
    let mut recording = Table::parse(&desk.read(&desk.first_recording()));
    recording.rows[590..610].iter_mut().for_each(|row| row[2].clear());
    desk.write(&desk.first_recording(), recording.text());
    assert_eq!(desk.json("evaluate data --out out --protocol subjects --epochs 20")["withheld"], 2);
    assert_eq!(
        script("tests/python/metrics.py", &[&desk.path("out")]).trim(),
        "16 sets of metrics agree"
    );
}

#[test]
fn noise_with_baseline_removal_scores_high_only_when_windows_are_shuffled() {
    let desk = Desk::new();
    script("tests/python/white_noise.py", &[&desk.path("data")]);
    let evaluate = |flags: &str| {
        desk.json(&format!("evaluate data --out out --baseline --model st-tcnn --ablation spatial-only --window 0.25 --epochs 8 --learning-rate 0.002 --folds 4 {flags}"))
    };
    let (shuffled, trials) =
        (evaluate("--protocol shuffled"), evaluate("--protocol trials --leak-check"));
    for name in ["st-tcnn, spatial-only", "st-tcnn, spatial-only, labels permuted"] {
        assert!(score(&shuffled, name) > 0.85, "{}", score(&shuffled, name));
        // With 40 trials, a score under no signal has a standard deviation of about 0.06.
        assert!((score(&trials, name) - 0.5).abs() < 0.15, "{}", score(&trials, name));
    }
    let answers = |results: &Value| {
        [0, 2].map(|index| results["verdict"][index]["answer"].as_str().unwrap().to_owned())
    };
    assert_eq!(answers(&shuffled), ["Cannot tell", "Yes"]);
    assert!(answers(&trials)[0] != "Yes" && answers(&trials)[1] == "No");
}

/// The names of the `count` largest values of an explanation, in alphabetical order.
fn top(model: &Value, title: &str, count: usize) -> Vec<String> {
    let explanation = model["explanations"]
        .as_array()
        .unwrap()
        .iter()
        .find(|one| one["title"] == title)
        .unwrap_or_else(|| panic!("{title}"));
    let mut ranked: Vec<_> = explanation["values"]
        .as_array()
        .unwrap()
        .iter()
        .zip(explanation["names"].as_array().unwrap())
        .collect();
    ranked.sort_by(|a, b| b.0.as_f64().unwrap().total_cmp(&a.0.as_f64().unwrap()));
    ranked[..count]
        .iter()
        .map(|(_, name)| name.as_str().unwrap().to_owned())
        .collect::<BTreeSet<_>>()
        .into_iter()
        .collect()
}

#[test]
fn every_small_network_learns_held_out_trials_and_points_to_the_planted_effect() {
    let desk = Desk::with_data("");
    let results =
        desk.json("evaluate data --out out --study networks --size small --pooled --folds 2");
    for name in ["wearable", "bi-aan", "bitcan", "4d-ann", "st-tcnn"] {
        assert!(score(&results, name) >= 0.9, "{name}: {}", score(&results, name));
        assert_eq!(top(model(&results, name), "electrode importance", 2), ["F3", "F4"], "{name}");
    }
    assert_eq!(top(model(&results, "wearable"), "band importance", 1), ["8-13 Hz"]);
    for side in ["left", "right"] {
        assert_eq!(
            top(model(&results, "bi-aan"), &format!("{side} hemisphere's attention"), 1),
            ["8-13 Hz"]
        );
    }
    // It may lean on either electrode of the pair, by the seed and the CPU's rounding.
    let effect = top(model(&results, "bitcan"), "attention's effect", 1);
    assert!(["F3", "F4"].contains(&effect[0].as_str()), "{effect:?}");
    let by_class = ["negative", "positive"]
        .map(|class| top(model(&results, "bitcan"), &format!("attention for {class}"), 8));
    assert!(by_class.iter().all(|names| names.len() == 8));
    for class in ["negative", "positive"] {
        assert!(["F3", "F4"].contains(
            &top(model(&results, "4d-ann"), &format!("Grad-CAM++ for {class}"), 1)[0].as_str()
        ));
    }
    assert_eq!(results["verdict"][0]["answer"], "Yes");
}

#[test]
fn studies_compare_ablations_and_electrode_sets() {
    let desk = Desk::with_data("--subjects 1 --seconds 6");
    let results = desk.json("evaluate data --out out --study ablations --model bitcan --size small --epochs 1 --folds 2");
    let against_whole =
        results["comparisons"].as_array().unwrap().iter().filter(|test| test["model"] == "bitcan");
    let names: Vec<_> = against_whole.map(|test| test["against"].as_str().unwrap()).collect();
    assert_eq!(
        names,
        ["linear", "bitcan, no-hemispheric", "bitcan, no-3d", "bitcan, no-attention"]
    );

    let results = desk.json(
        "evaluate data --out out --study electrodes --model linear --substitute nearest --folds 2",
    );
    assert!(
        score(&results, "linear, frontal") > 0.9 && score(&results, "linear, occipital") < 0.75
    );
    assert_eq!(model(&results, "linear, muse")["recipe"]["electrodes"][0], "TP9");
    assert!(results["warnings"].to_string().contains("parietal"));
}

#[test]
fn shards_and_resumed_runs_give_the_same_results_and_a_new_recipe_reuses_nothing() {
    let desk = Desk::with_data("--subjects 2 --trials 6 --seconds 4 --effect 0.3");
    let evaluate = |flags: &str| {
        let output = desk
            .command(&format!("evaluate data --model bi-aan --epochs 3 {flags}"))
            .output()
            .unwrap();
        assert!(output.status.success());
        String::from_utf8(output.stderr).unwrap()
    };
    evaluate("--out whole");
    (1..=3).for_each(|shard| drop(evaluate(&format!("--out parts --shard {shard}/3"))));
    assert!(!desk.path("parts/results.json").exists());
    let cut = std::fs::read_dir(desk.path("parts/folds")).unwrap().next().unwrap().unwrap().path();
    std::fs::write(cut, "{\"format\":1,\"res").unwrap();
    assert!(evaluate("--out parts").contains("11 finished folds were reused"));
    assert!(desk.read("parts/predictions.csv") == desk.read("whole/predictions.csv"));
    assert_eq!(desk.json("inspect parts")["models"], desk.json("inspect whole")["models"]);

    assert!(!evaluate("--out parts --hop 1").contains("reused"));
    let recording = desk.first_recording();
    desk.write(&recording, desk.read(&recording).replace("7\n", "8\n"));
    assert!(!evaluate("--out parts").contains("reused"));
    desk.refuses("evaluate data --out parts --shard 4/3", &["1 to N"]);
}

#[test]
fn slurm_gets_scripts_that_do_the_whole_evaluation() {
    let desk = Desk::with_data("--subjects 1 --trials 4 --seconds 3");
    // A stand-in that runs each job at once. `scripts/check-slurm` tries the real one.
    let sbatch = "#!/bin/sh\nfor script; do :; done\ncase \"$*\" in *--array=1-2*) tasks='1 2';; *afterany:7*) tasks=0;; *) exit 1;; esac\n\
                  for task in $tasks; do SLURM_ARRAY_TASK_ID=$task /bin/sh \"$script\" >&2 || exit; done\necho '7;cluster'\n";
    desk.write("sbatch.txt", sbatch);
    assert!(
        std::process::Command::new("install")
            .arg("-D")
            .args([desk.path("sbatch.txt"), desk.path("bin/sbatch")])
            .status()
            .unwrap()
            .success()
    );
    let out = "it's $(touch pwned)";
    let submit = |path: &std::path::Path| {
        desk.command("evaluate data --slurm 2 --out").arg(out).env("PATH", path).output().unwrap()
    };
    crate::support::assert_refused(&submit(&desk.path("nowhere")), &["sbatch", "--shard"]);
    assert!(submit(&desk.path("bin")).status.success());
    assert!(desk.path(out).join("report.html").exists() && !desk.path("pwned").exists());
}

#[test]
fn a_papers_table_stands_beside_ours() {
    let desk = Desk::with_data("--subjects 1 --trials 4 --seconds 3");
    desk.refuses("evaluate data --out out --paper bi-aan", &["deap valence", "--config bi-aan"]);
    script("tests/python/one_deap_subject.py", &[&desk.path("deap")]);
    let table = desk.json("evaluate deap --out out --paper bi-aan --electrodes F3,F4 --epochs 2 --folds 2 --learning-rate 0.01");
    let [valence, arousal] = [&table["rows"][0], &table["rows"][1]];
    assert!(
        valence["published_shuffled_leaks"] == 96.96
            && arousal["published_shuffled_leaks"] == 96.63
    );
    assert!(
        valence["ours_held_out_trials"].as_f64().unwrap() > 90.0
            && arousal["ours_held_out_trials"].as_f64().unwrap() < 70.0,
        "{table}"
    );
    let recipe = desk.json("inspect out/valence-shuffled")["models"][0]["recipe"].take();
    assert!(recipe["baseline"] == true && recipe["labelling"]["ties"] == "high", "{recipe}");
    assert!(recipe["unweighted"] == true && valence["p_above_chance"].as_f64().unwrap() < 0.001);
    assert!((50.0..70.0).contains(&arousal["majority_class"].as_f64().unwrap()), "{arousal}");

    let lobes = "--paper bitcan --study electrodes --label arousal --size small --epochs 1 --folds 2 --hop 30";
    let rows = desk.json(&format!("evaluate deap --out lobes {lobes}"))["rows"].take();
    assert!(
        rows[2]["model"] == "bitcan, temporal" && rows[2]["published_shuffled_leaks"] == 97.28,
        "{rows}"
    );
}
