//! `--paper`: a paper's published figures beside ours under its protocol and under a sound one.

use anyhow::{Result, bail};
use limbic_evaluation::{Comparing, Protocol, Published, Results, Scope, published};
use limbic_modelfile::write_atomically;
use limbic_models::Kind;
use limbic_trainer::{Settings, grouped_by};
use serde::Serialize;

use super::{Args, shard_done, slurm};
use crate::output::{self, about};

pub const PAPERS: [Kind; 4] = [Kind::BiTcan, Kind::BiAan, Kind::FourDAnn, Kind::StTcnn];

/// Accuracies in percent, each the mean over subjects as in the papers.
#[derive(Serialize)]
struct Row {
    model: String,
    label: String,
    published_shuffled_leaks: f64,
    ours_shuffled_leaks: f64,
    ours_held_out_trials: f64,
    /// Pooled balanced accuracy on the held-out trials, which is what `chance` goes with.
    held_out_balanced: f64,
    chance: f64,
}

pub fn run(mut args: Args, network: Kind, json: bool) -> Result<()> {
    args.flags.config = Some(network.name().into());
    let asked = args.flags.settings();
    let (first, _) = args.flags.open(&args.data, asked.clone())?;
    let wanted = |row: &Published| {
        row.data == first.kind
            && (row.scope == Scope::Pooled) == args.pooled
            && (row.ablation.is_none() || args.study == Some(Comparing::Ablations))
            && asked
                .label
                .as_ref()
                .is_none_or(|label| row.label.is_none_or(|own| own.eq_ignore_ascii_case(label)))
    };
    let tables = grouped_by(published(network).into_iter().filter(wanted), |row| row.label);
    if tables.is_empty() {
        let figures = grouped_by(published(network), |row| (row.data, row.label));
        let figures: Vec<_> = figures
            .iter()
            .map(|rows| format!("{} {}", rows[0].data, rows[0].label.unwrap_or("emotion")))
            .collect();
        bail!(
            "{}: the {network} paper has no such figure; it reports {}. Name one of those downloads, or run its recipe on these data with --config {network}",
            args.data.display(),
            figures.join(", ")
        );
    }

    let (mut rows, mut folds) = (Vec::new(), 0);
    for table in tables {
        let (label, scope) = (table[0].label, table[0].scope);
        let (dataset, settings) = args
            .flags
            .open(&args.data, Settings { label: label.map(String::from), ..asked.clone() })?;
        let mut both = Vec::new();
        // One session has too few trials to hold some out, so the sound protocol takes all of a subject's.
        for (protocol, scope) in [
            (Protocol::Shuffled, scope),
            (Protocol::Trials, if scope == Scope::Session { Scope::Subject } else { scope }),
        ] {
            let study = args.study(&dataset, &settings, protocol, scope)?;
            folds += study.size(&dataset).map_err(about(&args.data))?;
            if args.slurm.is_none() {
                both.extend(args.evaluate(
                    &study,
                    &dataset,
                    &args.out.join(format!("{}-{protocol}", label.unwrap_or("emotion"))),
                )?);
            }
        }
        if let [shuffled, held_out] = &both[..] {
            rows.extend(table.iter().filter_map(|figure| row(network, figure, shuffled, held_out)));
        }
    }
    match (args.slurm, args.shard) {
        (Some(jobs), _) => slurm::submit(&args.out, jobs, folds, json),
        (_, Some(_)) => shard_done(json),
        _ => {
            let summary = serde_json::json!({ "format": 1, "data": first.kind, "rows": rows });
            write_atomically(&args.out.join("paper.json"), &serde_json::to_vec_pretty(&summary)?)?;
            output::result(json, &summary, describe(&rows, &first.kind))
        }
    }
}

fn row(network: Kind, figure: &Published, shuffled: &Results, held_out: &Results) -> Option<Row> {
    let model =
        figure.ablation.map_or(network.to_string(), |ablation| format!("{network}, {ablation}"));
    let [leaking, sound] = [shuffled, held_out]
        .map(|results| results.models.iter().find(|scores| scores.name == model));
    let mean = |scores: &limbic_evaluation::Scores| {
        100.0 * scores.subjects.iter().map(|row| row.metrics.accuracy).sum::<f64>()
            / scores.subjects.len() as f64
    };
    Some(Row {
        label: figure.label.unwrap_or("emotion").into(),
        published_shuffled_leaks: figure.accuracy,
        ours_shuffled_leaks: mean(leaking?),
        ours_held_out_trials: mean(sound?),
        held_out_balanced: 100.0 * sound?.metrics.balanced_accuracy,
        chance: 100.0 * held_out.chance,
        model,
    })
}

fn describe(rows: &[Row], data: &str) -> String {
    let header = [
        "model",
        "label",
        "published, shuffled (leaks)",
        "ours, shuffled (leaks)",
        "ours, trials",
        "balanced, trials",
        "chance",
    ];
    let line = |row: &Row| {
        let figures = [
            row.published_shuffled_leaks,
            row.ours_shuffled_leaks,
            row.ours_held_out_trials,
            row.held_out_balanced,
            row.chance,
        ];
        [row.model.clone(), row.label.clone()]
            .into_iter()
            .chain(figures.map(|figure| format!("{figure:.2}")))
            .collect()
    };
    let lines: Vec<Vec<String>> =
        [header.map(String::from).to_vec()].into_iter().chain(rows.iter().map(line)).collect();
    format!(
        "Accuracy on {data} in percent, as the mean over subjects.\n\n{}",
        output::table(&lines)
    )
}
