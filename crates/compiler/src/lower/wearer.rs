//! The constants that re-centring sets. They are read from RAM, so nothing may be folded into them.

use limbic_firmware::ads1299::CHANNELS;
use limbic_modelfile::names::{CENTRE, OFFSET, POWER_CENTRE, SHARE, WHITENER};
use limbic_modelfile::{Card, FrontEnd, Graph};

use super::Lowered;
use super::builder::Builder;
use super::operands::Tensors;
use crate::program::{Buffer, Kind, View, Wearer};

/// In the order of [`limbic_signal::recentring::Constants`].
const NAMES: [&str; 5] = [WHITENER, CENTRE, POWER_CENTRE, SHARE, OFFSET];

/// Their values, if the model can be re-centred in a fixed amount of memory.
fn values<'a>(card: &Card, graph: &'a Graph) -> Option<[&'a [f32]; 5]> {
    let (size, bands) = (card.electrodes.len(), card.front_end.bands().len());
    let values = NAMES
        .map(|name| graph.constants.get(name).and_then(|own| own.as_floats()).unwrap_or_default());
    let fits =
        [values[0].len(), values[1].len()] == [bands * size * size, bands * size * (size + 1) / 2];
    let is_wearable =
        matches!(card.front_end, FrontEnd::Covariance { .. }) && !card.aligned && fits;
    (is_wearable && size <= CHANNELS).then_some(values)
}

impl Builder {
    /// Makes them an argument of the network, and keeps the features where they can be read.
    pub fn keep_in_ram(
        &mut self,
        card: &Card,
        graph: &Graph,
        tensors: &mut Tensors<'_>,
        features: View,
    ) -> Lowered<View> {
        let Some(values) = values(card, graph) else { return Ok(features) };
        let mut offset = 0;
        for (name, values) in NAMES.into_iter().zip(values).filter(|(_, values)| !values.is_empty())
        {
            let view = self.program.add(
                Buffer::Argument("wearer"),
                Kind::F32,
                &graph.constants[name].shape,
            );
            tensors.values.insert(name, View { offset, ..view }.into());
            offset += values.len() as isize;
        }
        let is_dense = features.positions().into_iter().eq(0..features.len());
        let features = if is_dense {
            features
        } else {
            let stored = self.store(features.into())?;
            self.share(stored.into())?
        };
        self.program.wearer =
            Some(Wearer { constants: values.map(<[f32]>::to_vec), features: features.buffer });
        Ok(features)
    }
}
