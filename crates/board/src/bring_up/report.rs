//! What a bring-up check found.

use std::fmt;

/// How one check came out. The worse is the greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// Nothing is wrong.
    Ok,
    /// It works, but deserves a look.
    Warning,
    /// It does not work.
    Failed,
}

/// What a check is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Subject {
    /// The serial line.
    Link,
    /// The firmware's release.
    Firmware,
    /// The model's test vector.
    Model,
    /// The cause of the last reset.
    Reset,
    /// The amplifier's identity and start.
    Amplifier,
    /// Frames that were lost while predicting.
    Frames,
    /// The amplifier's rate.
    Rate,
    /// Its internal square wave.
    TestSignal,
    /// Its noise with the inputs shorted.
    Noise,
    /// One electrode's contact.
    Contact,
}

/// One check.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Check {
    /// What it is about.
    pub subject: Subject,
    /// The electrode, for a check of one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub electrode: Option<String>,
    /// How it came out.
    pub verdict: Verdict,
    /// What was measured.
    pub found: String,
    /// What to do, unless it is ok.
    pub fix: Option<String>,
}

impl Subject {
    pub(super) fn ok(self, found: impl Into<String>) -> Check {
        Check {
            subject: self,
            electrode: None,
            verdict: Verdict::Ok,
            found: found.into(),
            fix: None,
        }
    }

    pub(super) fn warning(self, found: impl Into<String>, fix: &str) -> Check {
        Check { verdict: Verdict::Warning, fix: Some(fix.into()), ..self.ok(found) }
    }

    pub(super) fn failed(self, found: impl Into<String>, fix: &str) -> Check {
        Check { verdict: Verdict::Failed, ..self.warning(found, fix) }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Link => "link",
            Self::Firmware => "firmware",
            Self::Model => "model",
            Self::Reset => "last reset",
            Self::Amplifier => "amplifier",
            Self::Frames => "frames",
            Self::Rate => "rate",
            Self::TestSignal => "test signal",
            Self::Noise => "noise",
            Self::Contact => "contact",
        }
    }
}

/// Every check that could be made. One that fails leaves out those that depend on it.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The worst of the checks' verdicts.
    pub verdict: Verdict,
    /// The checks, in the order to fix them in.
    pub checks: Vec<Check>,
    /// The name and the value of each of the amplifier's registers, if they could be read.
    pub registers: Vec<(&'static str, u8)>,
}

impl Report {
    pub(super) fn new(checks: Vec<Check>, registers: Option<Vec<(&'static str, u8)>>) -> Self {
        let verdict = checks.iter().map(|check| check.verdict).max().unwrap_or(Verdict::Failed);
        Self { verdict, checks, registers: registers.unwrap_or_default() }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Check { subject, electrode, verdict, found, fix } in &self.checks {
            let verdict = ["ok", "warning", "FAILED"][*verdict as usize];
            let subject =
                format!("{} {}", subject.name(), electrode.as_deref().unwrap_or_default());
            writeln!(f, "{verdict:8} {subject:13} {found}")?;
            if let Some(fix) = fix {
                writeln!(f, "{:22} Fix: {fix}.", "")?;
            }
        }
        for line in self.registers.chunks(6) {
            let cells = line.iter().map(|(name, value)| format!("{name:>11} {value:02X}"));
            write!(f, "\n{}", cells.collect::<String>())?;
        }
        Ok(())
    }
}
