//! Submits an evaluation to Slurm: an array of shards, then a job that merges them.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, bail};
use limbic_modelfile::atomic::write_atomically;
use serde_json::json;

use crate::cli::invocation::invocation;
use crate::cli::output;

const MAX_DEFAULT_JOBS: usize = 100;

/// A command as a POSIX shell would take it, with every argument kept as text.
pub fn command_line<'a>(words: impl IntoIterator<Item = &'a OsString>) -> String {
    let quoted = |word: &str| {
        let plain = !word.is_empty()
            && word.chars().all(|c| c.is_ascii_alphanumeric() || "-_./,=:+".contains(c));
        if plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
    };
    words.into_iter().map(|word| quoted(&word.to_string_lossy())).collect::<Vec<String>>().join(" ")
}

/// This process's arguments, less `--slurm` and its count.
fn arguments() -> Vec<OsString> {
    let mut words = invocation().arguments.iter().cloned().peekable();
    let mut kept = Vec::new();
    while let Some(word) = words.next() {
        if word == "--slurm" {
            words.next_if(|count| count.to_string_lossy().parse::<usize>().is_ok());
        } else if !word.to_string_lossy().starts_with("--slurm=") {
            kept.push(word);
        }
    }
    kept
}

pub fn submit(out: &Path, jobs: Option<NonZeroUsize>, folds: usize, json: bool) -> Result<()> {
    let jobs = jobs.map_or(MAX_DEFAULT_JOBS, NonZeroUsize::get).min(folds);
    let folder = std::path::absolute(out.join("slurm"))?;
    let mut words = arguments();
    // The shard goes right after `evaluate`, where a `--` later on cannot turn it into a path.
    let rest = words
        .split_off(words.iter().position(|word| word == "evaluate").map_or(0, |index| index + 1));
    let (head, rest) =
        (command_line(invocation().program.iter().chain(&words)), command_line(&rest));
    let change_folder = command_line(&["cd".into(), std::env::current_dir()?.into()]);

    let sbatch = |name: &str, shard: &str, options: &[String]| {
        let script = folder.join(format!("{name}.sh"));
        let text = format!("#!/bin/sh\n{change_folder} || exit\nexec {head}{shard} {rest}\n");
        write_atomically(&script, text.as_bytes()).with_context(|| {
            format!("{}: cannot write it. Choose another --out", script.display())
        })?;
        let mut command = Command::new("sbatch");
        command
            .args(["--parsable", &format!("--job-name=limbic-{name}")])
            .args(options)
            .arg(&script)
            .current_dir(&folder);
        let reply = command.output().context("cannot run sbatch. Use --slurm on a cluster's login node, or split the work with --shard I/N")?;
        let text = String::from_utf8_lossy(&reply.stdout);
        match text.trim().split(';').next().and_then(|id| id.parse::<u64>().ok()) {
            Some(id) if reply.status.success() => Ok(id),
            _ => bail!(
                "sbatch refused {}: {}. Give it a partition, account or time limit in SBATCH_PARTITION, SBATCH_ACCOUNT or SBATCH_TIMELIMIT",
                script.display(),
                String::from_utf8_lossy(&reply.stderr).trim()
            ),
        }
    };
    let array = sbatch(
        "folds",
        &format!(" --shard \"$SLURM_ARRAY_TASK_ID/{jobs}\""),
        &[format!("--array=1-{jobs}")],
    )?;
    // After any ending: the merge computes whatever a failed shard left, or reports why it cannot.
    let merge = sbatch("merge", "", &[format!("--dependency=afterany:{array}")])?;
    let text = format!(
        "Submitted {folds} folds as the array {array} of {jobs} jobs, and the merge as job {merge}. Logs go to {}.",
        folder.display()
    );
    output::result(json, &json!({ "array": array, "jobs": jobs, "merge": merge }), text)
}
