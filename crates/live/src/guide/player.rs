//! Runs the command that plays a stimulus. No shell ever sees it.

use std::env::consts::EXE_SUFFIX;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use crate::error::{Result, unusable};

/// A program that was found, and its arguments.
#[derive(Clone, Debug)]
pub(super) struct Clip {
    text: String,
    program: PathBuf,
    arguments: Vec<String>,
    /// The list's folder, which relative paths start from.
    folder: PathBuf,
}

impl Clip {
    pub(super) fn parse(text: &str, folder: &Path) -> std::result::Result<Self, String> {
        let mut arguments = words(text)?;
        let name = arguments.drain(..arguments.len().min(1)).next().unwrap_or_default();
        let Some(program) = find(&name, folder) else {
            return Err(format!(
                "the program \"{name}\" was not found; install it or give its path, in single \
                 quotes if that has spaces"
            ));
        };
        // Windows would hand these to its shell.
        let extension = program.extension().unwrap_or_default();
        if ["bat", "cmd"].iter().any(|batch| extension.eq_ignore_ascii_case(batch)) {
            return Err(format!("\"{name}\" needs a shell; name the player itself"));
        }
        Ok(Self { text: text.to_owned(), program, arguments, folder: folder.to_owned() })
    }

    pub(super) fn play(&self) -> Result<Playing> {
        let mut command = Command::new(&self.program);
        command.args(&self.arguments).current_dir(&self.folder);
        // The terminal belongs to the view, and standard input may be the signal.
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
        let child = command.spawn().map_err(|cause| {
            unusable(
                &self.text,
                format!("cannot be started: {cause}; begin it with a player's name"),
            )
        })?;
        Ok(Playing { text: self.text.clone(), child })
    }
}

/// A player that has been started. Dropping it stops the player.
pub(super) struct Playing {
    text: String,
    child: Child,
}

impl Playing {
    /// A trial whose clip did not play would get a label that is not true.
    pub(super) fn check(&mut self) -> Result<()> {
        match self.child.try_wait() {
            Ok(Some(status)) if !status.success() => Err(unusable(
                &self.text,
                format!(
                    "failed ({status}), so its trial is not kept, though earlier ones are; \
                     run it by itself in the list's folder to see why"
                ),
            )),
            _ => Ok(()),
        }
    }
}

impl Drop for Playing {
    fn drop(&mut self) {
        if self.child.kill().is_ok() {
            self.child.wait().ok();
        }
    }
}

/// Spaces part the words, except within quotes. A backslash is plain, for Windows' paths, and so is
/// an apostrophe within a word.
fn words(text: &str) -> std::result::Result<Vec<String>, String> {
    let (mut words, mut word, mut quote) = (Vec::new(), None::<String>, None);
    for character in text.chars() {
        let begins = word.as_ref().is_none_or(|word| word.ends_with('='));
        match quote {
            Some(open) if character == open => quote = None,
            None if character == '"' || character == '\'' && begins => {
                quote = Some(character);
                word.get_or_insert_default();
            }
            None if character.is_whitespace() => words.extend(word.take()),
            _ => word.get_or_insert_default().push(character),
        }
    }
    words.extend(word);
    match quote {
        Some(open) => Err(format!("its command has a {open} that is never closed; close it")),
        None => Ok(words),
    }
}

/// A bare name is looked for on the search path, and any other from the list's folder.
fn find(name: &str, folder: &Path) -> Option<PathBuf> {
    let folders = match name.contains(std::path::is_separator) {
        true => vec![folder.to_owned()],
        false => std::env::split_paths(&std::env::var_os("PATH")?).collect(),
    };
    let files = [format!("{name}{EXE_SUFFIX}"), name.to_owned()];
    let mut paths = folders.iter().flat_map(|folder| files.iter().map(|file| folder.join(file)));
    std::path::absolute(paths.find(|path| path.is_file())?).ok()
}
