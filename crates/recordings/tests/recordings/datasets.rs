//! `trials.csv`, events and BIDS.

use limbic_recordings::{Dataset, DatasetOptions, Labelling, Result, Ties};
use limbic_testkit::material;

use crate::support::*;

/// Opens a folder of the specimens with this as its `trials.csv`. The folder lives as long as
/// the first value.
fn listed(
    table: impl AsRef<[u8]>,
    options: &DatasetOptions,
) -> (tempfile::TempDir, Result<Dataset>) {
    let folder = own_specimens();
    std::fs::write(folder.path().join("trials.csv"), table).unwrap();
    let dataset = Dataset::open(folder.path(), options);
    (folder, dataset)
}

fn open(table: &str, options: &DatasetOptions) -> Result<Dataset> {
    listed(table, options).1
}

#[test]
fn trials_are_cut_at_their_times() {
    let dataset = Dataset::open(&specimen(""), &Default::default()).unwrap();
    assert_eq!(
        (dataset.kind.as_str(), classes_of(&dataset)),
        ("trials", vec!["calm", "très tendu", "calm"])
    );
    let (signals, _) = signals(&dataset, &electrodes("Cz"));
    let cz = read(&specimen("plain.csv")).column(1);
    assert_eq!((&signals[0].frames[..], &signals[1].frames[..]), (&cz[128..320], &cz[320..]));
    assert_eq!(signals[1].baseline.as_deref(), Some(&cz[..128]));
    assert_eq!((signals[2].frames.len(), signals[2].baseline.is_some()), (512, false));
    assert_refused(
        dataset.load(&electrodes("T7"), &mut |_, _| panic!()),
        &["lacks T7", "Fp1, Cz, O2"],
    );
}

#[test]
fn a_table_from_a_spreadsheet_reads_like_the_clean_one() {
    let table = "My study\r\n\r\n File ;SUBJECT;Label;Start;End;\r\nC:\\Users\\me\\PLAIN.CSV;Zoë; Calm ;1;2,5;\r\n;;;;\r\n\
                 .\\plain.csv;zoë;calm;2,5;4;\r\nbids\\sub-01\\eeg\\sub-01_task-films_eeg.edf;2;calm;;;\r\n";
    let latin: Vec<u8> = table.chars().map(|letter| letter as u8).collect();
    let (_folder, dataset) = listed(latin, &Default::default());
    let dataset = dataset.unwrap();
    let subjects: Vec<&str> = dataset.trials.iter().map(|trial| trial.subject.as_str()).collect();
    assert_eq!(
        (subjects, &dataset.classes[..]),
        (vec!["Zoë", "Zoë", "2"], &["calm".to_owned()][..])
    );
    assert_eq!(signals(&dataset, &electrodes("Cz")).0[0].frames.len(), 192);
    assert_says(dataset.warnings.join("\n"), &["Windows-1252", "Calm, calm"]);
}

#[test]
fn ratings_are_cut_by_the_threshold_and_the_tie_rule() {
    let table = "file,subject,valence,arousal,film\nplain.csv,1,2,9,10\nplain.edf,1,5,1,9\nplain.bdf,1,7.5,6,9.0\ninside.set,1,9,2,\n";
    let cut = |label: &str, ties| DatasetOptions { threshold: Some(5.0), ties, ..labelled(label) };
    let dataset = open(table, &cut("Valence", None)).unwrap();
    assert_eq!(
        (classes_of(&dataset), &dataset.classes[0][..]),
        (vec!["low", "low", "high", "high"], "low")
    );
    let json = serde_json::to_string(&dataset.labelling).unwrap();
    assert_eq!(json, r#"{"label":"valence","threshold":5.0,"ties":"low"}"#);
    assert_eq!(serde_json::from_str::<Labelling>(&json).unwrap(), dataset.labelling);
    assert_eq!(classes_of(&open(table, &cut("valence", Some(Ties::High))).unwrap())[1], "high");
    assert_eq!(
        classes_of(&open(table, &cut("quadrant", None)).unwrap()),
        ["LVHA", "LVLA", "HVHA", "HVLA"]
    );
    let films = open(table, &labelled("film")).unwrap();
    assert_eq!(films.classes, ["9", "10"]);
    assert_says(films.warnings.join(""), &["without a label", "lines 5"]);
    assert_refused(open(table, &labelled("valence")), &["`threshold`"]);
    assert_refused(open(table, &Default::default()), &["\"label\"", "valence", "`label`"]);
}

#[test]
fn subjects_are_picked_by_name_number_or_range() {
    let table =
        "file,subject,label\nplain.csv,s01,a\nplain.edf,s02,a\nplain.bdf,s10,b\nabsent.csv,Ann,b\n";
    let picking = |names: &[&str]| DatasetOptions {
        subjects: Some(names.iter().map(|&name| name.into()).collect()),
        ..Default::default()
    };
    assert_eq!(open(table, &picking(&["S10", "1"])).unwrap().trials.len(), 2);
    assert_eq!(open(table, &picking(&["1-9"])).unwrap().classes, ["a"]);
    assert_refused(open(table, &picking(&["3"])), &["\"3\"", "`subjects`", "s01, s02, s10"]);
}

#[test]
fn a_bad_table_names_its_line() {
    let cases: [(&str, &[&str]); 10] = [
        ("plain.csv,1,a,0,2\n./PLAIN.csv,1,b,1.5,3", &["lines 2 and 3", "same stretch"]),
        ("plain.csv,1,a,,\n\nplain.csv,2,b,,", &["lines 2 and 4", "same stretch"]),
        ("absent.csv,1,a,,", &["line 2", "absent.csv"]),
        ("plain.csv,,a,,", &["line 2", "subject"]),
        ("plain.csv,NaN,a,,", &["line 2", "\"NaN\"", "subject"]),
        ("plain.csv,Nan,a,0,1\nplain.csv,n/a,a,1,2", &["line 3", "\"n/a\"", "subject"]),
        ("plain.csv,1,a,3,2", &["line 2", "end after the start"]),
        ("plain.csv,1,a,0:10,", &["line 2", "\"0:10\""]),
        ("plain.csv,1,\"a,0,1\nplain.edf,1,b,0,1\n", &["line 2", "never closed"]),
        ("plain.csv,1,a,,\nmuse-lsl.csv,1,b,,", &["no electrode is in every recording"]),
    ];
    for (rows, parts) in cases {
        assert_refused(
            open(&format!("file,subject,label,start,end\n{rows}"), &Default::default()),
            parts,
        );
    }
    let empty = tempfile::tempdir().unwrap();
    assert_refused(Dataset::open(empty.path(), &Default::default()), &["no trials.csv"]);
}

#[test]
fn loading_reports_copies_and_trials_past_the_end() {
    let table = "file,subject,label,start,end\ninside.set,1,a,0,9\nflat.set,2,b,0,4\n";
    let (_folder, dataset) = listed(table, &Default::default());
    assert_says(signals(&dataset.unwrap(), &electrodes("Cz")).1, &["cut short", "same signal"]);
    let (_folder, dataset) =
        listed("file,subject,label,start,end\nplain.csv,1,a,1000,2000\n", &Default::default());
    assert_refused(
        dataset.unwrap().load(&electrodes("Cz"), &mut |_, _| {}),
        &["ends at 4.000 s", "seconds"],
    );
}

#[test]
fn every_formats_events_make_trials() {
    type ClassAndFrames = (&'static str, usize, usize);
    let cases: [(&str, &[ClassAndFrames]); 8] = [
        ("plain.csv", &[("calm", 0, 256), ("tense", 256, 512)]),
        ("emotiv.csv", &[("22", 64, 512)]),
        (
            "mind-monitor.csv",
            &[("/Marker/1", 100, 300), ("/Marker/1", 300, 500), ("/Marker/1", 500, 512)],
        ),
        ("events.edf", &[("fröhlich", 64, 192), ("=sad", 256, 384), ("fröhlich", 384, 448)]),
        ("int16.vhdr", &[("Stimulus/S 1", 64, 256), ("Stimulus/S 2", 256, 384)]),
        ("inside73.set", &[("calm", 64, 256), ("tense", 256, 384)]),
        ("streams.xdf", &[("calm", 64, 384), ("tense", 384, 512)]),
        ("bids", &[("calm", 64, 224), ("très tendu", 256, 448)]),
    ];
    let first = read(&specimen("plain.csv")).column(0);
    for (name, expected) in cases {
        let dataset = Dataset::open(&specimen(name), &Default::default()).unwrap();
        assert_eq!(
            classes_of(&dataset),
            expected.iter().map(|trial| trial.0).collect::<Vec<_>>(),
            "{name}"
        );
        for (signal, &(_, start, end)) in
            signals(&dataset, &dataset.electrodes[..1]).0.iter().zip(expected)
        {
            assert_close(&signal.frames, &first[start..end], 1e-4, name);
        }
    }
}

#[test]
fn the_label_picks_events_or_a_column() {
    let classes = |name: &str, options: &DatasetOptions| {
        Dataset::open(&specimen(name), options).map(|set| set.classes)
    };
    assert_eq!(classes("int16.vhdr", &labelled("s2")).unwrap(), ["Stimulus/S 2"]);
    assert_eq!(classes("emotiv.csv", &labelled("CQ.AF3")).unwrap(), ["4"]);
    assert_eq!(classes("bids", &labelled("trial_type=calm")).unwrap(), ["calm"]);
    assert_eq!(
        classes("bids", &DatasetOptions { threshold: Some(5.0), ..labelled("valence") }).unwrap(),
        ["low", "high"]
    );
    assert_refused(classes("events.edf", &labelled("angry")), &["\"angry\"", "fröhlich"]);
    assert_refused(classes("plain.edf", &Default::default()), &["no annotations", "trials.csv"]);
}

#[test]
#[ignore = "needs real recordings"]
fn real_folders_open_without_warnings() {
    let Some(data) = material("data") else { return };
    for (name, trials, electrodes, rate) in
        [("eyes", 10, 5, 128.0), ("games", 12, 14, 128.0), ("arithmetic", 48, 19, 500.0)]
    {
        let dataset = Dataset::open(&data.join(name), &Default::default()).unwrap();
        let (signals, warnings) = signals(&dataset, &dataset.electrodes);
        assert_eq!(
            (signals.len(), dataset.electrodes.len(), signals[0].rate),
            (trials, electrodes, rate)
        );
        assert_eq!((dataset.warnings.join(""), warnings), Default::default());
    }
}
