//! Short losses are filled in, alike for files, streams and training.

use crate::support::{Desk, Table};

/// Zeroes one in so many of a column's packets of twelve samples.
fn lose_packets(recording: &mut Table, column: usize, one_in: usize) {
    let packets = recording.rows.chunks_exact_mut(12).skip(5).step_by(one_in);
    packets.flatten().for_each(|row| row[column] = "0.000".into());
}

#[test]
fn lost_packets_get_marked_answers_unless_bridging_is_off() {
    let desk = Desk::with_data("--subjects 1 --trials 6 --seconds 6 --rate 256");
    let clean = desk.first_recording();
    for file in desk.trials().column("file") {
        let mut recording = Table::parse(&desk.read(&format!("data/{file}")));
        lose_packets(&mut recording, 1, 10);
        desk.write(&format!("lossy/{file}"), recording.text());
    }
    desk.write("lossy/trials.csv", desk.read("data/trials.csv"));
    let lossy = clean.replace("data", "lossy");
    desk.run("train data --out run");
    let rows = desk.run(&format!("predict run/model.onnx {lossy}"));
    assert!(Table::parse(&rows).column("quality").iter().all(|quality| *quality == "bridged:Fp1"));
    assert_eq!(desk.run(&format!("stream run/model.onnx --from {lossy} --speed max")), rows);
    assert!(desk.json(&format!("inspect {lossy}"))["quality"][0]["bridged"].as_u64().unwrap() >= 8);
    let results = desk.json("evaluate lossy --out out");
    assert!(results["bridged"] == results["windows"] && results["withheld"] == 0);
    assert!(desk.read("out/predictions.csv").contains(",bridged:Fp1,"));

    desk.run("train data --out plain --bridge 0");
    assert!(!desk.run(&format!("predict plain/model.onnx {lossy}")).contains("bridged"));
    desk.refuses("train data --out run --bridge 2", &["bridge", "0 to 0.5"]);
}

#[test]
fn a_verdict_says_when_most_windows_were_withheld() {
    let desk = Desk::with_data("--subjects 1 --trials 6 --seconds 8");
    for file in desk.trials().column("file") {
        let mut recording = Table::parse(&desk.read(&format!("data/{file}")));
        recording.rows[700..].iter_mut().for_each(|row| row[2].clear());
        desk.write(&format!("data/{file}"), recording.text());
    }
    assert!(
        desk.run("evaluate data --out out --model linear").contains("Most windows were withheld")
    );
}

#[test]
#[ignore = "needs real recordings"]
fn losing_a_tenth_of_one_electrodes_packets_moves_real_probabilities_little() {
    let Some(desk) = Desk::with_real("arithmetic") else { return };
    desk.run("train data --out run --electrodes Fp1,Fp2,T7,T8 --subjects 3-23");
    let mut moves = Vec::new();
    for file in &desk.trials().column("file")[..6] {
        desk.run(&format!("convert data/{file} --out clean.csv"));
        let mut recording = Table::parse(&desk.read("clean.csv"));
        recording.rows.truncate(60 * 500);
        desk.write("clean.csv", recording.text());
        // At 500 Hz, a Muse's packet of 47 ms is two of twelve samples.
        recording
            .rows
            .chunks_exact_mut(24)
            .skip(3)
            .step_by(10)
            .flatten()
            .for_each(|row| row[1] = "0".into());
        desk.write("lossy.csv", recording.text());
        let [clean, lossy] = ["clean", "lossy"].map(|name| {
            Table::parse(&desk.run(&format!("predict run/model.onnx {name}.csv"))).probabilities()
        });
        assert_eq!(clean.len(), lossy.len());
        moves.extend(clean.iter().zip(lossy).map(|(clean, lossy)| (clean - lossy).abs()));
    }
    let mean = moves.iter().sum::<f32>() / moves.len() as f32;
    println!("probabilities move by {mean:.4} on average");
    assert!(mean > 0.0 && mean < 0.04);
}

#[test]
fn the_runtimes_wide_resampler_gives_the_bits_of_the_plain_one() {
    use limbic_signal::{Bridging, Windowing, test_signal};
    for electrodes in [32, 53, 70] {
        let windowing =
            Windowing { electrodes, input_rate: 250.0, rate: 128.0, samples: 64, hop: 64 };
        let mut frames = vec![0.0; 600 * electrodes];
        test_signal(1, 10.0, 600, &mut frames);
        let (mut plain, mut wide) = (Vec::new(), Vec::new());
        limbic_runtime::windower(windowing)
            .unwrap()
            .push(&frames, |window| plain.extend_from_slice(window.values));
        let mut tuned =
            limbic_runtime::bridging_windower(Bridging { windowing, seconds: 0.0 }).unwrap();
        tuned.push(&frames, |window, _| wide.extend_from_slice(window.values));
        assert!(plain.len() == 4 * 64 * electrodes && plain == wide, "{electrodes} electrodes");
    }
}
