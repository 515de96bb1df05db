//! A paper's published figures beside ours, under its protocol and under a sound one.

use std::path::Path;

use limbic_evaluation::{
    Comparing, MAJORITY, Protocol, Published, Results, Scope, Scores, Shard, published,
};
use limbic_modelfile::atomic::write_atomically;
use limbic_modelfile::setting::CONFIG;
use limbic_models::Kind;
use limbic_recordings::grouped_by;
use limbic_trainer::{Settings, keep_earlier};
use serde::Serialize;

use crate::{Control, Data, Error, ErrorKind, Evaluating, Result};

pub const PAPERS: [Kind; 4] = [Kind::BiTcan, Kind::BiAan, Kind::FourDAnn, Kind::StTcnn];
const FILE_NAME: &str = "paper.json";

/// The contents of `paper.json`.
#[derive(Serialize)]
pub struct Table {
    format: u32,
    pub data: String,
    pub rows: Vec<Row>,
}

/// Accuracies in percent, each the mean over subjects as in the papers.
#[derive(Serialize)]
pub struct Row {
    pub model: String,
    pub label: String,
    pub published_shuffled_leaks: f64,
    pub ours_shuffled_leaks: f64,
    pub ours_held_out_trials: f64,
    /// What always answering the commonest class scores on the held-out trials.
    pub majority_class: f64,
    /// Balanced accuracy on the held-out trials, which is what `chance` and `p_above_chance` go with.
    pub held_out_balanced: f64,
    pub chance: f64,
    pub p_above_chance: f64,
}

/// For each label: its data, its published figures, and the shuffled and the sound evaluation.
pub struct Paper {
    network: Kind,
    labels: Vec<(Data, Vec<Published>, [Evaluating; 2])>,
}

impl Paper {
    /// `open` gives the data under some settings, with their gaps filled from the paper's recipe.
    pub fn new<E: From<Error>>(
        network: Kind,
        asked: &Evaluating,
        out: &Path,
        open: impl Fn(Settings) -> std::result::Result<(Data, Settings), E>,
    ) -> std::result::Result<Self, E> {
        let (first, _) = open(asked.settings.clone())?;
        // A paper's study of electrodes is of lobes, and each further set could take weeks.
        let study = asked
            .study
            .map(|own| if own == Comparing::Electrodes { Comparing::Lobes } else { own });
        let named = asked.settings.label.as_ref();
        let wanted = |row: &Published| {
            row.data == first.dataset.kind
                && (row.scope == Scope::Pooled) == asked.pooled
                && (row.ablation.is_none() || study == Some(Comparing::Ablations))
                && (row.lobe.is_none() || study == Some(Comparing::Lobes))
                && named.zip(row.label).is_none_or(|(named, own)| own.eq_ignore_ascii_case(named))
        };
        let mut labels = Vec::new();
        for figures in grouped_by(published(network).into_iter().filter(wanted), |row| row.label) {
            let Published { label, scope, .. } = figures[0];
            let (data, settings) =
                open(Settings { label: label.map(String::from), ..asked.settings.clone() })?;
            let plan = |protocol: Protocol| Evaluating {
                settings: settings.clone(),
                protocol,
                study,
                // One session has too few trials to hold some out, so the sound protocol takes all of a subject's.
                by_session: scope == Scope::Session && protocol == Protocol::Shuffled,
                leak_check: asked.leak_check.or(Some(false)),
                folder: Some(out.join(format!("{}-{protocol}", label.unwrap_or("emotion")))),
                ..asked.clone()
            };
            labels.push((data, figures, [Protocol::Shuffled, Protocol::Trials].map(plan)));
        }
        if labels.is_empty() {
            Err(no_such_figure(network, &first).into())
        } else {
            Ok(Self { network, labels })
        }
    }

    /// The number of models that it trains.
    pub fn size(&self) -> Result<usize> {
        self.labels
            .iter()
            .flat_map(|(data, _, plans)| plans.iter().map(move |plan| plan.size(data)))
            .sum()
    }

    /// Runs the evaluations. Unless this is a shard, it writes the table to `out` and gives it.
    pub fn run(
        &self,
        out: &Path,
        shard: Option<Shard>,
        control: Control<'_>,
    ) -> Result<Option<Table>> {
        let mut rows = Vec::new();
        for (data, figures, [leaking, sound]) in &self.labels {
            let both = leaking.run(data, shard, control)?.zip(sound.run(data, shard, control)?);
            if let Some((leaking, sound)) = both {
                rows.extend(
                    figures
                        .iter()
                        .filter_map(|own| self.row(own, &leaking.results, &sound.results)),
                );
            }
        }
        if shard.is_some() {
            return Ok(None);
        }
        let table = Table { format: 1, data: self.labels[0].0.dataset.kind.clone(), rows };
        let (path, json) =
            (out.join(FILE_NAME), serde_json::to_vec_pretty(&table).expect("keys are strings"));
        if std::fs::read(&path).is_ok_and(|present| present != json)
            && let Some(kept) = keep_earlier(out, &[FILE_NAME])?
        {
            control.note(format!("The folder's earlier table is kept in {}.", kept.display()));
        }
        write_atomically(&path, &json)
            .map_err(|cause| limbic_trainer::Error::unwritable(&path, cause))?;
        Ok(Some(table))
    }

    fn row(&self, figure: &Published, shuffled: &Results, held_out: &Results) -> Option<Row> {
        let parts = [Some(self.network.name()), figure.ablation.map(|own| own.name()), figure.lobe];
        let model = parts.into_iter().flatten().collect::<Vec<_>>().join(", ");
        let accuracy = |scores: &Scores| {
            let sum: f64 = scores.subjects.iter().map(|row| row.metrics.accuracy).sum();
            100.0 * sum / scores.subjects.len() as f64
        };
        let sound = held_out.named(&model)?;
        Some(Row {
            label: figure.label.unwrap_or("emotion").into(),
            published_shuffled_leaks: figure.accuracy,
            ours_shuffled_leaks: accuracy(shuffled.named(&model)?),
            ours_held_out_trials: accuracy(sound),
            majority_class: accuracy(held_out.named(MAJORITY)?),
            held_out_balanced: 100.0 * sound.metrics.balanced_accuracy,
            chance: 100.0 * held_out.chance,
            p_above_chance: sound.p_above_chance,
            model,
        })
    }
}

fn no_such_figure(network: Kind, data: &Data) -> Error {
    let figures = grouped_by(published(network), |row| (row.data, row.label));
    let name =
        |rows: &Vec<Published>| format!("{} {}", rows[0].data, rows[0].label.unwrap_or("emotion"));
    let message = format!(
        "{}: the {network} paper has no such figure; it reports {}. Name one of those downloads, or run its recipe on \
         these data with {CONFIG} {network}",
        data.dataset.path().display(),
        figures.iter().map(name).collect::<Vec<_>>().join(", ")
    );
    Error::new(ErrorKind::Data, message)
}
