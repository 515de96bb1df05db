//! Element-wise work that has not been given a loop yet, so that chains of it share one.

use super::{Binary, Kind, Unary, View};

/// A tensor as a formula. All of its views have its shape.
#[derive(Clone, Debug)]
pub enum Expression {
    Load(View),
    Unary(Unary, Box<Expression>),
    Binary(Binary, Box<[Expression; 2]>),
}

impl From<View> for Expression {
    fn from(view: View) -> Self {
        Self::Load(view)
    }
}

impl Expression {
    pub fn shape(&self) -> &[usize] {
        &self.views()[0].shape
    }

    pub fn kind(&self) -> Kind {
        match self {
            Self::Load(view) => view.kind,
            Self::Unary(function, _) => function.result(),
            Self::Binary(..) => Kind::F32,
        }
    }

    /// How many operations it holds.
    pub fn size(&self) -> usize {
        match self {
            Self::Load(_) => 0,
            Self::Unary(_, x) => 1 + x.size(),
            Self::Binary(_, pair) => 1 + pair[0].size() + pair[1].size(),
        }
    }

    /// What it reads, from left to right.
    pub fn views(&self) -> Vec<&View> {
        match self {
            Self::Load(view) => vec![view],
            Self::Unary(_, x) => x.views(),
            Self::Binary(_, pair) => pair.iter().flat_map(Self::views).collect(),
        }
    }

    /// The same formula over changed views, unless `change` refuses one.
    pub fn try_map(&self, change: &mut dyn FnMut(&View) -> Option<View>) -> Option<Self> {
        Some(match self {
            Self::Load(view) => Self::Load(change(view)?),
            Self::Unary(function, x) => Self::Unary(*function, x.try_map(change)?.into()),
            Self::Binary(function, pair) => {
                Self::Binary(*function, [pair[0].try_map(change)?, pair[1].try_map(change)?].into())
            }
        })
    }

    pub fn map(&self, mut change: impl FnMut(&View) -> View) -> Self {
        self.try_map(&mut |view| Some(change(view))).expect("no view is refused")
    }
}
