//! `predictions.csv`: every test window of every model that was trained, with its fold.

use limbic_modelfile::most_probable;
use limbic_recordings::Dataset;
use limbic_recordings::spreadsheet::csv_cell;

use crate::Study;
use crate::answers::{ArmRun, Entry};

pub fn csv(study: &Study, dataset: &Dataset, runs: &[ArmRun<'_>]) -> String {
    let columns: Vec<_> =
        dataset.classes.iter().map(|class| csv_cell(&format!("p_{class}"))).collect();
    let mut text = format!(
        "model,protocol,fold,subject,session,trial,file,start,end,truth,label,{},quality,path,trial_start\n",
        columns.join(",")
    );
    for entry in Entry::all(runs) {
        let protocol = study.splitting.protocol.of_role(entry.role);
        let answered = entry.outcomes.iter().flat_map(|(fold, outcome)| {
            outcome.answers.iter().map(|own| {
                let quality = own.bridged.as_deref().unwrap_or("ok");
                (own.trial, own.start, Some(*fold), own.probabilities.as_slice(), quality)
            })
        });
        let withheld = entry.run.withheld.iter();
        let withheld =
            withheld.map(|own| (own.trial, own.start, own.fold, &[][..], own.reason.as_str()));
        let mut rows: Vec<_> = answered.chain(withheld).collect();
        rows.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        for (index, start, fold, probabilities, quality) in rows {
            let (trial, classes) = (&dataset.trials[index], &dataset.classes);
            let mut cells = vec![
                csv_cell(&entry.name),
                protocol.label().into(),
                fold.map_or(String::new(), |fold| (fold + 1).to_string()),
                csv_cell(&trial.subject),
                csv_cell(&trial.session),
                (index + 1).to_string(),
                csv_cell(&trial.name),
                format!("{start:.3}"),
                format!("{:.3}", start + entry.run.arm.recipe.window),
                csv_cell(&classes[entry.run.labels[index]]),
                if probabilities.is_empty() {
                    String::new()
                } else {
                    csv_cell(&classes[most_probable(probabilities)])
                },
            ];
            cells.extend((0..classes.len()).map(|class| {
                probabilities.get(class).map_or(String::new(), |p| format!("{p:.6}"))
            }));
            let trial_start = trial.start().map_or(String::new(), |start| format!("{start:.3}"));
            cells.extend([quality.into(), csv_cell(&trial.path.to_string_lossy()), trial_start]);
            text += &(cells.join(",") + "\n");
        }
    }
    text
}
