//! BIDS folders whose runs differ.

use limbic_recordings::Dataset;

use crate::support::*;

#[test]
fn one_column_labels_every_run_and_a_run_without_it_is_left_out() {
    let dataset = opened(&specimen("study"), &Default::default());
    assert_eq!(timetable(&dataset), "calm at 1, tense at 7, calm at 1");
    assert_says(
        dataset.warnings.concat(),
        &[
            "sub-02_task-films_events.tsv: has no labels",
            "(BAD_MOOD)",
            "1 of its 3 events lie outside",
        ],
    );
    let by_value = opened(&specimen("study"), &labelled("value"));
    assert_eq!(classes_of(&by_value), ["1", "2", "2", "1", "2"]);
    let insisted = opened(&specimen("study"), &labelled("trial_type=bad_mood,tense"));
    assert_eq!(insisted.classes, ["BAD_MOOD", "tense"]);
    let absent = Dataset::open(&specimen("study"), &labelled("mood"));
    assert_refused(absent, &["\"mood\"", "trial_type", "`label`"]);
}

#[test]
fn value_serves_where_some_runs_of_a_task_have_nothing_else() {
    let folder = own_specimens();
    let root = folder.path().join("study");
    let third = root.join("sub-03/eeg/sub-03_task-films_events.tsv");
    std::fs::write(&third, "onset\tvalue\n1\t2\n").unwrap();
    assert_eq!(opened(&root, &Default::default()).classes, ["1", "2"]);
    for subject in ["sub-02", "sub-03"] {
        for ending in ["eeg.edf", "events.tsv"] {
            let path = |task| root.join(format!("{subject}/eeg/{subject}_task-{task}_{ending}"));
            std::fs::rename(path("films"), path("rest")).unwrap();
        }
    }
    assert_eq!(opened(&root, &Default::default()).classes, ["calm", "tense"]);
    std::fs::write(root.join("task-films_channels.tsv"), "name\nF3\nF4\n").unwrap();
    assert_refused(
        Dataset::open(&root, &Default::default()),
        &["channels.tsv lists", "`channels`"],
    );
}

#[test]
fn an_inherited_channels_tsv_serves_the_folder_and_each_recording() {
    let recording = specimen("study/sub-01/eeg/sub-01_task-films_eeg.edf");
    assert_eq!(read(&recording).info.electrodes, electrodes("F3 F4 O1"));
    let all = opened(&specimen("study"), &reading(channels("F3 F4 O1 O2")));
    assert_eq!(all.electrodes, electrodes("F3 F4 O1 O2"));
}

#[test]
fn channels_tsv_goes_by_name_where_its_order_differs() {
    let folder = own_specimens();
    let recording = folder.path().join("bids/sub-01/eeg/sub-01_task-films_eeg.edf");
    let (plain, table) = (read(&recording), recording.with_file_name("sub-01_channels.tsv"));
    std::fs::write(&table, "name\tstatus\nO2\tgood\nFp1\tbad\nT7\tn/a\n").unwrap();
    let whole = read(&recording);
    assert_eq!((whole.column(1), whole.info.electrodes), (plain.column(2), electrodes("Cz O2")));
    assert_says(whole.warnings, &["lacks T7"]);
    std::fs::write(&table, "nothing useful").unwrap();
    assert_says(read(&recording).warnings, &["channels.tsv cannot be used", "no header row"]);
}

#[test]
fn events_after_the_end_and_empty_tables_make_no_trials() {
    let folder = own_specimens();
    let root = folder.path().join("study");
    let table = |subject: &str| root.join(format!("{subject}/eeg/{subject}_task-films_events.tsv"));
    std::fs::write(table("sub-02"), "").unwrap();
    std::fs::write(table("sub-03"), "onset\ttrial_type\n12\tlate\n").unwrap();
    std::fs::remove_file(table("sub-01")).unwrap();
    assert_refused(Dataset::open(&root, &Default::default()), &["no labelled trials", "outside"]);
    std::fs::write(root.join("task-films_events.tsv"), "onset\ttrial_type\n1\tcalm\n").unwrap();
    let dataset = opened(&root, &Default::default());
    assert_eq!((timetable(&dataset), lengths(&dataset)), ("calm at 1".to_owned(), vec![11 * 64]));
    assert_says(dataset.warnings.concat(), &["is empty"]);
}

#[test]
fn the_stimulus_comes_from_a_column_with_a_usual_name_or_from_the_one_asked_for() {
    let folder = own_specimens();
    let root = folder.path().join("study");
    let table = "onset\ttrial_type\tstim_file\tvideo_index\tcue\n0.5\tn/a\tn/a\tn/a\tgo\n\
                 1\tcalm\tn/a\t7.0\tsea\n7\ttense\tn/a\t12\tstorm\n";
    std::fs::write(root.join("sub-01/eeg/sub-01_task-films_events.tsv"), table).unwrap();
    let open = |stimulus: Option<&str>| {
        let (subjects, stimulus) = (Some(vec!["1".into()]), stimulus.map(String::from));
        let options =
            limbic_recordings::DatasetOptions { subjects, stimulus, ..Default::default() };
        let shown = |own: Dataset| own.trials.into_iter().filter_map(|trial| trial.stimulus);
        Dataset::open(&root, &options).map(|dataset| Vec::from_iter(shown(dataset)))
    };
    assert_eq!(open(None).unwrap(), ["7", "12"]);
    assert_eq!(open(Some("Cue")).unwrap(), ["sea", "storm"]);
    assert!(open(Some("none")).unwrap().is_empty());
    assert_refused(open(Some("film")), &["\"film\"", "video_index", "`stimulus`"]);
}
