//! What the checker takes the runtime and CBLAS to do.

use super::Fault;
use super::machine::Machine;
use crate::loops::Routine;
use crate::scalar::{Fingerprint, Ty};
use itertools::iproduct;

const USUAL_PANEL_BUDGET: i64 = 256 << 10;

/// An array's address, and the elements from one row and from one column to the next.
struct Matrix(i64, [i64; 2]);

impl Matrix {
    fn new(arguments: &[Fingerprint], is_transposed: bool) -> Matrix {
        let lead = arguments[1].as_whole();
        Matrix(arguments[0].as_whole(), if is_transposed { [1, lead] } else { [lead, 1] })
    }

    fn at(&self, ty: Ty, row: i64, column: i64) -> i64 {
        self.0 + (row * self.1[0] + column * self.1[1]) * ty.bytes() as i64
    }
}

impl Machine {
    pub fn answer(&mut self, routine: Routine, arguments: &[Fingerprint]) -> Result<i64, Fault> {
        let size = |nth: usize| arguments[nth].as_whole();
        let matrix = |first: usize, is_transposed: bool| Matrix::new(&arguments[first..], is_transposed);
        match routine {
            Routine::VectorBytes => Ok(self.world.vector_bytes),
            Routine::PanelBudget => Ok(USUAL_PANEL_BUDGET),
            Routine::Threads => Ok(self.world.threads),
            Routine::EnterBlas => Ok((size(0) == 1 && self.world.blas_is_free).into()),
            Routine::LeaveBlas => Ok(0),
            Routine::Gemm(ty) => {
                let arrays = [matrix(6, size(0) == 1), matrix(8, size(1) == 1), matrix(10, false)];
                self.add_product(ty, [size(2), size(3), size(4)], arguments[5], arrays)
            }
            Routine::Gemv(ty) => {
                let (is_transposed, arrays) =
                    (size(0) == 1, [matrix(4, size(0) == 1), matrix(6, false), matrix(8, false)]);
                let sizes = if is_transposed { [size(2), 1, size(1)] } else { [size(1), 1, size(2)] };
                self.add_product(ty, sizes, arguments[3], arrays)
            }
            // These are the guard's.
            _ => Err(Fault::Unknown),
        }
    }

    fn add_product(
        &mut self,
        ty: Ty,
        [m, n, k]: [i64; 3],
        alpha: Fingerprint,
        [a, b, c]: [Matrix; 3],
    ) -> Result<i64, Fault> {
        if !self.algebra.is_ring(ty) {
            return Err(Fault::Regroups);
        }
        for (i, j, p) in iproduct!(0..m, 0..n, 0..k) {
            let term = alpha * self.memory.load(ty, a.at(ty, i, p))? * self.memory.load(ty, b.at(ty, p, j))?;
            let sum = self.memory.load(ty, c.at(ty, i, j))? + term;
            self.memory.store(ty, c.at(ty, i, j), sum)?;
        }
        Ok(0)
    }
}
