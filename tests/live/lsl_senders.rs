//! The habits of particular LSL senders.

use std::fs;

use crate::eeg::{self, CYTON, Frames, MUSE};
use crate::lsl::{isolated, publish};
use crate::process::{Running, eventually, run, script, stream};
use crate::rows::{self, assert_alike, story};

#[test]
fn a_muse_s_eeg_is_told_from_its_namesakes_and_found_again() {
    if !isolated() {
        return;
    }
    let folder = eeg::folder_with_model(MUSE, "");
    let folder = folder.path();
    fs::write(folder.join("eeg.csv"), eeg::csv(MUSE, 256, &eeg::frames(4, 256, 5))).unwrap();
    let _sensors = [("PPG", "64"), ("ACC", "52")].map(|(kind, rate)| {
        publish(folder, "Muse", &["--type", kind, "--rate", rate, "--labels", "X,Y,Z"])
    });
    let play = || {
        let mut peer = publish(folder, "Muse", &["--rate", "256", "--labels", MUSE]);
        peer.write("eeg.csv\n");
        peer
    };
    let expected = rows::parse(&run(folder, "predict model.onnx eeg.csv"));
    for address in ["lsl:Muse", "lsl:source_id=headset-1"] {
        let _peer = play();
        let output = stream(folder, &format!("--from {address} --duration 5")).finish();
        assert_eq!(rows::parse(&output), expected, "{address}");
    }

    let peer = play();
    eventually(|| {
        let listing = run(folder, "stream --list");
        let offers = |address: &str, kind: &str| {
            listing.lines().any(|line| line.split_whitespace().take(2).eq([address, kind]))
        };
        let is_right = offers("lsl:Muse", "EEG,") && offers("lsl:type=PPG", "PPG,");
        is_right.then_some(()).ok_or(listing.clone())
    });
    let mut live = stream(folder, "--from lsl");
    live.await_output(|output| story(output) == ["ok"]);
    drop(peer);
    live.await_message("has gone");
    let _peer = play();
    live.await_output(|output| story(output).len() >= 3);
    live.signal("INT");
    assert_eq!(story(&live.finish()), ["ok", "gap", "ok"]);
}

#[test]
fn counts_are_scaled_and_an_unknown_unit_never_passes_unnoticed() {
    if !isolated() {
        return;
    }
    let scaled = |frames: &Frames, scale: fn(f32) -> f32| -> Frames {
        frames.iter().map(|frame| frame.iter().copied().map(scale).collect()).collect()
    };
    let counts = scaled(&eeg::frames(8, 250, 4), |value| (10.0 * value).round());
    let folder = eeg::folder_with(&scaled(&counts, |count| count / 10.0));
    let folder = folder.path();
    fs::write(folder.join("counts.csv"), eeg::csv(CYTON, 250, &counts)).unwrap();
    let expected = rows::parse(&run(folder, "predict model.onnx eeg.csv"));
    let play = |name: &str, sender: &[&str], file: &str, flags: &str| {
        let mut peer = publish(folder, name, sender);
        peer.write(format!("{file}\n"));
        let mut live = stream(folder, &format!("--from lsl:{name} --duration 4 {flags}"));
        (live.wait().success(), rows::parse(&live.output()), live.messages())
    };
    let (_, found, messages) =
        play("A", &["--format", "int16", "--factor", "0.100000"], "counts.csv", "");
    assert_alike(&found, &expected, 1e-4);
    assert!(!messages.contains("warning"), "{messages}");
    assert_eq!(play("B", &["--unit=-6"], "eeg.csv", "").1, expected);
    for (name, sender) in [("C", ["--unit", "counts"]), ("D", ["--factor", "auto"])] {
        let (succeeded, _, messages) = play(name, &sender, "eeg.csv", "");
        assert!(
            !succeeded && messages.contains(sender[1]) && messages.contains("--unit"),
            "{messages}"
        );
    }
    assert_eq!(play("E", &["--unit", "counts"], "eeg.csv", "--unit uV").1, expected);
    let messages = play("F", &["--unit", "a.u."], "eeg.csv", "").2;
    assert!(messages.contains("microvolts are assumed"), "{messages}");
}

#[test]
fn the_mne_lsl_player_s_volts_become_microvolts() {
    if !isolated() {
        return;
    }
    let frames = eeg::frames(8, 250, 10);
    let folder = eeg::folder_with(&frames);
    let folder = folder.path();
    let player =
        Running::start(script("mne_player.py").current_dir(folder).args(["eeg.csv", "Player"]));
    player.await_output(|output| output.contains("published"));
    // Its annotations have this source_id too.
    let mut live = stream(folder, "--from lsl:source_id=MNE-LSL --duration 3 --record raw.bdf");
    live.finish();
    assert!(!live.messages().contains("unit"), "{}", live.messages());
    // The player goes round and round, and waits for nobody.
    let (electrodes, mut kept) = eeg::read(&folder.join("raw.bdf"));
    kept.retain(|frame| frame[0].is_finite());
    let is_near = |a: &[f32], b: &[f32]| a.iter().zip(b).all(|(a, b)| (a - b).abs() < 0.02);
    let first = frames.iter().position(|frame| is_near(frame, &kept[0])).unwrap();
    assert_eq!(electrodes, CYTON);
    assert!(kept.iter().zip(frames.iter().cycle().skip(first)).all(|(a, b)| is_near(a, b)));
}
