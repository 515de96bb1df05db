//! A list of what to show or play in each class's trials.

use std::path::Path;

use limbic_recordings::{key, read_columns};

use super::names::class_problem;
use super::player::Clip;
use crate::error::{Result, printable, unusable};

const CLASS: &[&str] = &["class", "label"];
const CUE: &[&str] = &["cue", "cue text", "text"];
const COMMAND: &[&str] = &["command"];
const NAME: &[&str] = &["stimulus", "name"];

/// One row of a stimulus list.
#[derive(Clone, Debug)]
pub struct Stimulus {
    /// The label of its trials.
    pub class: String,
    /// What `trials.csv` calls it.
    pub(super) name: String,
    /// What the wearer reads.
    pub(super) cue: String,
    pub(super) clip: Option<Clip>,
}

/// Reads a list, and checks that its programs are there. Nothing is run.
pub fn read_stimuli(path: &Path, warnings: &mut Vec<String>) -> Result<Vec<Stimulus>> {
    let mut doubts = Vec::new();
    let rows = read_columns(path, [CLASS, CUE, COMMAND, NAME], &mut doubts)?;
    let folder = path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
    let mut stimuli: Vec<Stimulus> = Vec::new();
    for (line, cells) in rows {
        let stimulus = stimulus(cells, folder, &stimuli)
            .map_err(|problem| unusable(path.display(), format!("line {line}: {problem}")))?;
        let is_new = stimuli.iter().all(|other| other.class != stimulus.class);
        let alike = stimuli.iter().find(|other| key(&other.class) == key(&stimulus.class));
        if let Some(other) = alike.filter(|_| is_new) {
            doubts.push(format!(
                "line {line}: \"{}\" and \"{}\" are taken as two classes; spell them alike if they are one",
                stimulus.class, other.class
            ));
        }
        stimuli.push(stimulus);
    }
    warnings.extend(doubts.iter().map(|doubt| printable(format!("{}: {doubt}", path.display()))));
    if stimuli.is_empty() {
        return Err(unusable(path.display(), "has no rows; add one for each stimulus"));
    }
    Ok(stimuli)
}

fn stimulus(
    [class, cue, command, name]: [String; 4],
    folder: &Path,
    earlier: &[Stimulus],
) -> std::result::Result<Stimulus, String> {
    if let Some(problem) = class_problem(&class) {
        return Err(format!("the class \"{class}\" {problem}"));
    }
    let one_line = |text: &str| printable(text.split_whitespace().collect::<Vec<_>>().join(" "));
    // Clips often share a cue, such as "Listen".
    let Some(name) = [&name, &command, &cue].into_iter().find(|text| !text.is_empty()) else {
        return Err("has neither a cue nor a command; fill one in under those headings".to_owned());
    };
    let name = one_line(name);
    let same_class =
        earlier.iter().find(|other| other.class.to_lowercase() == class.to_lowercase());
    let class = same_class.map_or(class, |other| other.class.clone());
    if let Some(other) = earlier.iter().find(|other| other.name == name && other.class != class) {
        return Err(format!(
            "\"{name}\" is also in the class \"{}\"; give each stimulus one class, or tell them \
             apart in a column called stimulus",
            other.class
        ));
    }
    let clip = (!command.is_empty()).then(|| Clip::parse(&command, folder)).transpose()?;
    let cue = if cue.is_empty() { class.clone() } else { one_line(&cue) };
    Ok(Stimulus { class, name, cue, clip })
}
