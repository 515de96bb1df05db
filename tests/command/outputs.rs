//! No output destroys an input, another output or somebody else's run.

use std::process::{Child, Command, Stdio};

use crate::support::Desk;

fn trained() -> (Desk, String) {
    let desk = Desk::with_data("--subjects 1 --trials 4 --seconds 12");
    desk.run("train data --out run");
    let recording = desk.first_recording();
    (desk, recording)
}

fn names_in(desk: &Desk, folder: &str) -> Vec<String> {
    let entries = std::fs::read_dir(desk.path(folder)).into_iter().flatten();
    entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

fn started(desk: &Desk, line: &str, is_under_way: impl Fn() -> bool) -> Child {
    let mut child = desk.command(line).stderr(Stdio::null()).spawn().unwrap();
    while !is_under_way() {
        assert!(child.try_wait().unwrap().is_none(), "{line} ended too soon");
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    child
}

#[test]
fn a_model_replaces_nothing_but_another_model() {
    let (desk, recording) = trained();
    desk.write("net.onnx.data", "weights");
    std::os::unix::fs::symlink(desk.path("run/model.onnx"), desk.path("link.onnx")).unwrap();
    let streaming = format!("stream run/model.onnx --from {recording} --speed max --calibrate 10");
    let cases = [
        ("calibrate run/model.onnx data --out", "data/trials.csv"),
        ("calibrate run/model.onnx data --out", recording.as_str()),
        ("calibrate run/model.onnx data --out", "data/../run/model.onnx"),
        ("calibrate link.onnx data --out", "run/model.onnx"),
        ("export run --out", "run/checkpoint.safetensors"),
        ("export run --int8 --out", "data/trials.csv"),
        ("import net.onnx --electrodes F3 --rate 128 --classes a,b --out", "net.onnx.data"),
        (&format!("{streaming} --save"), "data/trials.csv"),
        (&format!("convert {recording} --out"), "data/trials.csv"),
    ];
    for (line, out) in cases {
        let before = desk.bytes(out);
        desk.refuses(&format!("{line} {out}"), &[out, "another name"]);
        assert!(desk.bytes(out) == before, "{line} {out}");
    }
    desk.refuses(
        &format!("{streaming} --record me.edf --save ./me.edf"),
        &["me.edf", "another name"],
    );
    assert!(!desk.path("me.edf").exists());

    desk.run("export run --out model");
    desk.run("calibrate run/model.onnx data --out model");
    let model = limbic::Model::open(desk.path("model"), limbic::Engine::Tract).unwrap();
    assert!(model.save(desk.path("data/trials.csv")).is_err());
}

#[test]
fn an_output_that_cannot_be_written_is_refused_before_the_work() {
    let (desk, recording) = trained();
    desk.write("file", "text");
    // Each would otherwise fail later for another reason, or never end.
    let lines = [
        "train data --window 30 --hop 1 --rate 64 --model bitcan --out file/run",
        "evaluate data --model bi-aan --epochs 1000000 --out file/report",
        "calibrate run/model.onnx absent.csv --out file/model.onnx",
        "export absent --out file/model.onnx",
        "convert absent.csv --out file/copy.edf",
        &format!("stream absent.onnx --from {recording} --calibrate 10 --save file/model.onnx"),
    ];
    for line in lines {
        desk.refuses(line, &["file/"]);
    }
    desk.refuses("export run --out data", &["data", "folder"]);
}

#[test]
fn a_second_run_into_one_folder_is_refused_until_the_first_has_ended() {
    let (desk, _) = trained();
    let endless = "train data --out shared --model bi-aan --epochs 1000000";
    let mut first = started(&desk, endless, || desk.path("shared/checkpoint.safetensors").exists());
    let second = desk.command("train data --out shared --restart").output().unwrap();
    first.kill().unwrap();
    first.wait().unwrap();
    crate::support::assert_refused(&second, &["shared", "another run"]);
    desk.run("train data --out shared --restart");
    assert!(desk.path("shared/earlier/1/checkpoint.safetensors").exists());
    assert!(!desk.path("shared/.in-use").exists());
}

#[test]
fn a_conversion_that_is_stopped_leaves_nothing_behind() {
    let desk = Desk::new();
    desk.write("long.csv", "F3,F4\n".to_owned() + &"12.5,-3.25\n-7.5,8.75\n".repeat(3_000_000));
    for signal in ["-INT", "-TERM"] {
        let line = "convert long.csv --input-rate 250 --out out/copy.csv";
        let mut child = started(&desk, line, || !names_in(&desk, "out").is_empty());
        Command::new("kill").args([signal, &child.id().to_string()]).status().unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(130));
        assert_eq!(names_in(&desk, "out"), [""; 0]);
    }
}
