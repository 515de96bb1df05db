//! `predictions.csv`: every test window of every model that was trained, with its fold.

use limbic_modelfile::{csv_cell, most_probable};
use limbic_recordings::Dataset;

use crate::Study;
use crate::results::entries;
use crate::runner::ArmRun;

pub fn csv(study: &Study, dataset: &Dataset, runs: &[ArmRun<'_>]) -> String {
    let columns: Vec<_> =
        dataset.classes.iter().map(|class| csv_cell(&format!("p_{class}"))).collect();
    let mut text = format!(
        "model,protocol,fold,subject,session,trial,file,start,end,truth,label,{},quality\n",
        columns.join(",")
    );
    for entry in entries(runs) {
        let answered = entry.outcomes.iter().flat_map(|(fold, outcome)| {
            outcome.answers.iter().map(|answer| {
                (answer.trial, answer.start, Some(*fold), answer.probabilities.as_slice(), "ok")
            })
        });
        let withheld = entry.run.withheld.iter().map(|(trial, start, reason, fold)| {
            (*trial, *start, *fold, [].as_slice(), reason.as_str())
        });
        let mut rows: Vec<_> = answered.chain(withheld).collect();
        rows.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        for (index, start, fold, probabilities, quality) in rows {
            let (trial, classes) = (&dataset.trials[index], &dataset.classes);
            let mut cells = vec![
                csv_cell(&entry.name),
                study.splitting.protocol.label().into(),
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
            text += &format!("{},{quality}\n", cells.join(","));
        }
    }
    text
}
