//! The terminal view, in tmux.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use limbic_testkit::output_of;

use crate::eeg::{self, CYTON};
use crate::process::{LIMBIC, eventually, run};
use crate::rows::cells;

/// A terminal of 80 by 24 with a tmux server of its own.
struct Terminal {
    folder: PathBuf,
}

impl Terminal {
    /// Runs a shell line in which `$L` is the command, and notes the terminal's settings around it.
    fn run(folder: &Path, line: &str) -> Self {
        let terminal = Self { folder: folder.to_owned() };
        let line = format!(
            "L='{LIMBIC}'; stty -g > before; {line}; S=$?; stty -g > after; echo ended $S; sleep 600"
        );
        output_of(terminal.tmux().args([
            "new-session",
            "-d",
            "-x",
            "80",
            "-y",
            "24",
            "sh",
            "-c",
            &line,
        ]));
        terminal
    }

    fn tmux(&self) -> Command {
        let mut command = Command::new("tmux");
        command.current_dir(&self.folder).env_remove("TMUX").args([
            "-u",
            "-f",
            "/dev/null",
            "-S",
            "socket",
        ]);
        command
    }

    fn order(&self, words: &str) -> String {
        output_of(self.tmux().args(words.split(' ')))
    }

    fn await_screen(&self, parts: &[&str]) -> String {
        eventually(|| {
            let screen = self.order("capture-pane -p -J");
            if parts.iter().all(|part| screen.contains(part)) { Ok(screen) } else { Err(screen) }
        })
    }

    fn await_clean_end(&self) -> String {
        let screen = self.await_screen(&["ended"]);
        assert!(screen.contains("ended 0") && !screen.contains("Electrodes"), "{screen}");
        let [before, after] =
            ["before", "after"].map(|name| fs::read(self.folder.join(name)).unwrap());
        assert_eq!(before, after);
        assert_eq!(self.order("display-message -p #{alternate_on},#{cursor_flag}"), "0,1\n");
        screen
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.tmux().arg("kill-server").output().ok();
    }
}

/// Feeds `eeg.csv` to the command through a named pipe that then stays open.
const HELD_PIPE: &str = "mkfifo pipe; (cat eeg.csv; sleep 600) > pipe & < pipe";

#[test]
fn the_view_shows_answers_contact_and_losses_at_any_size_and_leaves_the_rows_alone() {
    let mut frames = eeg::faulty();
    for (index, frame) in frames.iter_mut().enumerate().skip(4500) {
        (frame[1], frame[4]) = (5.0, frame[4] + 200.0 * (0.5 * index as f32).sin());
    }
    let folder = eeg::folder_with(&frames);
    let terminal = Terminal::run(
        folder.path(),
        &format!("{HELD_PIPE} $L stream model.onnx --from - --view > rows.csv"),
    );
    let parts = [
        "0:20",
        "NO SIGNAL",
        "40 samples lost",
        "latency",
        "negative",
        "Fp1    good",
        "Fp2    flat",
        "P7     noisy",
    ];
    let screen = terminal.await_screen(&parts);
    assert!(
        screen.contains('·') && screen.contains(|c| ('\u{2801}'..='\u{28FF}').contains(&c)),
        "{screen}"
    );
    for (size, part) in
        [("-x 50 -y 12", "page 1 of"), ("-x 4 -y 4", "0:20"), ("-x 160 -y 50", "last 146 s")]
    {
        terminal.order(&format!("resize-window {size}"));
        terminal.await_screen(&[part]);
    }
    terminal.order("send-keys C-c");
    assert!(terminal.await_clean_end().contains("samples were lost"));
    let rows = fs::read_to_string(folder.path().join("rows.csv")).unwrap();
    assert_eq!(rows, run(folder.path(), "predict model.onnx eeg.csv"));
}

#[test]
fn a_kill_gives_the_terminal_back() {
    let folder = eeg::folder_with(&eeg::frames(8, 250, 200));
    let words = "sh -c 'echo $$ > pid; exec \"$0\" stream model.onnx --from eeg.csv --view' $L";
    let terminal = Terminal::run(folder.path(), words);
    terminal.await_screen(&["Fp1    good"]);
    output_of(Command::new("sh").current_dir(folder.path()).args(["-c", "kill $(cat pid)"]));
    terminal.await_clean_end();
}

#[test]
fn a_wearer_starts_pauses_and_rates_with_the_keys() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("eeg.csv"), eeg::csv(CYTON, 250, &eeg::frames(8, 250, 400)))
        .unwrap();
    let words =
        "$L record --from eeg.csv --out data --rest 0 --length 1 --trials 3 --rating valence";
    let pausing = Terminal::run(folder.path(), &format!("{words} --baseline 300"));
    for part in ["Press Space", "Baseline", "Press Space"] {
        pausing.await_screen(&[part, "O2     good"]);
        pausing.order("send-keys Space");
    }
    pausing.order("send-keys q");
    assert!(pausing.await_clean_end().contains("0 of 6 trials"));

    let folder = folder.path().join("again");
    fs::create_dir(&folder).unwrap();
    let terminal = Terminal::run(&folder, &format!("cp ../eeg.csv .; {words} --baseline 0"));
    for (parts, key) in [
        (["Press Space", "1 of 6"], "Space"),
        (["Rate valence", "1 of 6"], "8"),
        (["Rate valence", "2 of 6"], "q"),
    ] {
        terminal.await_screen(&parts);
        terminal.order(&format!("send-keys {key}"));
    }
    assert!(terminal.await_clean_end().contains("2 of 6 trials"));
    let trials = cells(&fs::read_to_string(folder.join("data/trials.csv")).unwrap());
    assert_eq!(trials.iter().map(|trial| trial[6].as_str()).collect::<Vec<_>>(), ["8", ""]);
}
