//! The static library and its header, from a C program built by gcc.

use limbic_compiler::Board;
use limbic_firmware::protocol::Report;
use limbic_testkit::output_of;

use crate::host::{built, with_test_vector};
use crate::net::{card, entropy, linear};
use crate::tools::tool;

#[test]
fn a_c_program_gets_the_test_vector_and_the_exact_class_names() {
    let mut card = card(entropy(), 128);
    card.baseline = true;
    let mut model = with_test_vector(linear(card, 1.0));
    model.card.classes = ["calm \"é\" 喜 \\", "??/ */ %s\n#error @RATE@", "{0}\u{202e}7\"); //"]
        .map(Into::into)
        .into();
    model.card.network = "\"]; \n".into();
    let (firmware, folder) = built(&model, Board::QemuM4);

    let (sources, program) = (
        limbic_testkit::checkout().join("compiler/tests/firmware/c"),
        folder.path().join("user.elf"),
    );
    let mut gcc = tool("arm-none-eabi-gcc");
    gcc.args(
        "-mcpu=cortex-m4 -mfloat-abi=hard -std=c99 -O2 -Wall -Wextra -Wpedantic -Werror".split(' '),
    );
    gcc.args(["-nostartfiles", "-Wl,--gc-sections", "-T", "board.ld", "user.c"])
        .arg(&firmware.library);
    output_of(gcc.arg("-I").arg(folder.path()).arg("-o").arg(&program).current_dir(sources));
    let mut qemu = tool("qemu-system-arm");
    qemu.args(
        "-M mps2-an386 -display none -monitor none -serial stdio -no-reboot -kernel".split(' '),
    );
    let output = output_of(qemu.arg(program));

    let lines: Vec<&str> = output.splitn(9, '\n').collect();
    assert_eq!(lines[..5], ["yes"; 5]);
    let number = |line: &&str| f32::from_bits(u32::from_str_radix(line, 16).unwrap());
    let probabilities: Vec<f32> = lines[5..8].iter().map(number).collect();
    assert!(model.card.test_vector.difference(&probabilities) <= 1e-4, "{probabilities:?}");
    assert_eq!(lines[8], model.card.classes.concat());

    let greeted = firmware.emulate().unwrap().receive(|report| match report {
        Report::Greeting(greeting) => {
            Some((greeting.network.to_owned(), greeting.classes.iter().map(String::from).collect()))
        }
        _ => None,
    });
    assert_eq!(greeted.unwrap(), (model.card.network, model.card.classes));
}
