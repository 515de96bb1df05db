//! Matrix products of any rank.

use super::Lowered;
use super::builder::Builder;
use crate::program::{Expression, Kind, View, Work, common_shape};

impl Builder {
    pub fn matmul(&mut self, left: Expression, right: Expression) -> Lowered {
        let (left, right) = (self.share(left)?, self.share(right)?);
        // A list stands for one row on the left and one column on the right.
        let (row, column) = (left.rank() == 1, right.rank() == 1);
        let left = if row { left.broadcast(&[1, left.len()]) } else { left };
        let right =
            if column { right.broadcast(&[1, right.len()]).permuted(&[1, 0]) } else { right };
        let product = self.product(left, right, None)?;
        let last = product.rank() - 1;
        let dropped = |axis: &usize| (row && *axis == last - 1) || (column && *axis == last);
        Ok(product.permuted(&(0..=last).filter(|axis| !dropped(axis)).collect::<Vec<_>>()).into())
    }

    /// `bias + left · right`, where `bias` has the result's shape.
    pub fn product(&mut self, left: View, right: View, bias: Option<View>) -> Lowered<View> {
        let misfit =
            || format!("shapes {:?} and {:?} cannot be multiplied", left.shape, right.shape);
        let (left_batch, &[rows, depth]) = left.shape.split_last_chunk().ok_or_else(misfit)?;
        let (right_batch, &[inner, columns]) = right.shape.split_last_chunk().ok_or_else(misfit)?;
        let batch =
            common_shape(left_batch, right_batch).filter(|_| depth == inner).ok_or_else(misfit)?;
        let batched = |matrix: [usize; 2]| [&batch[..], &matrix].concat();
        let (left, right) =
            (left.broadcast(&batched([rows, depth])), right.broadcast(&batched([depth, columns])));
        self.compute(
            Work::Product { left, right, bias, relu: false },
            Kind::F32,
            &batched([rows, columns]),
        )
    }
}
