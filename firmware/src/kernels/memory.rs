//! Strided views of the arena and the weights. Views may overlap, as `Cell`s do, which is how
//! one arena serves every tensor and how a step works in place.

use core::marker::PhantomData;

/// A number for which any bits are valid, aligned to at most four bytes.
pub trait Element: Copy + sealed::Sealed {}

mod sealed {
    pub trait Sealed {}
}

macro_rules! elements {
    ($($number:ty),*) => { $(impl sealed::Sealed for $number {} impl Element for $number {})* };
}
elements!(f32, i32, i16, i8, u8);

/// A model's constants, as little-endian bytes in flash.
#[repr(C, align(4))]
pub struct Weights<const BYTES: usize>(pub [u8; BYTES]);

/// A run of four-byte words.
#[derive(Clone, Copy)]
pub struct Buffer<'a, const WRITABLE: bool> {
    start: *mut f32,
    words: usize,
    borrow: PhantomData<&'a [f32]>,
}

/// A buffer that a step reads.
pub type Input<'a> = Buffer<'a, false>;
/// A buffer that a step writes.
pub type Output<'a> = Buffer<'a, true>;

impl<const BYTES: usize> Weights<BYTES> {
    /// All of the constants.
    #[inline(always)]
    pub fn buffer(&self) -> Input<'_> {
        Buffer { start: self.0.as_ptr().cast_mut().cast(), words: BYTES / 4, borrow: PhantomData }
    }
}

impl<'a> Input<'a> {
    /// Reads `values`.
    #[inline(always)]
    pub fn new(values: &'a [f32]) -> Self {
        Self { start: values.as_ptr().cast_mut(), words: values.len(), borrow: PhantomData }
    }
}

impl<'a> Output<'a> {
    /// Reads and writes `values`.
    #[inline(always)]
    pub fn new(values: &'a mut [f32]) -> Self {
        Self { start: values.as_mut_ptr(), words: values.len(), borrow: PhantomData }
    }

    /// The same words, for reading.
    #[inline(always)]
    pub fn input(self) -> Input<'a> {
        Buffer { start: self.start, words: self.words, borrow: PhantomData }
    }
}

impl<'a, const WRITABLE: bool> Buffer<'a, WRITABLE> {
    /// `words` words, from `first` on.
    #[inline(always)]
    pub fn part(self, first: usize, words: usize) -> Self {
        assert!(first <= self.words && words <= self.words - first);
        // SAFETY: `first` lies within the buffer, or at its end.
        Self { start: unsafe { self.start.add(first) }, words, borrow: PhantomData }
    }

    /// The tensor whose element `i` lies at `offset + i · strides`, counted in `T`s.
    #[inline(always)]
    pub fn view<T: Element, const RANK: usize>(
        self,
        offset: usize,
        shape: [usize; RANK],
        strides: [isize; RANK],
    ) -> View<'a, T, RANK, WRITABLE> {
        let (mut before, mut after) = (0_usize, 0_usize);
        for axis in 0..RANK {
            assert!(shape[axis] > 0);
            let reach = (shape[axis] - 1).saturating_mul(strides[axis].unsigned_abs());
            let side = if strides[axis] < 0 { &mut before } else { &mut after };
            *side = side.saturating_add(reach);
        }
        assert!(
            before <= offset && offset.saturating_add(after) < self.words * (4 / size_of::<T>())
        );
        // SAFETY: the whole view, and so its origin, lies within the buffer.
        let origin = unsafe { self.start.cast::<T>().add(offset) };
        View { origin, shape, strides, borrow: PhantomData }
    }
}

/// A tensor in a [`Buffer`]. Every index within its shape lies within that buffer.
#[derive(Clone, Copy)]
pub struct View<'a, T, const RANK: usize, const WRITABLE: bool = false> {
    pub(super) origin: *mut T,
    pub(super) shape: [usize; RANK],
    pub(super) strides: [isize; RANK],
    borrow: PhantomData<&'a [T]>,
}

impl<T: Element, const RANK: usize, const WRITABLE: bool> View<'_, T, RANK, WRITABLE> {
    /// The element at `index`.
    #[inline(always)]
    pub fn get(&self, index: [usize; RANK]) -> T {
        // SAFETY: a checked address is aligned, within the buffer, and holds a valid `T`.
        unsafe { self.checked(index).read() }
    }

    /// The address of `index`, which the caller must keep within the shape to use it.
    #[inline(always)]
    pub(super) fn address(&self, index: [usize; RANK]) -> *mut T {
        let mut address = self.origin;
        for (position, stride) in index.into_iter().zip(self.strides) {
            address = address.wrapping_offset(position as isize * stride);
        }
        address
    }

    /// Whether the elements follow each other in row-major order.
    #[inline(always)]
    pub(super) fn is_dense(&self) -> bool {
        let (mut dense, mut step) = (true, 1);
        for axis in (0..RANK).rev() {
            dense &= self.shape[axis] == 1 || self.strides[axis] == step as isize;
            step *= self.shape[axis];
        }
        dense
    }

    #[inline(always)]
    fn checked(&self, index: [usize; RANK]) -> *mut T {
        for (position, length) in index.into_iter().zip(self.shape) {
            assert!(position < length);
        }
        self.address(index)
    }
}

impl<T: Element, const RANK: usize> View<'_, T, RANK, true> {
    /// Writes the element at `index`.
    #[inline(always)]
    pub fn set(&self, index: [usize; RANK], value: T) {
        // SAFETY: as in `get`; a writable buffer comes from a unique borrow.
        unsafe { self.checked(index).write(value) }
    }
}
