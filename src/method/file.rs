//! Tableau files, read and written.

use std::fmt::Write;
use std::path::Path;

use num_traits::{Signed, Zero};

use crate::error::{Error, Result};
use crate::formats::{Node, read_text};
use crate::limits;
use crate::method::rational::{self, Matrix, Rational, Scalar, ratio};
use crate::method::tableau::{Functional, Tableau};
use crate::method::{Glm, Method};
use crate::text::Origin;

const FORMAT: u64 = 1;
/// No useful method has larger coefficients, and their powers must stay within f64.
const LARGEST_COEFFICIENT: f64 = 1e12;
const LARGEST_OFFSET: f64 = 64.0;
const MOST_RUNGS: usize = 12;

impl Method {
    /// Reads a tableau file, and checks its shape, consistency and order.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        read_method(&Node::from_toml(&read_text(path.as_ref(), limits::STUDY_BYTES, &mut Vec::new())?)?)
    }

    /// As [`load`](Self::load), from the file's text.
    pub fn from_toml(text: &str) -> Result<Self> {
        read_method(&Node::from_toml(&Origin::start_of("tableau", text))?)
    }

    /// [`load`](Self::load) for text that looks like a path, and [`named`](Self::named) otherwise.
    pub fn resolve(name_or_path: &str) -> Result<Self> {
        if is_path(name_or_path) { Self::load(name_or_path) } else { Self::named(name_or_path) }
    }

    /// Its tableau file, with exact coefficients. `None` for `rodas5p` and `dop853`, which have
    /// steppers of their own.
    pub fn to_toml(&self) -> Option<String> {
        let mut text = format!("format = {FORMAT}\n");
        if self.glms().iter().any(|glm| self.admits_instability() && !glm.tableau.is_zero_stable()) {
            text += "zero_stable = false\n";
        }
        match self.glms() {
            [] => return None,
            [glm] => write_glm(&mut text, glm).ok()?,
            rungs => {
                writeln!(text, "name = \"{}\"", self.name()).ok()?;
                rungs
                    .iter()
                    .try_for_each(|rung| {
                        text.write_str("\n[[rungs]]\n").and_then(|()| write_glm(&mut text, rung))
                    })
                    .ok()?;
            }
        }
        Some(text)
    }
}

pub(crate) fn is_path(method: &str) -> bool {
    method.contains(['.', '/', '\\'])
}

fn write_glm(text: &mut String, glm: &Glm) -> std::fmt::Result {
    let tableau = &glm.tableau;
    let number = |x: &Rational| {
        if x.is_integer() && x.real().abs() < 1e15 { x.to_string() } else { format!("\"{x}\"") }
    };
    let list = |row: &[Rational]| format!("[{}]", row.iter().map(number).collect::<Vec<_>>().join(", "));
    writeln!(text, "name = \"{}\"\norder = {}", glm.name, glm.orders.method)?;
    if tableau.stride != 1 {
        writeln!(text, "stride = {}", tableau.stride)?;
    }
    if tableau.carries_slopes {
        writeln!(text, "history = \"slopes\"")?;
    }
    writeln!(text, "inputs = [")?;
    for input in &tableau.inputs {
        writeln!(text, "  {{ derivative = {}, at = {} }},", input.derivative, number(&input.offset))?;
    }
    writeln!(text, "]\nc = {}", list(&tableau.c))?;
    for (key, matrix) in [
        ("A", &tableau.a),
        ("A2", &tableau.a2),
        ("U", &tableau.u),
        ("B", &tableau.b),
        ("B2", &tableau.b2),
        ("V", &tableau.v),
    ] {
        if key.len() == 1 || (0..tableau.c.len()).any(|stage| tableau.uses_curvature(stage)) {
            writeln!(text, "{key} = [")?;
            matrix.iter().try_for_each(|row| writeln!(text, "  {},", list(row)))?;
            writeln!(text, "]")?;
        }
    }
    Ok(())
}

pub(crate) fn read_method(root: &Node) -> Result<Method> {
    if let Some(format) = root.get("format").filter(|format| format.whole("", FORMAT..=FORMAT).is_err()) {
        return Err(format.error(format!("this version of stiffsweep reads tableau format {FORMAT}")));
    }
    if let Some(name) = root.get("builtin") {
        return root
            .fields(["format", "builtin"])
            .and_then(|_| Method::named(&name.text()?.text))
            .map_err(|error| name.origin.locate(error));
    }
    let admits_instability = root.get("zero_stable").map(Node::flag).transpose()? == Some(false);
    let rungs = match root.get("rungs") {
        Some(rungs) => {
            root.fields(["format", "zero_stable", "name", "rungs"])?;
            let list = Some(rungs.list()?).filter(|list| (1..=MOST_RUNGS).contains(&list.len()));
            list.ok_or_else(|| rungs.error(format!("a ladder has 1 to {MOST_RUNGS} rungs")))?
                .iter()
                .map(read_glm)
                .collect::<Result<_>>()?
        }
        None => vec![read_glm(root)?],
    };
    Ok(Method::new(&read_name(root)?, "from a tableau file", rungs, admits_instability))
}

fn read_name(node: &Node) -> Result<String> {
    let is_plain = |c: char| c.is_alphanumeric() || " _-.()+".contains(c);
    let Some(name) = node.get("name") else {
        let stem = Path::new(&node.origin.source.name).file_stem().unwrap_or_default();
        return Ok(stem.to_string_lossy().replace(|c| !is_plain(c), "_"));
    };
    Some(name.text()?.text)
        .filter(|text| text.chars().all(is_plain))
        .ok_or_else(|| name.error("a method's name may have letters, digits, spaces and _ - . ( ) +"))
}

fn read_glm(node: &Node) -> Result<Glm> {
    let [_, _, _, order, stride, history, inputs, c, a, a2, u, b, b2, v] = node.fields([
        "format",
        "zero_stable",
        "name",
        "order",
        "stride",
        "history",
        "inputs",
        "c",
        "A",
        "A2",
        "U",
        "B",
        "B2",
        "V",
    ])?;
    let required = |field: Option<&Node>, key: &str| {
        field.cloned().ok_or_else(|| node.error(format!("the tableau has no `{key}`")))
    };
    let sized = |list: &Node, what: &str, limit: usize| {
        Some(list.list()?)
            .filter(|items| (1..=limit).contains(&items.len()))
            .ok_or_else(|| list.error(format!("the limits are 1 to {limit} {what}")))
    };
    let c: Vec<Rational> = sized(&required(c, "c")?, "stages", limits::TABLEAU_STAGES)?
        .iter()
        .map(|x| coefficient(x, LARGEST_OFFSET))
        .collect::<Result<_>>()?;
    let inputs_node = required(inputs, "inputs")?;
    let (inputs, scales) = read_inputs(&sized(&inputs_node, "inputs", limits::TABLEAU_INPUTS)?)?;
    if !inputs.contains(&Functional::value(ratio(0, 1))) {
        return Err(inputs_node.error("one input must be the solution itself: { derivative = 0, at = 0 }"));
    }
    let (stages, carried) = ((c.len(), "stage in `c`"), (inputs.len(), "entry of `inputs`"));
    let optional = |field: Option<&Node>, key, rows: (usize, &str)| {
        field.map_or(Ok(vec![vec![ratio(0, 1); c.len()]; rows.0]), |m| matrix(m, key, rows, stages))
    };
    let mut tableau = Tableau {
        stride: stride.map_or(Ok(1), |stride| stride.whole("stride", 1..=LARGEST_OFFSET as u64))? as usize,
        a: matrix(&required(a, "A")?, "A", stages, stages)?,
        u: matrix(&required(u, "U")?, "U", stages, carried)?,
        b: matrix(&required(b, "B")?, "B", carried, stages)?,
        v: matrix(&required(v, "V")?, "V", carried, carried)?,
        a2: optional(a2, "A2", stages)?,
        b2: optional(b2, "B2", carried)?,
        carries_slopes: match history.map(Node::text).transpose()? {
            Some(word) if word.text != "values" && word.text != "slopes" => {
                return Err(word.error("history is \"values\" or \"slopes\""));
            }
            word => word.is_some_and(|word| word.text == "slopes"),
        },
        inputs,
        c,
    };
    scales.iter().enumerate().for_each(|(i, scale)| tableau.rescale_input(i, &scale.recip()));
    let advice = "give coefficients as fractions, or to 15 digits";
    let glm = Glm::checked(&read_name(node)?, tableau)
        .map_err(|fault| node.error(format!("the tableau is not consistent: {fault}; {advice}")))?;
    match order {
        Some(order) if order.whole("order", 1..=64)? != glm.orders.method as u64 => {
            Err(order.error(format!(
                "the order conditions give order {}; check the coefficients, and {advice}",
                glm.orders.method
            )))
        }
        _ => Ok(glm),
    }
}

/// Each input is `scale * h^derivative * y^(derivative)(t + at * h)`.
fn read_inputs(nodes: &[Node]) -> Result<(Vec<Functional>, Vec<Rational>)> {
    let (mut inputs, mut scales) = (Vec::new(), Vec::new());
    for node in nodes {
        let [derivative, at, scale] = node.fields(["derivative", "at", "scale"])?;
        let input = Functional {
            derivative: derivative
                .map_or(Ok(0), |order| order.whole("derivative", 0..=limits::TABLEAU_INPUTS as u64))?
                as usize,
            offset: at.map_or(Ok(ratio(0, 1)), |at| coefficient(at, LARGEST_OFFSET))?,
        };
        let scale = scale.map_or(Ok(ratio(1, 1)), |scale| coefficient(scale, LARGEST_COEFFICIENT))?;
        if scale.is_zero() || inputs.contains(&input) {
            return Err(node.error("this input is zero, or repeats an earlier one"));
        }
        inputs.push(input);
        scales.push(scale);
    }
    Ok((inputs, scales))
}

fn coefficient(node: &Node, largest: f64) -> Result<Rational> {
    let value = rational::parse(&node.text()?.text)
        .ok_or_else(|| node.error("expected a number, or a fraction such as \"2/3\""))?;
    Some(value)
        .filter(|x| x.abs().real() <= largest)
        .ok_or_else(|| node.error(format!("this is past the limit of {largest} in size")))
}

/// The sizes come with what they count.
fn matrix(node: &Node, key: &str, rows: (usize, &str), columns: (usize, &str)) -> Result<Matrix<Rational>> {
    let of_length =
        |node: &Node, what: String, (length, counted): (usize, &str)| -> std::result::Result<_, Error> {
            let items = node.list()?;
            let problem =
                format!("{what}: found {}, but expected {length}, one for each {counted}", items.len());
            Some(items).filter(|items| items.len() == length).ok_or_else(|| node.error(problem))
        };
    let row = |(i, row): (usize, &Node)| {
        of_length(row, format!("entries in row {} of {key}", i + 1), columns)?
            .iter()
            .map(|x| coefficient(x, LARGEST_COEFFICIENT))
            .collect()
    };
    of_length(node, format!("rows of {key}"), rows)?.iter().enumerate().map(row).collect()
}
