//! The model's Hessian for the solvers that never form it.

use nagrad_core::Result;
use nagrad_objective::{Oracle, Query};

/// The most products in one solve, which keeps a step short.
const MOST_PRODUCTS: usize = 250;

pub(crate) struct Products<'a> {
    oracle: &'a mut dyn Oracle,
    ridge: &'a [f64],
    pub count: usize,
}

impl<'a> Products<'a> {
    pub(crate) fn new(oracle: &'a mut dyn Oracle, ridge: &'a [f64]) -> Self {
        Self { oracle, ridge, count: 0 }
    }

    pub(crate) fn are_spent(&self) -> bool {
        self.count >= MOST_PRODUCTS
    }

    /// (H + R)·vector. The vector is lent to the query, since it can be very long.
    pub(super) fn times(&mut self, vector: &mut Vec<f64>) -> Result<Vec<f64>> {
        self.count += 1;
        let query = Query::HessianProduct { vector: std::mem::take(vector) };
        let mut product = query.ask(self.oracle, self.ridge.len())?;
        if let Query::HessianProduct { vector: lent } = query {
            *vector = lent;
        }
        for ((product, ridge), value) in product.iter_mut().zip(self.ridge).zip(&*vector) {
            *product += ridge * value;
        }
        Ok(product)
    }
}
