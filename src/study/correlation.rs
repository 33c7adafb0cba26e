//! Reads `correlation` under `[sweep]`.

use crate::error::{Result, suggestion};
use crate::formats::Node;
use crate::pattern::without_initial_mark;
use crate::sweep::Copula;

/// `drawn` are the names that have a distribution, in order.
pub(super) fn read(node: &Node, drawn: &[&str]) -> Result<Copula> {
    const FORM: &str = r#"write the correlations as [["a", "b", 0.6], ...]"#;
    let mut pairs: Vec<([usize; 2], f64)> = Vec::new();
    for entry in node.list().map_err(|_| node.error(FORM))? {
        let [a, b, value] =
            <[Node; 3]>::try_from(entry.list().unwrap_or_default()).map_err(|_| entry.error(FORM))?;
        let dimension = |node: &Node| {
            let written = node.text()?.text.replace(' ', "");
            let name = without_initial_mark(&written);
            drawn.iter().position(|&drawn| drawn == name).ok_or_else(|| {
                node.error(format!(
                    "`{name}` has no distribution under [vary]{}",
                    suggestion(name, drawn.iter().copied())
                ))
            })
        };
        let (mut pair, correlation) = ([dimension(&a)?, dimension(&b)?], value.number()?);
        pair.sort_unstable();
        if pair[0] == pair[1] {
            return Err(b.error("a correlation needs two different names"));
        } else if pairs.iter().any(|known| known.0 == pair) {
            return Err(entry.error("this pair has a correlation already"));
        } else if correlation.abs() > 1.0 {
            return Err(value.error("a correlation lies between -1 and 1"));
        }
        pairs.push((pair, correlation));
    }
    Copula::new(&pairs).ok_or_else(|| {
        node.error("these correlations cannot all hold: their matrix, with 0 for the pairs that are not listed, is not positive semidefinite")
    })
}
