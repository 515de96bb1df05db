//! Fits the electrodes and the window to the axes of the network's input.

use std::fmt;

use limbic_modelfile::setting::{ELECTRODES, LAYOUT, RATE, WINDOW};

use crate::source::{Source, checked_len};
use crate::{Description, Refusal, ensure};

pub const MAX_WINDOW_VALUES: usize = 1 << 22;

/// The order of the input's axes after the batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Layout {
    /// As PyTorch's convolutions take them.
    ElectrodesFirst,
    /// As Keras's convolutions and most recurrent layers take them.
    SamplesFirst,
}

impl Layout {
    /// Every order.
    pub const ALL: &[Self] = &[Self::ElectrodesFirst, Self::SamplesFirst];

    fn name(self) -> &'static str {
        match self {
            Self::ElectrodesFirst => "electrodes-first",
            Self::SamplesFirst => "samples-first",
        }
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// The network's input, with its free axes settled.
pub struct Input {
    pub shape: Vec<usize>,
    pub layout: Layout,
    pub samples: usize,
    /// Says so if the other layout would fit too.
    pub doubt: Option<String>,
}

impl Input {
    pub fn fit(source: &Source, description: &Description) -> Refusal<Self> {
        let (given, count) = (&source.input_shape, description.electrodes.len());
        let described = format!("its input has the shape {}", worded(given));
        let [first, second] = signal_axes(given).ok_or_else(|| {
            format!(
                "{described}, and Limbic gives a network raw signal as [batch, electrodes, samples] or \
                 [batch, samples, electrodes]. If it takes features or images, export a module that computes them first"
            )
        })?;
        let only_second_fits = given[second] == Some(count) && given[first] != Some(count);
        let found = if only_second_fits { Layout::SamplesFirst } else { Layout::ElectrodesFirst };
        let layout = description.layout.unwrap_or(found);
        let (electrode_axis, sample_axis) = match layout {
            Layout::ElectrodesFirst => (first, second),
            Layout::SamplesFirst => (second, first),
        };
        ensure(count > 0 && given[electrode_axis].is_none_or(|length| length == count), || {
            let fix = if given[sample_axis] == Some(count) {
                format!("That does not fit {}. Leave it out", LAYOUT.to(layout.name()))
            } else {
                "Name every electrode that it takes, in the order of training".into()
            };
            format!("{described}, and {ELECTRODES} names {count}. {fix}")
        })?;

        let asked = description.window.map(|seconds| (seconds * description.rate).round() as usize);
        let samples = given[sample_axis]
            .or(asked)
            .ok_or_else(|| format!("{described}, so its length is free. Give one with {WINDOW}"))?;
        ensure(asked.is_none_or(|asked| asked == samples), || {
            format!("{described}, which {WINDOW} and {RATE} contradict. Leave {WINDOW} out")
        })?;
        ensure(samples >= 2 && samples.saturating_mul(count) <= MAX_WINDOW_VALUES, || {
            format!(
                "a window must have at least 2 samples and at most {MAX_WINDOW_VALUES} values, and it has {samples} samples. Use another length"
            )
        })?;
        let mut shape: Vec<usize> = given.iter().map(|length| length.unwrap_or(1)).collect();
        (shape[electrode_axis], shape[sample_axis]) = (count, samples);
        checked_len(&shape, &source.input)?;
        let doubt = (description.layout.is_none() && given[first] == given[second]).then(|| {
            format!(
                "{described}, which does not show where the electrodes are. They are taken to come before the samples. If they come after, give {}",
                LAYOUT.to(Layout::SamplesFirst.name())
            )
        });
        Ok(Self { shape, layout, samples, doubt })
    }

    pub fn batch(&self) -> usize {
        self.shape[0]
    }
}

/// The two axes that are neither the batch nor an extra one of length 1.
fn signal_axes(shape: &[Option<usize>]) -> Option<[usize; 2]> {
    let mut axes: Vec<usize> = (1..shape.len()).collect();
    while axes.len() > 2 {
        axes.remove(axes.iter().rposition(|&axis| shape[axis] == Some(1))?);
    }
    axes.try_into().ok()
}

/// A shape as a file declares it.
pub fn worded(shape: &[Option<usize>]) -> String {
    let word = |length: &Option<usize>| length.map_or("free".into(), |length| length.to_string());
    format!("[{}]", shape.iter().map(word).collect::<Vec<_>>().join(", "))
}
