//! Results go to standard output; progress, warnings and errors go to standard error.

use std::fmt::Display;
use std::io::{self, Write};

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, LazyLock, Once};

use anyhow::Result;
use serde::Serialize;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

/// What a shell reports for a command that Ctrl-C ended.
const INTERRUPTED: u8 = 130;

static STOP: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Names from users' files must not be able to drive the terminal. Lines stay, and so does JSON.
fn harmless(text: impl Display) -> String {
    text.to_string()
        .trim_end()
        .replace(|c: char| c.is_control() && c != '\n' && c != '\t', "\u{fffd}")
}

/// Prints a result.
pub fn print(text: impl Display) -> Result<()> {
    Ok(writeln!(io::stdout(), "{}", harmless(text))?)
}

/// Prints a result as JSON or as text.
pub fn result(json: bool, value: &impl Serialize, text: impl Display) -> Result<()> {
    if json { print(serde_json::to_string_pretty(value)?) } else { print(text) }
}

/// Tells the user something that is not a result.
pub fn note(text: impl Display) {
    writeln!(io::stderr(), "{}", harmless(text)).ok();
}

pub fn warn(warnings: impl IntoIterator<Item = impl Display>) {
    for warning in warnings {
        note(format!("warning: {warning}"));
    }
}

/// Reports an error, and gives the exit status. A reader that closed its pipe has all it wanted, so
/// that is none.
pub fn fail(error: anyhow::Error) -> u8 {
    if error
        .downcast_ref::<io::Error>()
        .is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
    {
        return 0;
    }
    // Most messages give their cause already.
    let mut message = error.to_string();
    for cause in error.chain().skip(1).map(ToString::to_string) {
        if !message.contains(cause.trim_end()) {
            message += &format!(": {cause}");
        }
    }
    note(format!("error: {message}"));
    match error.downcast_ref().map(crate::Error::kind) {
        Some(crate::ErrorKind::Interrupted) => INTERRUPTED,
        _ => 1,
    }
}

/// A flag that the first Ctrl-C sets. A second one ends the process at once.
pub fn interrupt() -> &'static AtomicBool {
    static HANDLED: Once = Once::new();
    HANDLED.call_once(|| stop_on(SIGINT));
    &STOP
}

/// Like [`interrupt`]. With a view, `kill` sets it too, so that the terminal is given back.
pub fn interrupt_with(view: bool) -> &'static AtomicBool {
    static HANDLED: Once = Once::new();
    if view {
        HANDLED.call_once(|| stop_on(SIGTERM));
    }
    interrupt()
}

/// Like [`interrupt`], but `kill` and a closed terminal set it too, so that a device or a player
/// is let go of.
pub fn interrupt_always() -> &'static AtomicBool {
    // A terminal that closes may say so twice, which is no demand to end at once. Under
    // `nohup` there is no terminal, and the signal stays ignored.
    #[cfg(unix)]
    if io::IsTerminal::is_terminal(&io::stderr()) {
        flag::register(signal_hook::consts::SIGHUP, Arc::clone(&STOP)).ok();
    }
    interrupt_with(true)
}

/// A word as a shell has to be given it.
pub fn shell_word(word: impl Display) -> String {
    let word = word.to_string();
    let is_plain =
        |c: char| c.is_alphanumeric() || "_-./:".contains(c) || cfg!(windows) && c == '\\';
    if word.chars().all(is_plain) {
        word
    } else if cfg!(windows) {
        format!("\"{word}\"")
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

fn stop_on(signal: i32) {
    // Without a handler the signal still ends the process, only less gently.
    flag::register_conditional_shutdown(signal, 128 + signal, Arc::clone(&STOP)).ok();
    flag::register(signal, Arc::clone(&STOP)).ok();
}

/// Rows of cells as text in aligned columns.
pub fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| cell.chars().count())
            .max()
            .unwrap_or(0)
    };
    let line = |row: &Vec<String>| {
        let cells: String = row
            .iter()
            .enumerate()
            .map(|(column, cell)| format!("{cell:<0$}  ", width(column)))
            .collect();
        format!("{}\n", cells.trim_end())
    };
    rows.iter().map(line).collect()
}
