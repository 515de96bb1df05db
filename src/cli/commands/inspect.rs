use std::path::{Path, PathBuf};

use anyhow::Result;
use limbic_evaluation::Results;
use limbic_modelfile::{Adaptation, Card, Labelling, ModelFile, Score};
use limbic_models::Kind;
use limbic_recordings::DatasetOptions;
use limbic_trainer::Checkpoint;

use crate::cli::output;

#[derive(clap::Args)]
pub struct Args {
    /// A recording, a data set, a model file, or the --out folder of `train` or `evaluate`
    path: PathBuf,
    #[command(flatten)]
    data: DatasetOptions,
}

pub fn run(Args { mut path, data }: Args, json: bool) -> Result<()> {
    if Results::path(&path).exists() && !path.join("trials.csv").exists() {
        path = Results::path(&path);
    }
    let warn_of_flags = |path: &Path| {
        if data != DatasetOptions::default() {
            output::warn([format!(
                "{}: is no recording, so the flags for reading one are not used",
                path.display()
            )]);
        }
    };
    if path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("json")) {
        warn_of_flags(&path);
        let results = Results::read(&path)?;
        return output::result(json, &results, super::evaluate::describe(&results));
    }
    if Checkpoint::path(&path).exists() && !path.join("trials.csv").exists() {
        path.push("model.onnx");
    }
    if path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("onnx")) {
        warn_of_flags(&path);
        let file = ModelFile::read(&path)?;
        let (mut value, needs) = (serde_json::to_value(&file.card)?, limbic_compiler::needs(&file));
        let (firmware, text) = match needs {
            Ok(needs) => (serde_json::to_value(&needs)?, needs.to_string()),
            Err(error) => (serde_json::json!({ "error": error.to_string() }), error.to_string()),
        };
        value["firmware"] = firmware;
        return output::result(json, &value, describe(&file.card, text));
    }
    let summary = limbic_recordings::inspect(&path, &data)?;
    output::warn(summary.warnings());
    output::result(json, &summary, &summary)
}

fn describe(card: &Card, firmware: String) -> String {
    // Only the published networks have a paper's size.
    let published = !card.network.parse().is_ok_and(Kind::is_convex);
    let recipe = card.read_recipe();
    let traits = [
        Some(card.network.as_str()),
        recipe.size.as_deref().filter(|_| published),
        recipe.ablation.as_deref(),
        recipe.int8.then_some("int8"),
        recipe.distilled.then_some("distilled"),
        card.aligned.then_some("aligned"),
        recipe.calibration.map(|calibration| calibration.method.name()),
    ];
    let network: Vec<&str> = traits.into_iter().flatten().collect();
    let electrodes: Vec<_> = card.electrodes.iter().map(|electrode| electrode.name()).collect();
    let mut lines = vec![
        ("Network", network.join(", ")),
        ("Format", card.format.to_string()),
        ("Electrodes", electrodes.join(" ")),
        ("Windows", format!("{} s every {} s, at {} Hz", card.window, card.hop, card.rate)),
        ("Baseline", if card.baseline { "needed" } else { "none" }.into()),
        (
            "Bridges",
            if card.bridge > 0.0 {
                format!("losses of up to {} s", card.bridge)
            } else {
                "nothing".into()
            },
        ),
        (
            "Unfamiliar signal",
            if card.familiar.as_ref().is_some_and(|own| own.range().is_some()) {
                "withheld"
            } else {
                "answered; it has no range"
            }
            .into(),
        ),
        ("Classes", card.classes.join(", ")),
        ("Parameters", card.parameters.to_string()),
        ("Multiply-adds", format!("{} a window, with the front end", card.multiply_adds)),
        ("Firmware", firmware),
    ];
    if let Some(preparation) = &recipe.preparation {
        lines.push(("Preprocessing", preparation.to_string()));
    }
    if let Some(Labelling { label, threshold: Some(threshold), ties: Some(ties) }) =
        &recipe.labelling
    {
        lines.push(("Label", format!("{label}, cut at {threshold}, ties {ties}")));
    }
    lines.extend(
        card.substitutions
            .iter()
            .map(|(wanted, used)| ("Substitution", format!("{wanted} was trained on {used}"))),
    );
    lines.extend(card.scores.iter().map(|score| ("Score", describe_score(score))));
    lines.extend(card.adaptation.iter().map(|found| {
        let Adaptation { strength, before, after, chance, protocol } = found;
        let effect = format!("{before:.3} without and {after:.3} with, chance {chance:.3}");
        ("Re-centring", format!("at a strength of {strength}; {effect} (protocol: {protocol})"))
    }));
    output::table(
        &lines.into_iter().map(|(name, value)| vec![name.into(), value]).collect::<Vec<_>>(),
    )
}

pub fn describe_score(Score { protocol, balanced_accuracy, chance, windows }: &Score) -> String {
    format!(
        "balanced accuracy {balanced_accuracy:.3}, chance {chance:.3}, on {windows} windows (protocol: {protocol})"
    )
}
