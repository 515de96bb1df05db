//! Triggers, marker streams and joins, in every format that has them.

use limbic_recordings::{Dataset, ReadOptions, Reader, convert, inspect};
use limbic_signal::Fault;

use crate::support::*;

const FORMATS: [&str; 5] = ["edf", "vhdr", "set", "xdf", "csv"];

fn events(name: &str, label: Option<&str>) -> String {
    timetable(&opened(&specimen(name), &label.map(labelled).unwrap_or_default()))
}

#[test]
fn every_format_has_a_trigger_channel_under_any_name() {
    for format in FORMATS {
        let (usual, unusual) = (format!("trigger.{format}"), format!("port.{format}"));
        assert_eq!(events(&usual, None), "65 at 1, 66 at 2", "{format}");
        assert_eq!(events(&unusual, Some("port a")), "65 at 1, 66 at 2", "{format}");
        assert_eq!(events(&unusual, Some("Port A=66")), "66 at 2", "{format}");
        assert_refused(Dataset::open(&specimen(&unusual), &Default::default()), &["`label`"]);
    }
}

#[test]
fn a_trigger_column_that_holds_a_signal_gives_no_events() {
    let file = tempfile::Builder::new().suffix(".csv").tempfile().unwrap();
    let row =
        |at: u32| format!("{},{},{:.2}\n", f64::from(at) / 128.0, at % 9, f64::from(at).sin());
    std::fs::write(&file, format!("time,Cz,Trigger\n{}", (0..500).map(row).collect::<String>()))
        .unwrap();
    assert_refused(Dataset::open(file.path(), &Default::default()), &["\"Trigger\" changes all"]);
}

#[test]
fn every_marker_stream_gives_events_and_no_measurement_does() {
    let all = "3 at 0.5, 262 at 1, left/1 at 1.25, 4 at 1.5, right/1 at 2.25, go at 2.5";
    let dataset = opened(&specimen("markers.xdf"), &Default::default());
    assert_eq!(timetable(&dataset), all);
    assert_says(dataset.warnings.concat(), &["2 of its 8 events lie outside", "\"early\" at -10"]);
    assert_eq!(events("markers.xdf", Some("port")), "3 at 0.5, 4 at 1.5");
    assert_eq!(events("markers.xdf", Some("right")), "1 at 2.25");
    assert_eq!(events("markers.xdf", Some("pulse")), "61 at 0.7, 62 at 1.7");
}

#[test]
fn streams_of_one_name_are_chosen_by_number() {
    let path = specimen("markers.xdf");
    let stream = |name: &str| ReadOptions { stream: Some(name.to_owned()), ..Default::default() };
    let (first, second) = (read_with(&path, &stream("amp")), read_with(&path, &stream("2")));
    assert_eq!(second.values, first.values.iter().map(|value| 2.0 * value).collect::<Vec<_>>());
    assert_says(first.warnings, &["not \"amp\" (number 2)"]);
    assert_refused(Reader::open(&path, &stream("third")), &["\"third\"", "\"amp\" (number 1)"]);
    assert_says(read_with(&specimen("plain.edf"), &stream("amp")).warnings, &["has no streams"]);
}

#[test]
fn emotivs_text_markers_are_named_by_the_list_beside_them() {
    assert_eq!(events("study.md.csv", None), "22 at 0.25, joy at 0.5");
}

#[test]
fn a_join_is_marked_and_moves_no_time() {
    for name in ["pieces.vhdr", "pieces.set", "epochs.set", "pieces.edf", "pieces.bdf"] {
        let whole = read(&specimen(name));
        assert_eq!((whole.faulty(Fault::Break), whole.frames()), (vec![64, 128], 192), "{name}");
        assert_says(whole.warnings, &["is 3 epochs or pieces joined"]);
        assert_says(inspect(&specimen(name), &Default::default()).unwrap(), &["1-1.016 s"]);
    }
}

#[test]
fn a_trial_is_spoiled_only_by_the_joins_inside_it() {
    let breaks = |name: &str| -> Vec<Vec<usize>> {
        let dataset = opened(&specimen(name), &Default::default());
        let (signals, _) = signals(&dataset, &electrodes("F3"));
        let marked = |frames: &[f32]| (0..frames.len()).filter(|&at| frames[at].is_nan()).collect();
        signals.iter().map(|signal| marked(&signal.frames)).collect()
    };
    assert_eq!(breaks("pieces.set"), [[32, 96]]);
    assert_eq!(breaks("pieces.vhdr"), [[64]]);
    assert_eq!(breaks("epochs.set"), [[0; 0]; 3]);
    assert_eq!(lengths(&opened(&specimen("epochs.set"), &Default::default())), [48; 3]);
}

#[test]
fn a_join_survives_conversion() {
    let folder = tempfile::tempdir().unwrap();
    for input in ["pieces.set", "pieces.bdf", "epochs.csv", "cut-epo.fif"] {
        let joins = read(&specimen(input)).faulty(Fault::Break);
        let trials =
            |path| Dataset::open(path, &Default::default()).map(|own| timetable(&own)).ok();
        let (input, outputs) =
            (specimen(input), ["csv", "edf"].map(|own| folder.path().join(format!("out.{own}"))));
        for output in &outputs {
            convert(&input, output, &ReadOptions::default(), &false.into()).unwrap();
            assert_eq!(read(output).faulty(Fault::Break), joins, "{input:?} to {output:?}");
            assert_eq!(trials(output), trials(&input), "{input:?} to {output:?}");
        }
    }
}
