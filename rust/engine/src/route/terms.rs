//! The kernel of every sweep: a list of updates `x(row) += Σ weight × x(column)`, done in order.
//!
//! Rows are cut into items of three terms, padded with zeros. A loop over rows of uneven length
//! would mispredict a branch in each, which costs more than the padding.

use super::parts::Shared;

pub(crate) const TERMS: usize = 3;
/// Marks the row of an item that starts its sum afresh.
const RESTART: u32 = 1 << 31;

#[derive(Clone, Copy)]
struct Item {
    row: u32,
    columns: [u32; TERMS],
    weights: [f64; TERMS],
}

#[derive(Default)]
pub(crate) struct Terms {
    items: Vec<Item>,
    /// The terms of the last item.
    filled: usize,
}

impl Terms {
    /// Room for `terms` terms in `rows` rows.
    pub fn with_capacity(rows: usize, terms: usize) -> Self {
        Self { items: Vec::with_capacity((terms + rows * (TERMS - 1)) / TERMS), filled: TERMS }
    }

    /// A row's terms must be pushed one after another.
    #[inline(always)]
    pub fn push(&mut self, row: usize, column: usize, weight: f64) {
        let (row, column) = (row as u32, column as u32);
        match self.items.last_mut() {
            Some(last) if last.row & !RESTART == row && self.filled < TERMS => {
                (last.columns[self.filled], last.weights[self.filled]) = (column, weight);
                self.filled += 1;
            }
            _ => {
                self.items.push(Item {
                    row,
                    columns: [column; TERMS],
                    weights: [weight, 0.0, 0.0],
                });
                self.filled = 1;
            }
        }
    }

    /// Adds the first `length` of `terms`, which are columns and weights. The rest are scratch, and
    /// there are at least [`TERMS`] of those.
    #[inline(always)]
    pub fn push_row(&mut self, row: usize, terms: &mut [(u32, f64)], length: usize) {
        let padding = (terms[0].0, 0.0);
        terms[length..length + TERMS].fill(padding);
        let item = |terms: &[(u32, f64); TERMS]| Item {
            row: row as u32,
            columns: terms.map(|term| term.0),
            weights: terms.map(|term| term.1),
        };
        self.items.extend(terms.as_chunks().0[..length.div_ceil(TERMS)].iter().map(item));
        self.filled = TERMS;
    }

    /// Begins a row that [`Self::replace`] is to compute afresh.
    #[inline(always)]
    pub fn restart(&mut self, row: usize) {
        let row = row as u32;
        self.items.push(Item { row: row | RESTART, columns: [row; TERMS], weights: [0.0; TERMS] });
        self.filled = 0;
    }

    /// Makes the last row come first.
    pub fn reverse(&mut self) {
        self.items.reverse();
    }

    /// The terms that are stored, padding included.
    pub fn len(&self) -> usize {
        TERMS * self.items.len()
    }

    /// Does the updates on `W` vectors side by side. `from` and `into` may be the same.
    ///
    /// # Safety
    ///
    /// Every column lies within `from` and every row within `into`. Meanwhile no other thread
    /// writes to those columns, or touches those rows.
    #[inline(always)]
    pub unsafe fn add<const W: usize>(
        &self,
        from: Shared<'_, [f64; W]>,
        into: Shared<'_, [f64; W]>,
    ) {
        for &Item { row, columns, weights } in &self.items {
            // SAFETY: the caller's promise.
            unsafe {
                let own = into.get(row as usize);
                let a = from.get(columns[0] as usize);
                let b = from.get(columns[1] as usize);
                let c = from.get(columns[2] as usize);
                let mut sum = [0.0; W];
                for k in 0..W {
                    sum[k] = (weights[0] * a[k] + weights[1] * b[k]) + weights[2] * c[k] + own[k];
                }
                into.set(row as usize, sum);
            }
        }
    }

    /// The updates `x(row) = x(row + sources) + Σ weight × x(column)`, for rows that were restarted.
    ///
    /// # Safety
    ///
    /// As for [`Self::add`], where each `row + sources` counts as a column.
    pub unsafe fn replace(&self, values: Shared<'_, [f64; 1]>, sources: usize) {
        for &Item { row, columns, weights } in &self.items {
            let (row, is_first) = ((row & !RESTART) as usize, usize::from(row >= RESTART));
            // SAFETY: the caller's promise.
            unsafe {
                let term = |k: usize| weights[k] * values.get(columns[k] as usize)[0];
                let own = values.get(row + is_first * sources)[0];
                values.set(row, [(term(0) + term(1)) + term(2) + own]);
            }
        }
    }
}
