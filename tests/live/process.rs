//! Starting programs, and waiting for what they say.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use limbic_testkit::{cache, checkout, output_of, python};

pub const LIMBIC: &str = env!("CARGO_BIN_EXE_limbic");
/// Only a broken test waits this long.
const PATIENCE: Duration = Duration::from_secs(180);

/// The command with these words as arguments, run in `folder`.
pub fn limbic(folder: &Path, words: &str) -> Command {
    let mut command = Command::new(LIMBIC);
    // BrainFlow is found there.
    command.env("VIRTUAL_ENV", cache().join("venv")).env_remove("LIMBIC_BRAINFLOW");
    command.current_dir(folder).args(words.split_whitespace());
    command
}

pub fn run(folder: &Path, words: &str) -> String {
    output_of(&mut limbic(folder, words))
}

/// Starts streaming with `model.onnx`, and is patient with the device.
pub fn stream(folder: &Path, flags: &str) -> Running {
    Running::start(&mut limbic(folder, &format!("stream model.onnx --wait 170 {flags}")))
}

/// Asserts that the command fails in good order, and that its message has each of `parts`.
pub fn assert_refused(command: &mut Command, parts: &[&str]) {
    let output = command.output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(
        matches!(output.status.code(), Some(1 | 2)),
        "{command:?}: {}\n{message}",
        output.status
    );
    assert!(parts.iter().all(|part| message.contains(part)), "{parts:?} in {message}");
}

/// One of the Python programs beside this file.
pub fn script(name: &str) -> Command {
    let mut command = python();
    command.arg(checkout().join("tests/live").join(name));
    command
}

/// Polls `look` until it succeeds. Its error says what it saw instead.
pub fn eventually<T>(mut look: impl FnMut() -> Result<T, String>) -> T {
    let began = Instant::now();
    loop {
        match look() {
            Ok(found) => return found,
            Err(seen) if began.elapsed() > PATIENCE => panic!("waited in vain: {seen}"),
            Err(_) => std::thread::sleep(Duration::from_millis(20)),
        }
    }
}

/// A program whose output is gathered as it comes. Dropping it kills the program.
pub struct Running {
    child: Child,
    texts: [Arc<Mutex<String>>; 2],
    readers: Vec<JoinHandle<()>>,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        Self::with_output(command, Stdio::piped())
    }

    pub fn with_output(command: &mut Command, output: Stdio) -> Self {
        let mut child =
            command.stdin(Stdio::piped()).stdout(output).stderr(Stdio::piped()).spawn().unwrap();
        let texts: [Arc<Mutex<String>>; 2] = Default::default();
        let readers = [
            child.stdout.take().map(|pipe| gather(pipe, &texts[0])),
            child.stderr.take().map(|pipe| gather(pipe, &texts[1])),
        ];
        Self { child, texts, readers: readers.into_iter().flatten().collect() }
    }

    pub fn output(&self) -> String {
        self.texts[0].lock().unwrap().clone()
    }

    pub fn messages(&self) -> String {
        self.texts[1].lock().unwrap().clone()
    }

    pub fn write(&mut self, bytes: impl AsRef<[u8]>) {
        let written = self.child.stdin.as_mut().unwrap().write_all(bytes.as_ref());
        written.unwrap_or_else(|cause| panic!("{cause}: {}", self.messages()));
    }

    pub fn close_input(&mut self) {
        self.child.stdin = None;
    }

    pub fn await_output(&self, wanted: impl Fn(&str) -> bool) {
        self.await_text(0, wanted);
    }

    pub fn await_message(&self, part: &str) {
        self.await_text(1, |messages| messages.contains(part));
    }

    fn await_text(&self, which: usize, wanted: impl Fn(&str) -> bool) {
        eventually(|| {
            let ended = self.readers.iter().all(JoinHandle::is_finished);
            let texts = [self.output(), self.messages()];
            let found = wanted(&texts[which]);
            assert!(found || !ended, "it ended early:\n{}", texts.concat());
            found.then_some(()).ok_or_else(|| texts.concat())
        });
    }

    /// Sends a signal such as `INT`.
    pub fn signal(&self, name: &str) {
        output_of(Command::new("sh").arg("-c").arg(format!("kill -s {name} {}", self.child.id())));
    }

    pub fn wait(&mut self) -> ExitStatus {
        let status = eventually(|| self.child.try_wait().unwrap().ok_or_else(|| self.messages()));
        self.readers.drain(..).for_each(|reader| reader.join().unwrap());
        status
    }

    /// Waits for a successful end, and gives the output.
    pub fn finish(&mut self) -> String {
        assert!(self.wait().success(), "{}", self.messages());
        self.output()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

fn gather(pipe: impl Read + Send + 'static, text: &Arc<Mutex<String>>) -> JoinHandle<()> {
    let text = Arc::clone(text);
    std::thread::spawn(move || {
        for line in BufReader::new(pipe).lines().map_while(Result::ok) {
            *text.lock().unwrap() += &(line + "\n");
        }
    })
}
