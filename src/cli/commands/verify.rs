use std::path::PathBuf;

use anyhow::Result;
use limbic_modelfile::ModelFile;
use limbic_runtime::{Engine, Model};
use limbic_trainer::one_of;
use serde_json::json;

use crate::cli::output;

#[derive(clap::Args)]
pub struct Args {
    /// The model file
    model: PathBuf,
    /// Check only this engine, and fail if it is absent
    #[arg(long, ignore_case = true, value_parser = one_of(Engine::ALL))]
    engine: Option<Engine>,
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let file = ModelFile::read(&args.model)?;
    let tolerance = file.card.test_vector.tolerance;
    let (mut engines, mut lines, mut failure) = (Vec::new(), Vec::new(), None);
    for &engine in
        Engine::ALL.iter().filter(|&&engine| args.engine.is_none_or(|only| only == engine))
    {
        let (status, difference, detail) = match Model::load(&file, &args.model, engine) {
            Ok(model) => (
                "ok",
                Some(model.test_difference()),
                format!(
                    "largest difference {:.1e}, limit {tolerance:.0e}",
                    model.test_difference()
                ),
            ),
            Err(error) if error.is_unavailable_engine() && args.engine.is_none() => {
                ("unavailable", None, error.to_string())
            }
            Err(error) => ("failed", None, failure.insert(error).to_string()),
        };
        engines.push(json!({ "engine": engine.to_string(), "status": status, "difference": difference, "detail": detail }));
        lines.push(vec![engine.to_string(), status.into(), detail]);
    }
    output::result(
        json,
        &json!({ "ok": failure.is_none(), "tolerance": tolerance, "engines": engines }),
        output::table(&lines),
    )?;
    failure.map_or(Ok(()), |error| Err(error.into()))
}
