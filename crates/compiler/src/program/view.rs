//! Strided views, which make reshaping, transposing, slicing and broadcasting free.

use super::Kind;

/// The tensor whose element `i` lies at `offset + i · strides` in a buffer.
#[derive(Clone, Debug, PartialEq)]
pub struct View {
    pub buffer: usize,
    pub kind: Kind,
    pub offset: isize,
    pub shape: Vec<usize>,
    pub strides: Vec<isize>,
}

impl View {
    /// A whole buffer, in row-major order.
    pub fn dense(buffer: usize, kind: Kind, shape: &[usize]) -> Self {
        let stride = |axis: usize| shape[axis + 1..].iter().product::<usize>() as isize;
        let strides = (0..shape.len()).map(stride).collect();
        Self { buffer, kind, offset: 0, shape: shape.to_vec(), strides }
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn rank(&self) -> usize {
        self.shape.len()
    }

    /// The same origin under other axes, each a length and a stride.
    pub fn with_axes(&self, axes: impl IntoIterator<Item = (usize, isize)>) -> Self {
        let (shape, strides) = axes.into_iter().unzip();
        Self { shape, strides, ..*self }
    }

    pub fn axes(&self) -> impl DoubleEndedIterator<Item = (usize, isize)> + '_ {
        self.shape.iter().copied().zip(self.strides.iter().copied())
    }

    /// The listed axes, in that order. Any that is left out stays at its first index.
    pub fn permuted(&self, order: &[usize]) -> Self {
        self.with_axes(order.iter().map(|&axis| (self.shape[axis], self.strides[axis])))
    }

    pub fn sliced(&self, axis: usize, start: usize, length: usize, step: isize) -> Self {
        let mut view = self.clone();
        view.offset += start as isize * self.strides[axis];
        view.shape[axis] = length;
        view.strides[axis] *= if length > 1 { step } else { 1 };
        view
    }

    /// Repeats the view to fill `shape`, which it must fit by numpy's rules.
    pub fn broadcast(&self, shape: &[usize]) -> Self {
        let stride = |axis: usize| match (axis + self.rank()).checked_sub(shape.len()) {
            Some(own) if self.shape[own] > 1 => self.strides[own],
            _ => 0,
        };
        self.with_axes(shape.iter().enumerate().map(|(axis, &length)| (length, stride(axis))))
    }

    /// The view without its repeats: the opposite of [`broadcast`](Self::broadcast).
    pub fn distinct(&self) -> Self {
        self.with_axes(self.axes().map(|axis| if axis.1 == 0 { (1, 0) } else { axis }))
    }

    /// The same elements under `shape`, if strides can express that.
    pub fn reshaped(&self, shape: &[usize]) -> Option<Self> {
        let merged = merge_axes(std::slice::from_ref(self)).pop()?;
        let mut runs = merged.axes().rev();
        let (mut left, mut stride) = (1, 0);
        let mut strides = vec![0; shape.len()];
        for (axis, &length) in shape.iter().enumerate().rev().filter(|(_, length)| **length > 1) {
            if left == 1 {
                (left, stride) = runs.next()?;
            }
            if !left.is_multiple_of(length) {
                return None;
            }
            strides[axis] = stride;
            (left, stride) = (left / length, stride * length as isize);
        }
        Some(Self { shape: shape.to_vec(), strides, ..*self })
    }

    /// Where each element lies, in row-major order.
    pub fn positions(&self) -> Vec<usize> {
        let mut positions = vec![self.offset];
        for (length, stride) in self.axes() {
            let along =
                |start: isize| (0..length as isize).map(move |index| start + index * stride);
            positions = positions.into_iter().flat_map(along).collect();
        }
        positions.into_iter().map(|position| position as usize).collect()
    }

    /// The lowest and the highest position.
    pub fn span(&self) -> (usize, usize) {
        let reaches = || self.axes().map(|(length, stride)| (length as isize - 1) * stride);
        let end = |side: fn(isize, isize) -> isize| {
            (self.offset + reaches().map(|reach| side(reach, 0)).sum::<isize>()) as usize
        };
        (end(isize::min), end(isize::max))
    }

    /// Whether both views visit the same positions of their buffers in the same order.
    pub fn walks_like(&self, other: &Self) -> bool {
        self.offset == other.offset
            && self.shape == other.shape
            && self.axes().zip(other.axes()).all(|(a, b)| a.0 == 1 || a == b)
    }
}

/// Gives views of one shape as few axes as they can share, which means fewer loops.
pub fn merge_axes(views: &[View]) -> Vec<View> {
    let mut merged: Vec<View> = views.iter().map(|view| view.with_axes([])).collect();
    for (axis, &length) in views[0].shape.iter().enumerate().filter(|(_, length)| **length > 1) {
        let continues = views.iter().zip(&merged).all(|(view, merged)| {
            merged.strides.last() == Some(&(view.strides[axis] * length as isize))
        });
        for (view, merged) in views.iter().zip(&mut merged) {
            let outer = if continues {
                merged.strides.pop().and(merged.shape.pop()).unwrap_or(1)
            } else {
                1
            };
            merged.shape.push(outer * length);
            merged.strides.push(view.strides[axis]);
        }
    }
    merged
}

/// The shape of an element-wise result, by numpy's rules.
pub fn common_shape(a: &[usize], b: &[usize]) -> Option<Vec<usize>> {
    let rank = a.len().max(b.len());
    let length = |shape: &[usize], axis: usize| {
        (axis + shape.len()).checked_sub(rank).map_or(1, |own| shape[own])
    };
    let common = |axis| match (length(a, axis), length(b, axis)) {
        (1, other) | (other, 1) => Some(other),
        (a, b) => (a == b).then_some(a),
    };
    (0..rank).map(common).collect()
}
