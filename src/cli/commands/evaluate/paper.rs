//! `--paper`: prints a paper's table beside ours.

use anyhow::Result;
use limbic_models::Kind;

use super::{Args, shard_done, slurm};
use crate::cli::meter::shown;
use crate::cli::output;
use crate::library::paper::{Paper, Row, Table};

pub fn run(mut args: Args, network: Kind, json: bool) -> Result<()> {
    args.flags.config = Some(network.name().into());
    let asked = args.plan(args.flags.settings());
    let paper =
        Paper::new(network, &asked, &args.out, |settings| args.flags.open(&args.data, settings))?;
    if let Some(jobs) = args.slurm {
        return slurm::submit(&args.out, jobs, paper.size()?, json);
    }
    match shown(None, |control| paper.run(&args.out, args.shard, control))? {
        Some(table) => output::result(json, &table, describe(&table)),
        None => shard_done(json),
    }
}

fn describe(Table { data, rows, .. }: &Table) -> String {
    let header = [
        "model",
        "label",
        "published, shuffled (leaks)",
        "ours, shuffled (leaks)",
        "ours, trials",
        "balanced, trials",
        "chance",
        "majority class, trials",
        "p",
    ];
    let line = |row: &Row| {
        let figures = [
            row.published_shuffled_leaks,
            row.ours_shuffled_leaks,
            row.ours_held_out_trials,
            row.held_out_balanced,
            row.chance,
            row.majority_class,
        ];
        [row.model.clone(), row.label.clone()]
            .into_iter()
            .chain(figures.map(|figure| format!("{figure:.2}")))
            .chain([format!("{:.4}", row.p_above_chance)])
            .collect()
    };
    let lines: Vec<Vec<String>> =
        [header.map(String::from).to_vec()].into_iter().chain(rows.iter().map(line)).collect();
    format!(
        "Accuracy on {data} in percent, as the mean over subjects. The p is of the balanced accuracy against chance.\n\n{}",
        output::table(&lines)
    )
}
