//! Lab Streaming Layer in both directions, against liblsl.

use std::io::Write;
use std::path::Path;
use std::process::Command;

use limbic_testkit::{material, output_of};

use crate::eeg::{self, CYTON, MUSE};
use crate::process::{Running, assert_refused, eventually, limbic, run, script, stream};
use crate::rows::{self, assert_alike, assert_near, story};

/// LSL searches by broadcast, so the calling test is run again in a network that has nothing but
/// loopback. This gives `true` only there.
pub fn isolated() -> bool {
    const MARK: &str = "LIMBIC_TEST_ISOLATED";
    if std::env::var_os(MARK).is_some() {
        let links = output_of(Command::new("ip").args(["-brief", "link", "show", "up"]));
        assert!(links.lines().all(|link| link.starts_with("lo ")), "{links}");
        return true;
    }
    let within = |program: &Path| {
        let mut command = Command::new("unshare");
        let path = format!("{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap_or_default());
        command.args([
            "--map-root-user",
            "--net",
            "sh",
            "-c",
            "ip link set lo up && exec \"$@\"",
            "sh",
        ]);
        command.arg(program).env("PATH", path).env(MARK, "1");
        command
    };
    let test = std::thread::current().name().unwrap().to_owned();
    if within(Path::new("true")).output().is_ok_and(|output| output.status.success()) {
        let report = output_of(within(&std::env::current_exe().unwrap()).args([
            "--include-ignored",
            "--exact",
            &test,
        ]));
        assert!(report.contains(" 1 passed"), "{report}");
    } else {
        writeln!(
            std::io::stderr(),
            "SKIPPED {test}: unshare and ip cannot make a network namespace"
        )
        .ok();
    }
    false
}

pub fn publish(folder: &Path, name: &str, flags: &[&str]) -> Running {
    let peer =
        Running::start(script("lsl_peer.py").current_dir(folder).args(["send", name]).args(flags));
    peer.await_output(|output| output.contains("published"));
    peer
}

#[test]
fn an_inlet_gives_the_rows_of_predict_through_losses_repeats_and_a_stall() {
    if !isolated() {
        return;
    }
    let folder = eeg::folder_with(&eeg::faulty());
    let folder = folder.path();
    let text = std::fs::read_to_string(folder.join("eeg.csv")).unwrap();
    let lines: Vec<&str> = text.lines().collect();
    // The peer skips each file's first line, so the second file repeats one sample.
    std::fs::write(folder.join("first.csv"), lines[..2500].join("\n")).unwrap();
    std::fs::write(folder.join("second.csv"), lines[2498..].join("\n")).unwrap();
    let mut live = stream(folder, "--from lsl --duration 20");
    let mut peer = publish(folder, "Headset", &[]);
    peer.write("first.csv\n");
    live.await_output(|output| rows::parse(output).last().is_some_and(|row| row.end >= 9.0));
    live.await_message("waiting for it");
    peer.write("second.csv\n");
    let output = live.finish();
    assert_eq!(output, run(folder, "predict model.onnx eeg.csv"));
    assert_eq!(story(&output), eeg::FAULTY_STORY);
}

#[test]
#[ignore = "needs real recordings"]
fn a_real_muse_with_its_own_timestamps_gives_the_rows_of_predict() {
    let Some(path) = material("data/formats/muse-lsl/data_2017-09-13-15.30.01.csv") else { return };
    if !isolated() {
        return;
    }
    let folder = eeg::folder_with_model(MUSE, "");
    let folder = folder.path();
    let text = std::fs::read_to_string(path).unwrap();
    let mut lines: Vec<Vec<&str>> =
        text.lines().take(256 * 62).map(|line| line.split(',').take(6).collect()).collect();
    // This is how muse-lsl sends a packet that it never received.
    lines[5000..5012].iter_mut().for_each(|cells| cells[2] = "0");
    let lines: Vec<String> = lines.iter().map(|cells| cells.join(",")).collect();
    std::fs::write(folder.join("muse.csv"), lines.join("\n")).unwrap();
    let labels = format!("{MUSE},Right AUX");
    let mut peer = publish(folder, "Muse", &["--rate", "256", "--labels", &labels]);
    peer.write("muse.csv\n");
    let streamed = rows::parse(&stream(folder, "--from lsl:Muse --duration 60").finish());
    let predicted = rows::parse(&run(folder, "predict model.onnx muse.csv"));
    assert_eq!(streamed[..59], predicted[..59]);
    assert_eq!(streamed[19].quality, "bridged:AF7");
}

#[test]
fn an_emotiv_s_counter_and_made_up_samples_show_its_losses() {
    if !isolated() {
        return;
    }
    let mut frames = eeg::frames(5, 128, 12);
    let dressed = |(index, frame): (usize, &Vec<f32>)| {
        let made_up = f32::from(u8::from(index == 1100));
        [&[1.7e9, (index % 128) as f32, made_up], &frame[..], &[0.0, 0.0]].concat()
    };
    let mut sent: eeg::Frames = frames.iter().enumerate().map(dressed).collect();
    [&mut sent[600], &mut frames[600]].into_iter().for_each(Vec::clear);
    frames[1100].clear();
    let electrodes = "AF3,T7,Pz,T8,AF4";
    let labels = format!("Timestamp,Counter,Interpolate,{electrodes},HardwareMarker,Markers");
    let folder = eeg::folder_with_model(electrodes, "");
    let folder = folder.path();
    std::fs::write(folder.join("sent.csv"), eeg::csv(&labels, 128, &sent)).unwrap();
    std::fs::write(folder.join("eeg.csv"), eeg::csv(electrodes, 128, &frames)).unwrap();
    let mut peer = publish(folder, "EmotivDataStream-EEG", &["--rate", "128", "--labels", &labels]);
    peer.write("sent.csv\n");
    let output = stream(folder, "--from lsl:EmotivDataStream-EEG --duration 12").finish();
    assert_eq!(output, run(folder, "predict model.onnx eeg.csv"));
    assert_eq!(story(&output), ["ok", "bridged", "ok", "bridged", "ok"]);
}

#[test]
fn units_missing_labels_and_a_wrong_rate_are_dealt_with() {
    if !isolated() {
        return;
    }
    let frames = eeg::frames(8, 250, 6);
    let folder = eeg::folder_with(&frames);
    let folder = folder.path();
    let expected = run(folder, "predict model.onnx eeg.csv");
    let volts: eeg::Frames =
        frames.iter().map(|frame| frame.iter().map(|value| value / 1e6).collect()).collect();
    std::fs::write(folder.join("volts.csv"), eeg::csv(CYTON, 250, &volts)).unwrap();
    let play = |name: &str, sender: &[&str], file: &str, flags: &str| {
        let mut peer = publish(folder, name, sender);
        peer.write(format!("{file}\n"));
        let mut live = stream(folder, &format!("--from lsl:{name} {flags}"));
        live.wait();
        live
    };
    let live = play("A", &["--unit", "volts", "--format", "double64"], "volts.csv", "--duration 6");
    assert_alike(&rows::parse(&live.output()), &rows::parse(&expected), 1e-3);
    play("B", &["--unlabelled"], "eeg.csv", "").await_message("--channels");
    let flags = format!("--duration 6 --channels {CYTON}");
    assert_eq!(play("C", &["--unlabelled", "--rate", "0"], "eeg.csv", &flags).output(), expected);
    let misread = play("D", &["--rate", "200"], "eeg.csv", "--duration 6");
    misread.await_message("withheld while it runs at 250 Hz and declares 200");
    assert_eq!(story(&misread.output()), ["rate"]);
    assert_eq!(
        play("E", &["--rate", "200"], "eeg.csv", "--duration 6 --input-rate 250").output(),
        expected
    );
}

#[test]
fn a_stream_that_vanishes_is_found_again_and_another_headset_is_not_taken_for_it() {
    if !isolated() {
        return;
    }
    let folder = eeg::folder_with(&eeg::frames(8, 250, 5));
    let folder = folder.path();
    let mut peer = publish(folder, "Headset", &[]);
    peer.write("eeg.csv\n");
    let mut live = stream(folder, "--from lsl:Headset");
    live.await_output(|output| story(output) == ["ok"]);
    std::fs::write(folder.join("other.csv"), eeg::csv(CYTON, 250, &vec![vec![5.0; 8]; 2500]))
        .unwrap();
    let mut other = publish(folder, "Headset", &["--id", "headset-2"]);
    other.write("other.csv\n");
    drop(peer);
    live.await_message("has gone");
    let mut peer = publish(folder, "Headset", &[]);
    peer.write("eeg.csv\n");
    live.await_output(|output| story(output).len() >= 3);
    live.signal("INT");
    assert_eq!(story(&live.finish()), ["ok", "gap", "ok"]);
}

#[test]
fn streams_are_listed_and_a_doubtful_choice_is_refused() {
    if !isolated() {
        return;
    }
    let folder = eeg::folder_with(&eeg::frames(8, 250, 3));
    let folder = folder.path();
    let from = |source: &str| {
        let mut command = limbic(folder, "stream model.onnx --wait 1 --from");
        command.arg(source);
        command
    };
    assert_refused(&mut from("lsl"), &["no LSL stream was found", "--wait"]);
    let odd = "Bo's \"<EEG> & co\"";
    let mut peers = [
        publish(folder, odd, &[]),
        publish(folder, "Red\x1b[31m", &["--id", "2"]),
        publish(
            folder,
            "Cues",
            &["--type", "Markers", "--format", "string", "--rate", "0", "--id", "3"],
        ),
    ];
    let listing = eventually(|| {
        let listing = run(folder, "stream --list");
        if listing.matches("lsl:").count() == 3 { Ok(listing) } else { Err(listing) }
    });
    assert!(listing.contains(odd) && listing.contains("EEG, 8 channels, 250 Hz"), "{listing}");
    assert!(!listing.contains('\x1b'), "{listing}");
    let await_refusal = |source: &str, part: &str| {
        eventually(|| {
            let message = String::from_utf8(from(source).output().unwrap().stderr).unwrap();
            if message.contains(part) { Ok(()) } else { Err(message) }
        })
    };
    await_refusal("lsl:type=eeg", "matches several streams");
    await_refusal("lsl:Cues", "does not carry EEG");
    await_refusal("lsl:Nobody", "lsl:Cues");
    peers[0].write("eeg.csv\n");
    let mut command = limbic(folder, "stream model.onnx --wait 170 --duration 3 --from");
    assert_eq!(
        output_of(command.arg(format!("lsl:{odd}"))),
        run(folder, "predict model.onnx eeg.csv")
    );
}

#[test]
fn liblsl_receives_every_window_from_the_outlet() {
    if !isolated() {
        return;
    }
    let folder = eeg::folder_with(&eeg::faulty());
    let folder = folder.path();
    let classes = ["</label> & \"calm\"", "très gai"];
    eeg::rename_classes(folder, classes);
    let mut live =
        Running::start(&mut limbic(folder, "stream model.onnx --from - --lsl-out <Mood>&"));
    let peer = Running::start(script("lsl_peer.py").args(["receive", "<Mood>&"]));
    peer.await_output(|output| !output.is_empty());
    live.write(std::fs::read(folder.join("eeg.csv")).unwrap());
    let expected = rows::parse(&run(folder, "predict model.onnx eeg.csv"));
    // The last window waits in the resampler for as long as the input is open.
    peer.await_output(|output| output.lines().count() == expected.len());

    let output = peer.output();
    let (description, samples) = output.split_once('\n').unwrap();
    let hop = expected[1].start - expected[0].start;
    let description: (String, f64, [String; 2]) = serde_json::from_str(description).unwrap();
    assert_eq!(description, ("Probabilities".into(), 1.0 / hop, classes.map(String::from)));
    let samples: Vec<(f64, Vec<f64>)> =
        samples.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(samples.is_sorted_by(|a, b| a.0 < b.0));
    samples
        .iter()
        .zip(expected)
        .for_each(|(sample, row)| assert_near(&sample.1, &row.probabilities, 1e-4));
}

#[test]
fn nothing_opens_a_socket_unless_a_flag_asks() {
    if !isolated() {
        return;
    }
    let folder = eeg::folder_with(&eeg::frames(8, 250, 3));
    let sockets = |flags: &str| {
        let mut live = stream(folder.path(), &format!("--from - {flags}"));
        live.write(std::fs::read(folder.path().join("eeg.csv")).unwrap());
        live.await_output(|output| output.contains(",ok"));
        output_of(Command::new("ss").args(["--all", "--tcp", "--udp", "--no-header", "--numeric"]))
    };
    assert_eq!(sockets(""), "");
    assert_ne!(sockets("--lsl-out"), "");
}
