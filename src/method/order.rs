//! A tableau's order on nonlinear problems, from the B-series of one step with exact inputs.

use super::rational::{Matrix, Scalar};
use super::tableau::{Functional, Tableau};

/// No order above this is looked for: the trees multiply threefold with each.
const HIGHEST: usize = 12;

/// Allows for coefficients given as decimals of 14 digits or more.
pub(crate) const TOLERANCE: f64 = 1e-12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Orders {
    pub method: usize,
    pub stages: usize,
}

/// A rooted tree, with the stages' coefficients for it.
struct Tree<T> {
    order: usize,
    /// The index of its last child. Children are only added in ascending order, to count each tree once.
    last_child: usize,
    density: T,
    value: Vec<T>,
    slope: Vec<T>,
    curvature: Vec<T>,
}

impl<T: Scalar> Tableau<T> {
    /// The orders, or which consistency condition fails. `tolerance` is relative.
    pub fn orders(&self, tolerance: f64) -> Result<Orders, String> {
        let [ones, zeros] = [T::one(), T::zero()].map(|x| vec![x; self.c.len()]);
        let mut empty = Tree::new(0, 0, T::one(), zeros.clone(), zeros.clone());
        match self.expand(&mut empty, tolerance) {
            [Some(i), _] => return Err(format!("row {} of U does not reproduce a constant", i + 1)),
            [_, Some(i)] => return Err(format!("row {} of V does not reproduce a constant", i + 1)),
            _ => {}
        }
        let mut trees = vec![Tree::new(1, 0, T::one(), ones, zeros)];
        match self.expand(&mut trees[0], tolerance) {
            [Some(i), _] => return Err(format!("row {} of A and U does not agree with c", i + 1)),
            [_, Some(i)] => return Err(format!("row {} of B and V is not exact for y' = 1", i + 1)),
            _ => {}
        }
        let mut orders = Orders { method: 1, stages: 1 };
        for order in 2..=HIGHEST {
            let mut stages_hold = orders.stages == order - 1;
            for mut tree in grow(&trees, order) {
                let [wrong_stage, wrong_output] = self.expand(&mut tree, tolerance);
                if wrong_output.is_some() {
                    return Ok(orders);
                }
                stages_hold &= wrong_stage.is_none();
                trees.push(tree);
            }
            orders = Orders { method: order, stages: orders.stages + usize::from(stages_hold) };
        }
        Ok(orders)
    }

    /// Fills in the tree's stage values. Returns the first stage and first output that are not exact.
    fn expand(&self, tree: &mut Tree<T>, tolerance: f64) -> [Option<usize>; 2] {
        let exact = |functional: &Functional<T>| functional.of_power(tree.order) / tree.density.clone();
        let inputs: Vec<T> = self.inputs.iter().map(exact).collect();
        let row = |matrices: [&Matrix<T>; 3], i: usize, expected: T| {
            // The stages' rounding errors are in proportion to the inputs, even where a row has none.
            let (mut sum, mut size) = (T::zero(), inputs.iter().map(|input| input.real().abs()).sum::<f64>());
            for (matrix, values) in matrices.into_iter().zip([&inputs, &tree.slope, &tree.curvature]) {
                for (weight, value) in matrix[i].iter().zip(values).filter(|(weight, _)| !weight.is_zero()) {
                    let term = weight.clone() * value.clone();
                    size += term.real().abs();
                    sum = sum + term;
                }
            }
            let is_exact = (sum.clone() - expected).real().abs() <= tolerance * size;
            (sum, is_exact)
        };
        let stage =
            |(i, c): (usize, &T)| row([&self.u, &self.a, &self.a2], i, exact(&Functional::value(c.clone())));
        let (values, exact_stages): (Vec<T>, Vec<bool>) = self.c.iter().enumerate().map(stage).unzip();
        let stride = T::whole(self.stride as i64);
        let is_wrong =
            |&i: &usize| !row([&self.v, &self.b, &self.b2], i, exact(&self.inputs[i].shifted(&stride))).1;
        let wrong_output = (0..inputs.len()).find(is_wrong);
        tree.value = values;
        [exact_stages.iter().position(|&is_exact| !is_exact), wrong_output]
    }
}

impl<T> Tree<T> {
    fn new(order: usize, last_child: usize, density: T, slope: Vec<T>, curvature: Vec<T>) -> Self {
        Self { order, last_child, density, value: Vec::new(), slope, curvature }
    }
}

/// All trees of `order`, each a smaller one with one more child on its root.
fn grow<T: Scalar>(trees: &[Tree<T>], order: usize) -> Vec<Tree<T>> {
    let mut grown = Vec::new();
    for stock in trees {
        let first = trees.partition_point(|child| child.order + stock.order < order).max(stock.last_child);
        let children = trees.iter().enumerate().skip(first);
        for (index, child) in children.take_while(|(_, child)| child.order + stock.order == order) {
            let product =
                |a: &[T], b: &[T]| a.iter().zip(b).map(|(a, b)| a.clone() * b.clone()).collect::<Vec<T>>();
            let terms =
                product(&stock.curvature, &child.value).into_iter().zip(product(&stock.slope, &child.slope));
            let density = stock.density.clone() * child.density.clone() * T::whole(order as i64)
                / T::whole(stock.order as i64);
            let slope = product(&stock.slope, &child.value);
            grown.push(Tree::new(order, index, density, slope, terms.map(|(a, b)| a + b).collect()));
        }
    }
    grown
}
