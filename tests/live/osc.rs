//! Open Sound Control, decoded by python-osc.

use serde_json::Value;

use crate::eeg;
use crate::process::{Running, assert_refused, limbic, script};
use crate::rows::{self, assert_near};

#[test]
fn each_window_and_a_stall_arrive_as_messages() {
    let folder = eeg::folder_with(&eeg::faulty());
    eeg::rename_classes(folder.path(), ["calm/*", "très gai"]);
    let listener = Running::start(&mut script("osc_listener.py"));
    listener.await_output(|port| !port.is_empty());
    let words = format!("stream model.onnx --from - --osc 127.0.0.1:{}", listener.output());
    let mut live = Running::start(&mut limbic(folder.path(), &words));
    live.write(std::fs::read(folder.path().join("eeg.csv")).unwrap());
    listener.await_output(|output| output.contains("stalled"));
    live.close_input();
    let rows = rows::parse(&live.finish());
    let sent: usize = rows.iter().map(|row| if row.quality == "ok" { 5 } else { 1 }).sum();
    let messages = |output: &str| -> Vec<(String, Vec<Value>)> {
        let lines = output.lines().skip(1).filter(|line| !line.contains("stalled"));
        lines.map(|line| serde_json::from_str(line).unwrap()).collect()
    };
    listener.await_output(|output| messages(output).len() == sent);

    let mut messages = messages(&listener.output()).into_iter();
    let mut next =
        |address: &str| messages.next().filter(|message| message.0 == address).expect(address).1;
    let numbers = |values: Vec<Value>| values.iter().filter_map(Value::as_f64).collect::<Vec<_>>();
    for row in rows {
        assert_eq!(next("/limbic/quality"), [row.quality.as_str()]);
        if row.quality == "ok" {
            assert_eq!(next("/limbic/label"), [row.label]);
            assert_near(&numbers(next("/limbic/probabilities")), &row.probabilities, 1e-4);
            let own = [next("/limbic/class/calm%2F%2A"), next("/limbic/class/tr%C3%A8s%20gai")];
            assert_near(&numbers(own.concat()), &row.probabilities, 1e-4);
        }
    }
}

#[test]
fn a_target_without_a_port_is_refused() {
    let folder = eeg::folder_with(&eeg::frames(8, 250, 2));
    let mut command = limbic(folder.path(), "stream model.onnx --from eeg.csv --osc 127.0.0.1");
    assert_refused(&mut command, &["--osc 127.0.0.1", "HOST:PORT"]);
}
