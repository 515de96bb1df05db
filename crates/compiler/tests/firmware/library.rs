//! The static library and its header, from a C program built by gcc.

use limbic_board::Emulator;
use limbic_compiler::{Board, Firmware};
use limbic_firmware::protocol::Report;
use limbic_modelfile::ModelFile;
use limbic_testkit::output_of;

use crate::c_stream;
use crate::host::{
    assert_rows_match, built, built_with, expected_rows, lossy_noise, smoothed, with_test_vector,
};
use crate::net::{card, entropy, linear};
use crate::tools::tool;

/// Builds one of the programs in `c` against the library, and runs it.
pub fn output_of_program(source: &str, firmware: &Firmware) -> String {
    let folder = firmware.header.parent().unwrap();
    let program = folder.join("user.elf");
    let mut gcc = tool("arm-none-eabi-gcc");
    gcc.args(
        "-mcpu=cortex-m4 -mfloat-abi=hard -std=c99 -O2 -Wall -Wextra -Wpedantic -Werror".split(' '),
    );
    gcc.args(["-I.", "-nostartfiles", "-Wl,--gc-sections", "-T", "board.ld", source])
        .arg(&firmware.library);
    gcc.current_dir(limbic_testkit::checkout().join("crates/compiler/tests/firmware/c"));
    output_of(gcc.arg("-I").arg(folder).arg("-o").arg(&program));
    let mut qemu = tool("qemu-system-arm");
    qemu.args(
        "-M mps2-an386 -display none -monitor none -serial stdio -no-reboot -kernel".split(' '),
    );
    output_of(qemu.arg(program))
}

#[test]
fn a_c_program_streams_a_lossy_signal_after_its_baseline_and_gets_the_hosts_rows() {
    let mut card = card(entropy(), 128);
    (card.baseline, card.bridge) = (true, 0.1);
    let model = linear(card, 1.0);
    let (firmware, folder) = built_with(&model, Board::QemuM4, |settings| settings.smooth = 1.5);
    let frames = lossy_noise();
    c_stream::write_case(folder.path(), &model, 250.0, &frames, 750, 0.0);
    let rows = c_stream::parse(&output_of_program("stream.c", &firmware), &model);
    let expected = expected_rows(&model, 250.0, &frames, Some(&frames[..4 * 750]));
    assert_rows_match(&rows, &smoothed(&expected, 3));
}

#[test]
fn a_c_program_gets_the_test_vector_and_the_exact_class_names() {
    let mut card = card(entropy(), 128);
    card.baseline = true;
    let mut model = with_test_vector(linear(card, 1.0));
    model.card.classes = ["calm \"é\" 喜 \\", "??/ */ %s\n#error @RATE@", "{0}\u{202e}7\"); //"]
        .map(Into::into)
        .into();
    model.card.network = "\"]; \n".into();
    let (firmware, _folder) = built(&model, Board::QemuM4);

    let output = output_of_program("user.c", &firmware);
    let lines: Vec<&str> = output.splitn(9, '\n').collect();
    assert_eq!(lines[..5], ["yes"; 5]);
    let number = |line: &&str| f32::from_bits(u32::from_str_radix(line, 16).unwrap());
    let probabilities: Vec<f32> = lines[5..8].iter().map(number).collect();
    assert!(model.card.test_vector.difference(&probabilities) <= 1e-4, "{probabilities:?}");
    assert_eq!(lines[8], model.card.classes.concat());

    let greeted = Emulator::start(&firmware).unwrap().receive(|report| match report {
        Report::Greeting(greeting) => {
            Some((greeting.network.to_owned(), greeting.classes.iter().map(String::from).collect()))
        }
        _ => None,
    });
    assert_eq!(greeted.unwrap(), (model.card.network, model.card.classes));
}

#[test]
fn a_c_program_of_the_first_release_prints_what_it_did() {
    let tests = limbic_testkit::checkout().join("tests");
    let model = ModelFile::read(&tests.join("fixtures/format-2/wearable.onnx")).unwrap();
    let (firmware, _folder) = built(&model, Board::QemuM4);
    let output = output_of_program(tests.join("released/program.c").to_str().unwrap(), &firmware);
    assert_eq!(output, std::fs::read_to_string(tests.join("released/program.c.txt")).unwrap());
}
