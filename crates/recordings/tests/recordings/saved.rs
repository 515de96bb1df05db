//! One signal, however NumPy, SciPy, pandas or an archiver saved it.

use limbic_recordings::{Dataset, DatasetOptions, ReadOptions, Reader, read_whole};
use limbic_signal::Fault;

use crate::support::*;

fn told() -> ReadOptions {
    ReadOptions { input_rate: Some(128.0), ..channels("Fp1 Cz O2") }
}

fn choosing(stream: &str, options: ReadOptions) -> ReadOptions {
    ReadOptions { stream: Some(stream.to_owned()), ..options }
}

#[track_caller]
fn assert_is_signal(name: &str, options: &ReadOptions, factor: f32) -> Whole {
    let whole = read_with(&specimen(name), options);
    assert_eq!(
        (whole.info.rate, &whole.info.electrodes),
        (128.0, &electrodes("Fp1 Cz O2")),
        "{name}"
    );
    let signal: Vec<f32> =
        floats(&specimen("signal.f32")).iter().map(|value| value * factor).collect();
    assert_close(&whole.values, &signal, 1e-4, name);
    whole
}

#[test]
fn files_that_say_what_they_hold_need_no_options() {
    for name in ["named.npz", "nested.mat", "dated.csv", "table.csv.gz", "one.zip"] {
        assert_eq!(assert_is_signal(name, &ReadOptions::default(), 1.0).warnings, "", "{name}");
    }
    for (packed, plain) in [("plain.edf.gz", "plain.edf"), ("header.zip", "int16.vhdr")] {
        assert_close(&read(&specimen(packed)).values, &read(&specimen(plain)).values, 0.0, packed);
    }
}

#[test]
fn bare_matrices_are_read_either_way_round() {
    for name in [
        "rows.npy",
        "columns.npy",
        "matrix.mat",
        "S08.mat",
        "turned.txt",
        "lists.txt",
        "tuples.txt",
    ] {
        assert_is_signal(name, &told(), 1.0);
    }
    let turned = assert_is_signal("turned.csv", &at_rate(128.0), 1.0);
    assert_says(turned.warnings, &["each row is read as a channel"]);
}

#[test]
fn one_of_several_sheets_arrays_or_files_can_be_chosen() {
    let open = |name: &str| Reader::open(&specimen(name), &told());
    assert_says(assert_is_signal("book.xlsx", &Default::default(), 1.0).warnings, &["not half"]);
    assert_refused(open("two.npz"), &["two.npz", "raw [3, 512], filtered [3, 512]", "`stream`"]);
    assert_refused(open("two.zip"), &["first.csv", "`stream`"]);
    assert_eq!(
        assert_is_signal("book.xlsx", &choosing("Half", Default::default()), 0.5).warnings,
        ""
    );
    assert_is_signal("two.npz", &choosing("filtered", told()), 0.5);
    assert_is_signal("two.zip", &choosing("second.csv", Default::default()), 1.0);
}

#[test]
fn a_refusal_says_what_the_file_holds() {
    assert_refused(Reader::open(&specimen("trials.npy"), &told()), &["[3, 4, 128]", "from_arrays"]);
    assert_refused(Reader::open(&specimen("objects.npy"), &told()), &["plain numbers"]);
    let features = "F3_Alpha_Power,F3_Beta_Power,C3_Alpha_Power,C3_Beta_Power\n1,2,3,4\n";
    assert_refused(parse(features, &at_rate(128.0)), &["are features"]);
    let file = tempfile::Builder::new().suffix(".edf").tempfile().unwrap();
    std::fs::write(&file, "version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 9\n")
        .unwrap();
    assert_refused(Reader::open(file.path(), &told()), &["git lfs pull"]);
}

#[test]
fn an_archive_that_promises_too_much_is_refused_unread() {
    let mut bytes = std::fs::read(specimen("two.zip")).unwrap();
    let listing = bytes.windows(4).position(|start| start == b"PK\x01\x02").unwrap();
    bytes[listing + 24..][..4].copy_from_slice(&(3_u32 << 30).to_le_bytes());
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    assert_refused(Reader::open(file.path(), &told()), &["unpacks to over 2 GiB"]);
}

#[test]
fn boards_that_write_counts_are_known() {
    let first: Vec<f32> = floats(&specimen("signal.f32")).into_iter().step_by(3).collect();
    let card = read(&specimen("sd-card.txt"));
    assert_eq!((card.info.rate, card.info.electrodes.len()), (250.0, 8));
    assert_close(&card.column(0), &first, 0.012, "SD card");
    assert_refused(parse(std::fs::read(specimen("sd-card.txt")).unwrap(), &told()), &["SD card"]);
    for names in ["Fp1", "- - - - Fp1"] {
        let whole = read_with(&specimen("opensignals.txt"), &channels(names));
        let counts: Vec<f32> = first.iter().map(|value| 512.0 + value.trunc()).collect();
        assert_eq!((whole.info.rate, &whole.values), (1000.0, &counts));
        assert_says(whole.warnings, &["raw counts"]);
    }
    assert_says(read(&case("counts.edf")).warnings, &["raw counts"]);
}

#[test]
fn headers_may_have_notes_or_lack_a_name() {
    let rows = |row: fn(usize) -> String| (0..600).map(|at| row(at) + "\n").collect::<String>();
    let plain = rows(|at| format!("{},{}.5,7.5", 4 * at, at % 9));
    let noted = parse(
        format!("Time (ms),TP9 (left ear),AF7 [front]\nms,uV,uV\n{plain}"),
        &Default::default(),
    );
    assert_eq!(noted.unwrap().info.electrodes, electrodes("TP9 AF7"));
    for notes in ["F3 (raw a),F3 (filtered)", "F3 (quality),F4 (quality)"] {
        assert!(parse(format!("Time (ms),{notes}\n{plain}"), &Default::default()).is_err());
    }
    let short = parse(format!("Time (ms),Cz\n{plain}"), &Default::default()).unwrap();
    assert_eq!(short.values[..2], [0.5, 1.5]);
    assert_says(short.warnings, &["one more cell"]);
    let from_r = rows(|at| format!("\"{}\",{}.5,7.5", at + 1, at % 9));
    assert_eq!(
        parse(format!("Cz,Pz\n{from_r}"), &at_rate(250.0)).unwrap().values[..3],
        [0.5, 7.5, 1.5]
    );
}

#[test]
fn a_table_of_several_people_gives_each_their_own_trials() {
    let row = |at: usize| {
        format!(
            "{},{},{}\n",
            at % 31,
            ["calm", "tense"][at / 512],
            ["ann", "bo", "cy", "di"][at / 256]
        )
    };
    let file = tempfile::Builder::new().suffix(".csv").tempfile().unwrap();
    std::fs::write(&file, format!("Cz,Class,Subject\n{}", (0..1024).map(row).collect::<String>()))
        .unwrap();
    let dataset = opened(file.path(), &reading(at_rate(128.0)));
    let subjects: Vec<&str> = dataset.trials.iter().map(|trial| trial.subject.as_str()).collect();
    assert_eq!(subjects, ["ann", "bo", "cy", "di"]);
    assert_eq!(
        (classes_of(&dataset), lengths(&dataset)),
        (vec!["calm", "calm", "tense", "tense"], vec![256; 4])
    );
    assert_eq!(read_with(file.path(), &at_rate(128.0)).faulty(Fault::Break), [256, 513, 770]);
}

#[test]
fn events_are_found_where_other_programs_put_them() {
    let events = |name: &str| read_whole(&case(name), &Default::default(), None).unwrap().events;
    let event = |onset: f64, duration: f64, text: &str| (onset, duration, text.to_owned());
    assert_eq!(
        events("notes_on_channels.edf"),
        [event(2.0, 3.0, "calm"), event(6.0, 0.0, "me@@home")]
    );
    assert_eq!(events("padded.edf"), [event(7.5, 0.5, "BAD_ACQ_SKIP")]);
    assert_eq!(events("neuracle/data.bdf"), [event(2.0, 0.0, "7"), event(5.5, 0.0, "9")]);
    let epochs = opened(&case("answered.set"), &DatasetOptions::default());
    assert_eq!(
        (timetable(&epochs), lengths(&epochs)),
        ("go at 0.5, go at 2.5, go at 4.5".into(), vec![96; 3])
    );
    assert_eq!(
        Dataset::open(&case("bids_task_in_capitals"), &Default::default()).unwrap().trials.len(),
        2
    );
}
