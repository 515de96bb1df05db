//! Labels in legacy code pages, and in either Unicode form.

use encoding_rs::Encoding;
use limbic_recordings::{DatasetOptions, read_text};

use crate::support::*;

#[test]
fn a_few_labels_show_their_code_page() {
    let labels = [
        ("gbk", "平静 紧张"),
        ("gbk", "积极 中性 消极"),
        ("gbk", "高兴 悲伤"),
        ("gbk", "睁眼 闭眼"),
        ("gbk", "疲劳 清醒"),
        ("shift_jis", "喜び 悲しみ"),
        ("windows-1252", "repos tâche"),
        ("windows-1252", "“go” it’s"),
        ("big5", "平靜 緊張"),
        ("shift_jis", "安静 緊張"),
        ("shift_jis", "リラックス 集中"),
        ("euc-kr", "평온 긴장"),
        ("euc-kr", "기쁨 슬픔"),
        ("windows-1251", "покой стресс"),
        ("windows-1251", "Радость Грусть"),
        ("koi8-r", "спокойствие напряжение"),
        ("windows-1250", "klidný napětí štěstí"),
        ("windows-1253", "ηρεμία ένταση"),
        ("windows-1252", "détendu très_tendu"),
        ("windows-1252", "fröhlich müde"),
        ("windows-1252", "niño relajación"),
        ("windows-1252", "tensão calma"),
        ("windows-1252", "Søren rädd"),
        ("windows-1252", "felicità colère"),
        ("windows-1252", "µV °C"),
    ];
    let (file, mut wrong) = (tempfile::NamedTempFile::new().unwrap(), Vec::new());
    for (code_page, words) in labels {
        let rows: String = words.split(' ').map(|word| format!("a.edf,1,{word},0,4\n")).collect();
        let table = format!("file,subject,label,start,end\n{}", rows.repeat(3));
        let encoding = Encoding::for_label(code_page.as_bytes()).unwrap();
        std::fs::write(&file, encoding.encode(&table).0).unwrap();
        let text = read_text(file.path()).unwrap();
        if text != table {
            wrong.push((words, text));
        }
    }
    assert_eq!(wrong, []);
}

#[test]
fn a_stray_byte_does_not_garble_the_utf8_around_it() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, ["détendu,très tendu,平静,".as_bytes(), b"Zo\xEB"].concat()).unwrap();
    assert_eq!(read_text(file.path()).unwrap(), "détendu,très tendu,平静,Zoë");
}

#[test]
fn a_recordings_events_are_decoded_together() {
    for (name, options) in [
        ("gbk.edf", Default::default()),
        ("gbk.vhdr", Default::default()),
        ("gbk.csv", labelled("情绪标签")),
    ] {
        let dataset = opened(&specimen(name), &options);
        assert_eq!(timetable(&dataset), "平静 at 0, 紧张 at 1, 高兴 at 2", "{name}");
    }
}

#[test]
fn either_unicode_form_names_the_same_file_subject_column_and_event() {
    let folder = own_specimens();
    std::fs::rename(folder.path().join("plain.edf"), folder.path().join("Zoe\u{308}.edf")).unwrap();
    let table =
        "file,subject,e\u{301}tat,start,end\nZoë.edf,Zoë,a,0,1\nZoe\u{308}.edf,ZOE\u{308},b,1,2\n";
    std::fs::write(folder.path().join("trials.csv"), table).unwrap();
    let options =
        DatasetOptions { subjects: Some(vec!["zoe\u{308}".to_owned()]), ..labelled("état") };
    let dataset = opened(folder.path(), &options);
    assert_eq!(dataset.trials.iter().map(|trial| &trial.subject).collect::<Vec<_>>(), ["Zoë"; 2]);
    let events = opened(&specimen("events.edf"), &labelled("fro\u{308}hlich"));
    assert_eq!(events.classes, ["fröhlich"]);
}
