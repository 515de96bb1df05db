//! The text that headset programs write.

use limbic_recordings::{ReadOptions, Reader};
use limbic_signal::Fault;
use limbic_testkit::material;

use crate::mutation::Trickle;
use crate::support::*;

const CYTON: &str = "Fp1 Fp2 C3 C4 P7 P8 O1 O2";
const DAISY: &str = "Fp1 Fp2 C3 C4 P7 P8 O1 O2 F7 F8 F3 F4 T7 T8 P3 P4";
const MUSE: &str = "TP9 AF7 AF8 TP10";

#[test]
fn each_program_gives_its_electrodes_rate_and_values() {
    let signal = floats(&specimen("signal.f32"));
    let programs = [
        ("muse-lsl.csv", "muse-lsl", MUSE, 256.0),
        ("mind-monitor.csv", "Mind Monitor", MUSE, 256.0),
        ("emotiv.csv", "EmotivPRO", "AF3 T7 Pz T8 AF4", 128.0),
        ("emotiv-testbench.csv", "EmotivPRO", "AF3 T7 Pz T8 AF4", 128.0),
        ("openbci-1.txt", "OpenBCI GUI", CYTON, 250.0),
        ("openbci-2.txt", "OpenBCI GUI", CYTON, 250.0),
        ("openbci-commas.txt", "OpenBCI GUI", CYTON, 250.0),
        ("openbci-daisy.txt", "OpenBCI GUI", DAISY, 125.0),
        ("brainflow-cyton.csv", "BrainFlow (Cyton)", CYTON, 250.0),
        ("brainflow-daisy.csv", "BrainFlow (Cyton with Daisy)", DAISY, 125.0),
        ("brainflow-muse.csv", "BrainFlow (Muse)", MUSE, 256.0),
        ("brainflow-crown.csv", "BrainFlow (Crown)", "CP3 C3 F5 PO3 PO4 F6 C4 CP4", 256.0),
        ("brainflow-unicorn.csv", "BrainFlow (Unicorn)", "Fz C3 Cz C4 Pz PO7 Oz PO8", 250.0),
    ];
    for (name, format, names, rate) in programs {
        let whole = read(&specimen(name));
        let info = &whole.info;
        assert_eq!(
            (info.format.as_str(), &info.electrodes, info.rate),
            (format, &electrodes(names), rate),
            "{name}"
        );
        let first_three = whole.values.chunks(info.electrodes.len()).flat_map(|frame| &frame[..3]);
        assert_close(&first_three.copied().collect::<Vec<_>>(), &signal, 0.0, name);
        let unnamed = name.starts_with("openbci") || name.starts_with("brainflow");
        assert_eq!(whole.warnings.contains("board's default"), unnamed, "{name}");
        assert_eq!(whole.warnings.lines().count(), usize::from(unnamed), "{}", whole.warnings);
    }
}

#[test]
fn channels_name_what_a_board_does_not() {
    let ganglion = specimen("openbci-ganglion.txt");
    assert_refused(Reader::open(&ganglion, &ReadOptions::default()), &["4 channels", "`channels`"]);
    assert_refused(Reader::open(&ganglion, &channels("F3 F4")), &["2 names", "4 channels"]);
    assert_refused(Reader::open(&ganglion, &channels("F3 F4 Q9 Cz")), &["\"Q9\""]);
    assert_refused(Reader::open(&ganglion, &channels("F3 F4 T3 T7")), &["T7", "once"]);
    let named = read_with(&ganglion, &channels("F3 - F4 -"));
    assert_eq!(
        (&named.info.electrodes, named.frames(), named.warnings.as_str()),
        (&electrodes("F3 F4"), 512, "")
    );
    assert_eq!(named.column(1), read(&specimen("plain.csv")).column(2));
}

#[test]
fn channels_never_swap_a_files_own_electrodes() {
    let (all, some) =
        (read(&specimen("plain.csv")), read_with(&specimen("plain.csv"), &channels("O2 Fp1")));
    assert_eq!((&some.info.electrodes, some.column(1)), (&electrodes("Fp1 O2"), all.column(2)));
}

#[test]
fn a_muse_packet_of_zeros_is_missing() {
    let zeroed = |at: usize| (300..312).contains(&at) || (400..403).contains(&at);
    let row = |at: usize| {
        format!("{:.3},{},1,2,3,4\n", at as f64 / 256.0, if zeroed(at) { 0 } else { at + 1 })
    };
    let text = format!(
        "timestamps,TP9,AF7,AF8,TP10,Right AUX\n{}",
        (0..2000).map(row).collect::<String>()
    );
    let whole = parse(text, &ReadOptions::default()).unwrap();
    assert_eq!((whole.faulty(Fault::Missing), whole.frames()), ((300..312).collect(), 2000));
}

#[test]
fn samples_that_an_emotiv_made_up_are_gaps() {
    let text =
        std::fs::read_to_string(specimen("emotiv.csv")).unwrap().replacen(",70,0,", ",70,1,", 1);
    assert_eq!(parse(text, &ReadOptions::default()).unwrap().faulty(Fault::Gap), [70]);
}

#[test]
#[ignore = "needs real recordings"]
fn real_mind_monitor_intervals_are_refused() {
    let Some(path) = material("data/formats/mind-monitor/muse-monitor2.csv") else { return };
    for options in [ReadOptions::default(), at_rate(256.0)] {
        assert_refused(Reader::open(&path, &options), &["Recording Interval", "Constant"]);
    }
}

/// With the lines above the samples, the column of the first electrode, and the rate.
const REAL: [(&str, usize, usize, f64); 4] = [
    ("muse-lsl/data_2017-09-13-15.30.01.csv", 1, 1, 256.0),
    ("openbci-gui/OpenBCI-sampleData-1-blinks-jawClench-alpha.txt", 6, 1, 250.0),
    ("openbci-gui/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt", 5, 1, 250.0),
    ("brainflow-synthetic/test_data.csv", 0, 1, 250.0),
];

#[test]
#[ignore = "needs real recordings"]
fn real_exports_hold_their_own_numbers_from_any_starting_row() {
    let Some(folder) = material("data/formats") else { return };
    for (name, top, column, rate) in REAL {
        let text = std::fs::read_to_string(folder.join(name)).unwrap();
        let lines: Vec<&str> = text.lines().collect();
        for start in (top..lines.len() - 2000).step_by(lines.len() / 11) {
            let whole = parse(
                [&lines[..top], &lines[start..]].concat().join("\n"),
                &ReadOptions::default(),
            )
            .unwrap();
            let cell =
                |line: &&str| line.split([',', '\t']).nth(column).unwrap().trim().parse().unwrap();
            assert_eq!(whole.info.rate, rate, "{name} from {start}");
            assert_close(
                &whole.column(0),
                &lines[start..].iter().map(cell).collect::<Vec<_>>(),
                0.0,
                (name, start),
            );
        }
    }
}

#[test]
#[ignore = "needs real recordings"]
fn rows_cut_from_real_exports_become_gaps_of_their_own_length() {
    let Some(folder) = material("data/formats") else { return };
    for (name, top, _, _) in REAL {
        let text = std::fs::read_to_string(folder.join(name)).unwrap();
        let lines: Vec<&str> = text.lines().collect();
        for (at, lost) in [(100, 24), (1500, 36), (1201, 256), (700, 1000)] {
            let kept = [&lines[..top + at], &lines[top + at + lost..]].concat().join("\n");
            let reader = Reader::from_stream(
                Trickle::new(kept.as_bytes(), 4000),
                name,
                &ReadOptions::default(),
            );
            let gap = Whole::of(reader).unwrap().faulty(Fault::Gap);
            // A Muse has no counter, and its clock moves in steps of 16 ms.
            let slack = if name.starts_with("muse") { 5 } else { 0 };
            assert!(
                gap.first() == Some(&at) && gap.len().abs_diff(lost) <= slack,
                "{name} {at} {lost}: {:?} {}",
                gap.first(),
                gap.len()
            );
        }
    }
}

#[test]
fn rows_without_a_header_show_their_program() {
    let programs = [
        ("neurosity.csv", "Neurosity", "CP3 C3 F5 PO3 PO4 F6 C4 CP4", 256.0),
        ("unicorn.csv", "Unicorn", "Fz C3 Cz C4 Pz PO7 Oz PO8", 250.0),
        ("named.easy", "Enobio", "P7 P4 Cz Pz P3 P8 O1", 500.0),
    ];
    let first = read(&specimen("neurosity.csv")).column(0);
    for (name, format, names, rate) in programs {
        let whole = read(&specimen(name));
        let info = &whole.info;
        assert_eq!(
            (&*info.format, &info.electrodes, info.rate),
            (format, &electrodes(names), rate)
        );
        assert_close(&whole.column(0)[..50], &first[..50], 0.01, name);
    }
    assert_eq!(read(&specimen("unicorn.csv")).faulty(Fault::Gap), [50]);
    let events = |name: &str| timetable(&opened(&specimen(name), &Default::default()));
    assert_eq!([events("neurosity.csv"), events("named.easy")], ["go at 0.5", "3 at 0.1"]);
}

#[test]
fn an_older_ganglions_counter_shows_only_true_losses() {
    let whole = read_with(&specimen("ganglion.csv"), &channels("F3 F4 O1 O2"));
    assert_eq!((whole.info.rate, whole.faulty(Fault::Gap)), (200.0, vec![101, 102, 304, 305]));
}

#[test]
#[ignore = "needs real recordings"]
fn a_real_muse_that_loses_many_packets_keeps_its_rate_and_length() {
    let Some(folder) = material("data/formats") else { return };
    let text = std::fs::read_to_string(folder.join(REAL[0].0)).unwrap();
    let (header, rows) = text.split_once('\n').unwrap();
    let rows: Vec<&str> = rows.lines().collect();
    for one_in in [4, 7, 12] {
        let kept = rows.chunks(12).enumerate().filter(|(packet, _)| packet % one_in != 2);
        let kept: Vec<&str> = kept.flat_map(|(_, packet)| packet).copied().collect();
        let whole = parse(format!("{header}\n{}", kept.join("\n")), &Default::default()).unwrap();
        assert_eq!(whole.info.rate, 256.0);
        assert!(whole.frames().abs_diff(rows.len()) < rows.len() / 100, "{}", whole.frames());
    }
}
