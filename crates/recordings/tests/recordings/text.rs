//! Text as people save it.

use std::io::{Read, Write};

use limbic_recordings::{ReadOptions, Reader, Unit, read_text};
use limbic_signal::Fault;

use crate::mutation::Trickle;
use crate::support::*;

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn every_way_of_saving_reads_like_the_clean_file() {
    let clean = std::fs::read_to_string(specimen("plain.csv")).unwrap();
    let (header, rows) = clean.split_once('\n').unwrap();
    let latin: Vec<u8> =
        clean.replace("Cz", "Cz (µV)").chars().map(|letter| letter as u8).collect();
    let ways: Vec<Vec<u8>> = vec![
        format!("\u{FEFF}{clean}").into(),
        utf16(&format!("\u{FEFF}{}", clean.replace(',', "\t")), u16::to_le_bytes),
        utf16(&clean, u16::to_be_bytes),
        latin,
        clean.replace(',', ";").replace('.', ",").into(),
        clean.replace(',', "  ").into(),
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', "\r").into(),
        clean.replace('\n', ",,\n").into(),
        clean.replace('\n', "\n\n").into(),
        clean.replace(',', " , ").to_uppercase().into(),
        format!(
            "\"{}\"",
            clean.trim_end().replace(',', "\",\"").replace('\n', "\"\n\"").replace('.', ",")
        )
        .into(),
        format!("Recording of Fp1, 12 May\nSubject,7\n,,,\n\n{clean},,,,\n").into(),
        format!("sep=,\n# {header}\ns,uV,uV,uV,\n{rows}# the end").into(),
    ];
    let signal = floats(&specimen("signal.f32"));
    for (number, bytes) in ways.iter().enumerate() {
        for most in [1, 7, 100_000] {
            let reader = Reader::from_stream(
                Trickle::new(bytes, most),
                "saved.csv",
                &ReadOptions::default(),
            );
            let whole = Whole::of(reader).unwrap_or_else(|error| panic!("{number}: {error}"));
            assert_eq!((whole.info.rate, whole.warnings.as_str()), (128.0, ""), "{number}");
            assert_close(&whole.values, &signal, 0.0, number);
        }
    }
}

#[test]
fn small_files_are_decoded() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let text = "name = \"Zoë\"\r\n";
    let latin = text.chars().map(|letter| letter as u8).collect();
    for bytes in [format!("\u{FEFF}{text}").into(), utf16(text, u16::to_le_bytes), latin] {
        std::fs::write::<_, Vec<u8>>(&file, bytes).unwrap();
        assert_eq!(read_text(file.path()).unwrap(), "name = \"Zoë\"\n");
    }
    file.as_file().set_len(65 << 20).unwrap();
    assert_refused(read_text(file.path()), &["64 MiB"]);
}

#[test]
fn a_bad_cell_spoils_only_itself() {
    let text = "Fp1,note,O2\n1,x,2\n,\"a,b\",3\nNaN,,4\noops,,5\n1e99,,6\n#DIV/0!,,7\n8,,9\n1,,2,3,4\n5\n6,,7";
    let whole = parse(text, &at_rate(128.0)).unwrap();
    assert_eq!(whole.faulty(Fault::Missing), [1, 2, 3, 4, 5, 7, 8]);
    assert_eq!(whole.column(1)[..7], [2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 9.0]);
    assert_says(whole.warnings, &["line 5 has \"oops\" for Fp1", "line 9 has 5 cells"]);
}

#[test]
fn rows_that_are_not_samples_are_skipped_with_a_warning() {
    let clean = std::fs::read_to_string(specimen("plain.csv")).unwrap();
    let whole = parse(format!("{clean}Total,1,2,3,\n"), &ReadOptions::default()).unwrap();
    assert_eq!(whole.frames(), 512);
    assert_says(whole.warnings, &["line 514 is not a sample"]);
}

#[test]
fn several_empty_rows_are_a_gap_and_one_is_spacing() {
    let whole = parse("F3,F4\n1,2\n,\n3,4\n,\n,\n5,6\n,\n,\n", &at_rate(128.0)).unwrap();
    assert_eq!((whole.faulty(Fault::Gap), whole.frames()), (vec![2, 3], 5));
    assert_says(whole.warnings, &["empty row before line 4", "samples were lost"]);
}

#[test]
fn units_come_from_the_header_or_the_flag_and_odd_sizes_warn() {
    let table = |header: &str, scale: f64| {
        let row = |at: usize| format!("{}\n", 20.0 * scale * (at as f64).sin());
        format!("{header}\n{}", (0..300).map(row).collect::<String>())
    };
    let clean = parse(table("Cz", 1.0), &at_rate(128.0)).unwrap();
    let volts = ReadOptions { unit: Some("V".parse().unwrap()), ..at_rate(128.0) };
    for whole in [parse(table("Cz [mV]", 1e-3), &at_rate(128.0)), parse(table("Cz", 1e-6), &volts)]
    {
        assert_close(&whole.as_ref().unwrap().values, &clean.values, 1e-4, "scaled");
        assert_eq!(whole.unwrap().warnings, "");
    }
    for (scale, advice) in [(1e-6, "`unit` V"), (1e-3, "`unit` mV"), (1e3, "nV")] {
        assert_says(parse(table("Cz", scale), &at_rate(128.0)).unwrap().warnings, &[advice]);
    }
    assert_refused("amps".parse::<Unit>(), &["`unit`", "\"amps\"", "mV"]);
}

#[test]
fn a_table_without_a_header_takes_channels() {
    let text: String =
        (0..300).map(|at| format!("{},{},{}\n", f64::from(at) / 250.0, at % 7, at % 5)).collect();
    assert_refused(parse(text.clone(), &ReadOptions::default()), &["2 channels", "`channels`"]);
    let whole = parse(text, &channels("F3 F4")).unwrap();
    assert_eq!(
        (whole.info.rate, whole.frames(), &whole.values[12..14]),
        (250.0, 300, &[6.0, 1.0][..])
    );
}

#[test]
fn unusable_text_names_its_cause() {
    let wide = format!("Cz{}\n1{}\n", ",x".repeat(5000), ",1".repeat(5000));
    let cases: [(Vec<u8>, &[&str]); 10] = [
        ("".into(), &["typed.csv", "empty"]),
        ("Fp1,Fp2\n".into(), &["no samples"]),
        ("Fp1,Fp2\n1,2\n".into(), &["`input_rate`"]),
        ("Dear diary\ntoday".into(), &["no rows of numbers"]),
        ("Fp1-F3,F3-C3\n1,2\n".into(), &["differences between electrodes"]),
        ("Fp1,Fp2\n1,5,2,5\n".into(), &["4 cells", "decimal commas"]),
        (b"PK\x03\x04abcdef".into(), &["spreadsheet"]),
        (vec![0; 100], &["is not text"]),
        (vec![b'1'; 3 << 20], &["line 1 is longer"]),
        (wide.into(), &["5001 channels"]),
    ];
    for (text, parts) in cases {
        assert_refused(parse(text, &ReadOptions::default()), parts);
    }
    assert_refused(parse("Cz\n1\n", &at_rate(f64::NAN)), &["`input_rate`"]);
}

/// A pipe that fails the test if it is read while it is empty, where a real one would wait.
struct Impatient(std::sync::mpsc::Receiver<Vec<u8>>);

impl Read for Impatient {
    fn read(&mut self, mut buffer: &mut [u8]) -> std::io::Result<usize> {
        buffer.write(&self.0.try_recv().expect("the reader waited for more than it needs"))
    }
}

#[test]
fn a_live_row_is_handed_over_at_once() {
    let (pipe, output) = std::sync::mpsc::channel();
    let send = |text: String| text.bytes().for_each(|byte| pipe.send(vec![byte]).unwrap());
    let row = |at: usize| format!("{},{at}\r", at as f64 / 256.0);
    send(format!("time,Cz\r{}", (0..256).map(row).collect::<String>()));
    let mut reader =
        Reader::from_stream(Box::new(Impatient(output)), "live", &ReadOptions::default()).unwrap();
    let (mut frames, mut count) = (Vec::new(), 0);
    while count < 256 {
        count += reader.read(&mut frames).unwrap();
    }
    for at in 256..600 {
        send(row(at));
        assert_eq!((reader.read(&mut frames).unwrap(), frames[0]), (1, at as f32));
    }
}
