//! The figures that the docs quote from public recordings, as floors.

use limbic_modelfile::balanced_accuracy;

use crate::support::{Desk, Table, score};

#[test]
#[ignore = "needs real recordings"]
fn bi_aan_labels_unseen_recordings_of_open_and_closed_eyes() {
    let Some(desk) = Desk::with_real("eyes") else { return };
    let mut scores = Vec::new();
    for split in 0..5 {
        let mut trials = desk.trials();
        let held_out = [trials.rows.remove(split + 5), trials.rows.remove(split)];
        trials.rows.iter_mut().for_each(|row| row[0] = format!("../data/{}", row[0]));
        desk.write("eight/trials.csv", trials.text());
        desk.run("train eight --out run --model bi-aan");
        let pairs = held_out.iter().flat_map(|row| {
            let table = Table::parse(
                &desk.run(&format!("predict run/model.onnx data/{} --input-rate 128", row[0])),
            );
            // A withheld window counts as wrong.
            let classes: Vec<_> = table
                .column("label")
                .iter()
                .map(|label| {
                    ["closed", "open"].iter().position(|class| class == label).unwrap_or(2)
                })
                .collect();
            classes.into_iter().map(|class| (usize::from(row[2] == "open"), class))
        });
        scores.push(balanced_accuracy(pairs));
    }
    assert!(scores.iter().sum::<f64>() / 5.0 >= 0.85, "{scores:?}");
}

#[test]
#[ignore = "needs real recordings"]
fn wearable_reaches_the_best_peer_and_linear_stays_near_band_power() {
    for (name, flags, best_peer, band_power) in
        [("eyes", "", 0.94, 0.90), ("arithmetic", "--protocol subjects --folds 6", 0.65, 0.60)]
    {
        let Some(desk) = Desk::with_real(name) else { return };
        let results = desk.json(&format!("evaluate data --out out {flags}"));
        let [wearable, linear] = ["wearable", "linear"].map(|model| score(&results, model));
        assert!(
            wearable >= best_peer && (linear - band_power).abs() <= 0.04,
            "{name}: {wearable}, {linear}"
        );
    }
}

#[test]
#[ignore = "needs real recordings"]
fn small_networks_learn_open_and_closed_eyes() {
    let Some(desk) = Desk::with_real("eyes") else { return };
    let results =
        desk.json("evaluate data --out out --model bitcan,4d-ann,st-tcnn --size small --folds 2");
    for name in ["bitcan", "4d-ann", "st-tcnn"] {
        assert!(score(&results, name) >= 0.7, "{name}: {}", score(&results, name));
    }
}

#[test]
#[ignore = "needs real recordings"]
fn paper_size_networks_lower_their_loss_export_and_verify() {
    let Some(desk) = Desk::with_real("eyes") else { return };
    let mut trials = Table {
        header: ["file", "subject", "label", "rate", "start", "end"].map(String::from).into(),
        rows: desk.trials().rows,
    };
    trials.rows = [0, 9]
        .map(|index| {
            [
                &[format!("../data/{}", trials.rows[index][0])],
                &trials.rows[index][1..],
                &["5".into(), "11".into()],
            ]
            .concat()
        })
        .into();
    desk.write("two/trials.csv", trials.text());
    for network in ["bitcan", "bi-aan", "4d-ann", "st-tcnn"] {
        let history = desk
            .json(&format!("train two --out {network} --config {network} --epochs 5 --dropout 0"))
            ["history"]
            .take();
        assert!(
            history[4]["loss"].as_f64().unwrap() < history[0]["loss"].as_f64().unwrap(),
            "{network}: {history}"
        );
        assert_eq!(desk.json(&format!("verify {network}/model.onnx"))["ok"], true);
    }
}

#[test]
#[ignore = "needs real recordings"]
fn the_commands_run_on_emotion_recordings_and_edf_files() {
    for (name, flags, windows) in [("games", "--input-rate 128", 500), ("arithmetic", "", 120)] {
        let Some(desk) = Desk::with_real(name) else { return };
        desk.run("train data --out run --model bi-aan --epochs 1");
        let table = Table::parse(
            &desk.run(&format!("predict run/model.onnx {} {flags}", desk.first_recording())),
        );
        assert!(
            table.column("quality").iter().filter(|quality| **quality == "ok").count() >= windows,
            "{name}"
        );
    }
}
