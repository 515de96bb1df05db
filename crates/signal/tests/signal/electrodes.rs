use limbic_signal::{Electrode, Side};

fn parse(name: &str) -> Electrode {
    Electrode::parse(name).unwrap_or_else(|| panic!("{name}"))
}

#[test]
fn the_usual_spellings_name_one_electrode() {
    let spellings = [
        ("fp1", "Fp1"),
        ("EEG Fp1", "Fp1"),
        ("Fp1-A1", "Fp1"),
        ("EEG FP1-REF", "Fp1"),
        ("Fc5.", "FC5"),
        ("Cz..", "Cz"),
        ("T3", "T7"),
        ("eeg t6-le", "P8"),
        ("RAW_TP10", "TP10"),
        ("EEG.AF3", "AF3"),
        (" \"O1\" ", "O1"),
        ("F3 (µV)", "F3"),
        ("FPZ", "Fpz"),
        ("cb2", "CB2"),
        ("FC7", "FT7"),
        ("ffc1H", "FFC1h"),
    ];
    for (spelling, name) in spellings {
        assert_eq!(parse(spelling).name(), name);
    }
}

#[test]
fn other_channels_are_not_electrodes() {
    let others = [
        "Fp1-F3",
        "EEG Fpz-Cz",
        "T3-T5",
        "EEG A2-A1",
        "M1",
        "ECG",
        "CQ.AF3",
        "AF3_CQ",
        "Delta_TP9",
        "Right AUX",
        "F0",
        "F03",
        "F11",
        "C7",
        "Fp7",
        "T",
        "z",
        "",
        "é1",
    ];
    for name in others {
        assert_eq!(Electrode::parse(name), None, "{name}");
    }
}

#[test]
fn positions_follow_the_ten_twenty_system() {
    for (name, degrees) in [
        ("Fpz", 0.0f32),
        ("Fp2", 18.0),
        ("F8", 54.0),
        ("T8", 90.0),
        ("P7", -126.0),
        ("O1", -162.0),
        ("Oz", 180.0),
    ] {
        let [x, y] = parse(name).position();
        assert!(
            (x - degrees.to_radians().sin()).abs() < 1e-5
                && (y - degrees.to_radians().cos()).abs() < 1e-5,
            "{name}"
        );
    }
    assert_eq!(parse("Cz").position(), [0.0, 0.0]);
    assert_eq!(
        ["F3", "Fz", "TP10"].map(|name| parse(name).side()),
        [Side::Left, Side::Midline, Side::Right]
    );
    assert!(
        parse("TP9").mirrors(&parse("TP10"))
            && !parse("F3").mirrors(&parse("C4"))
            && !parse("Cz").mirrors(&parse("Cz"))
    );
}
