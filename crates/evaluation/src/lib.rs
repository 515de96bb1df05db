//! Scores networks under a named protocol, beside the baselines and on the same folds.
//!
//! A [`Study`] lists what to train and how to split. [`evaluate`] runs its folds, keeps each on
//! disk, and writes the [`Results`]. This crate is a part of the `limbic` command, with no stable
//! interface of its own.
#![forbid(unsafe_code)]

mod adaptation;
mod answers;
mod arm;
mod artefacts;
mod decision;
mod estimator;
mod explain;
mod fold;
mod intervals;
mod metrics;
mod permutation;
mod predictions;
mod protocol;
mod published;
mod report;
mod results;
mod runner;
mod scoring;
mod selection;
mod statistics;
mod store;
mod study;
mod unfamiliar;
mod verdict;

pub use adaptation::Adaptation;
pub use estimator::{Estimator, FoldWindows};
pub use metrics::Metrics;
pub use protocol::{Protocol, Scope, Splitting};
pub use published::{Published, published};
pub use results::{
    Artefact, Artefacts, Chosen, Comparison, Control as ControlScore, Data as DataSummary,
    Explanation, Finding, Finished, Headline, MAJORITY, Point, Question, Reply, Resampled, Results,
    Role, Scores, SubjectScores, Withholding,
};
pub use runner::{Progress, Session, Shard, evaluate};
pub use store::Evaluation;
pub use study::{Comparing, Extras, Study};
