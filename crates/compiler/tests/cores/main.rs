//! The other cores: their emulated boards, and C and C++ programs built by CMake. These builds
//! are slow, so only `scripts/check-cores` runs them.
#![allow(dead_code, reason = "it shares the helpers of the quick tests")]

#[path = "../firmware/c_stream.rs"]
mod c_stream;
#[path = "../firmware/fixtures.rs"]
mod fixtures;
#[path = "../firmware/host.rs"]
mod host;
#[path = "../firmware/net.rs"]
mod net;
#[path = "../firmware/tools.rs"]
mod tools;

use std::process::Command;

use limbic_board::Emulator;
use limbic_board::bring_up::{self, Verdict};
use limbic_compiler::{Board, Settings, Target, build_library};
use limbic_testkit::{checkout, output_of};

use fixtures::{Recentred, real_eeg};
use host::{assert_rows_match, built_with, expected_rows, replay, smoothed, with_test_vector};
use net::{card, entropy, linear};

fn runs_like_the_host(board: Board) {
    let mut model = with_test_vector(linear(card(entropy(), 128), 1.0));
    model.card.bridge = 0.1;
    let (firmware, _folder) = built_with(&model, board, |settings| settings.smooth = 1.0);
    let mut recordings = vec![(250.0, host::lossy_noise()), (173.61, host::noise(1, 400))];
    recordings.extend(real_eeg().map(|frames| (128.0, frames)));
    for (rate, frames) in recordings {
        let expected = smoothed(&expected_rows(&model, rate, &frames, None), 2);
        assert_rows_match(&replay(&firmware, rate, &frames, None).0, &expected);
    }
    let report = bring_up::check(Emulator::start(&firmware).unwrap()).unwrap();
    assert_eq!((report.verdict, report.checks.len()), (Verdict::Ok, 12), "{report}");

    let case = Recentred::new();
    case.assert_matches(&case.rows_on(&built_with(&case.model, board, |_| {}).0));
}

#[test]
fn the_cortex_m0_runs_like_the_host() {
    runs_like_the_host(Board::QemuM0);
}

#[test]
fn the_rv32_runs_like_the_host() {
    runs_like_the_host(Board::QemuRv32);
}

/// `memory` is the start of the machine's flash, and of its RAM.
fn links_through_cmake(target: Target, flags: &str, machine: &str, memory: [u32; 2]) {
    let (case, folder) = (Recentred::new(), tempfile::tempdir().unwrap());
    let (library, build) = (folder.path().join("model"), folder.path().join("build"));
    build_library(&case.model, target, &Settings::default(), &library).unwrap();
    c_stream::write_case(&library, &case.model, 128.0, &case.frames, 0, Recentred::SECONDS);

    let (prefix, qemu) = match target {
        Target::Rv32imc => ("riscv64-unknown-elf", "qemu-system-riscv32"),
        _ => ("arm-none-eabi", "qemu-system-arm"),
    };
    let flags = format!("{flags} --specs=picolibc.specs");
    let ([flash, ram], size) = (memory, 0x10_0000);
    let layout = format!(
        "__flash={flash},--defsym=__flash_size={size},--defsym=__ram={ram},--defsym=__ram_size={size}"
    );
    let settings = [
        ("MODEL", library.display().to_string()),
        ("CMAKE_SYSTEM_NAME", "Generic".into()),
        ("CMAKE_TRY_COMPILE_TARGET_TYPE", "STATIC_LIBRARY".into()),
        ("CMAKE_C_COMPILER", format!("{prefix}-gcc")),
        // The C driver compiles C++ too, and asks for no libstdc++.
        ("CMAKE_CXX_COMPILER", format!("{prefix}-gcc")),
        ("CMAKE_CXX_FLAGS", format!("{flags} -fno-exceptions -fno-rtti -fno-threadsafe-statics")),
        ("CMAKE_C_FLAGS", flags),
        (
            "CMAKE_EXE_LINKER_FLAGS",
            format!(
                "--oslib=semihost --crt0=semihost -Wl,--defsym={layout},--defsym=__stack_size=8192"
            ),
        ),
    ];
    let mut configure = Command::new("cmake");
    configure
        .arg("-S")
        .arg(checkout().join("crates/compiler/tests/cores/cmake"))
        .arg("-B")
        .arg(&build);
    output_of(configure.args(settings.map(|(name, value)| format!("-D{name}={value}"))));
    output_of(Command::new("cmake").arg("--build").arg(&build));

    let run = |program: &str| {
        let mut qemu = tools::tool(qemu);
        qemu.args(machine.split(' '))
            .args("-display none -monitor none -serial none -chardev stdio,id=out".split(' '));
        output_of(
            qemu.args(["-semihosting-config", "enable=on,chardev=out", "-kernel"])
                .arg(build.join(program)),
        )
    };
    let rows = c_stream::parse(&run("c"), &case.model);
    case.assert_matches(&rows);

    let answers = rows.iter().filter(|row| !row.probabilities.is_empty()).count();
    let last = rows.last().unwrap().probabilities[0];
    assert_eq!(run("cpp"), format!("{answers} {} {last:.6}\n", rows.len()));

    let sketch = run("sketch");
    assert!(sketch.starts_with("0.25,") && sketch.matches("tive,ok\n").count() >= 12, "{sketch}");
}

const ARM_MEMORY: [u32; 2] = [0, 0x2000_0000];
/// The secure aliases, since the core starts in its secure state.
const M33_MEMORY: [u32; 2] = [0x1000_0000, 0x3800_0000];

#[test]
fn c_and_cpp_on_the_cortex_m4() {
    links_through_cmake(
        Target::CortexM4f,
        "-mcpu=cortex-m4 -mfloat-abi=hard",
        "-M mps2-an386",
        ARM_MEMORY,
    );
}

#[test]
fn c_and_cpp_on_the_cortex_m0() {
    let machine =
        "-M microbit -global nrf51-soc.flash-size=0x100000 -global nrf51-soc.sram-size=0x100000";
    links_through_cmake(Target::CortexM0, "-mcpu=cortex-m0plus", machine, ARM_MEMORY);
}

#[test]
fn c_and_cpp_on_the_cortex_m33() {
    links_through_cmake(
        Target::CortexM33f,
        "-mcpu=cortex-m33 -mfloat-abi=hard",
        "-M mps2-an505",
        M33_MEMORY,
    );
}

#[test]
fn c_and_cpp_on_the_cortex_m33_with_the_soft_abi() {
    links_through_cmake(
        Target::CortexM33,
        "-mcpu=cortex-m33 -mfloat-abi=softfp",
        "-M mps2-an505",
        M33_MEMORY,
    );
}

#[test]
fn c_and_cpp_on_rv32imc() {
    let machine = "-M virt -bios none -cpu rv32,a=false,f=false,d=false";
    links_through_cmake(
        Target::Rv32imc,
        "-march=rv32imc -mabi=ilp32",
        machine,
        [0x8000_0000, 0x8040_0000],
    );
}
