//! `keep`, a condition on the file's columns.

use super::headings::Columns;
use crate::error::Result;
use crate::formats::{Body, is_missing, lenient};
use crate::model::{Input, Program, Token, condition_on, tokenize};
use crate::solver::Tolerances;
use crate::solver::cpu::Evaluator;
use crate::text::Text;

/// The texts in a condition stand as the numbers from this one down, which no cell is likely to hold.
const FIRST_CODE: f64 = -9.007_199e15;

pub(super) struct Filter {
    /// Of the cells of `columns`, and then the codes of `texts`.
    program: Program,
    pub columns: Vec<usize>,
    texts: Vec<String>,
}

/// The condition with a name of the same length for each text in quotes, so that errors keep their places.
fn without_quotes(condition: &Text) -> Result<(Text, Vec<[String; 2]>)> {
    let (mut plain, mut rest, mut quoted) = (String::new(), &condition.text[..], Vec::<[String; 2]>::new());
    while let Some(opening) = rest.find(['\'', '"']) {
        plain += &rest[..opening];
        let (text, after) = rest[opening + 1..]
            .split_once(&rest[opening..=opening])
            .ok_or_else(|| condition.error_at(plain.len(), "the quote is not closed"))?;
        let name = format!("_{:_<1$}", quoted.len(), text.len() + 1);
        plain += &name;
        quoted.push([name, text.to_owned()]);
        rest = after;
    }
    Ok((Text { text: plain + rest, ..condition.clone() }, quoted))
}

impl Filter {
    pub fn new(condition: &Text, columns: &Columns) -> Result<Self> {
        let (plain, quoted) = without_quotes(condition)?;
        let (tokens, mut names, mut places) = (tokenize(&plain)?, Vec::new(), Vec::new());
        for pair in tokens.windows(2) {
            let [(Token::Name(name), offset), (next, _)] = *pair else { continue };
            if next != Token::Symbol("(")
                && !names.contains(&name)
                && quoted.iter().all(|[own, _]| own != name)
            {
                places.push(columns.find(name).map_err(|problem| condition.error_at(offset, problem))?);
                names.push(name);
            }
        }
        if names.is_empty() {
            return Err(condition.error("the condition names no column"));
        }
        names.extend(quoted.iter().map(|[name, _]| &name[..]));
        let program = condition_on(&plain, &names)?;
        Ok(Self { program, columns: places, texts: quoted.into_iter().map(|[_, text]| text).collect() })
    }

    /// An empty cell is 0, as it is to NONMEM.
    fn value(&self, cell: &str) -> f64 {
        let flag = || cell.to_ascii_lowercase().parse().ok().map(|flag: bool| f64::from(flag));
        let code = || self.texts.iter().position(|text| text == cell).map(|k| FIRST_CODE - k as f64);
        if is_missing(cell) { 0.0 } else { lenient(cell).or_else(flag).or_else(code).unwrap_or(f64::NAN) }
    }

    /// The offsets of the rows that fail it. `body` has its columns as texts.
    pub fn rejected(&self, body: &Body) -> Vec<usize> {
        let evaluator = Evaluator::reading([].into(), &self.program, &Tolerances::new(0.0, Vec::new()));
        let holds = evaluator.evaluate(body.n_rows(), |row, input| {
            let Input::Varied(k) = input else { return None };
            let text = self.columns.get(k).map(|&column| &body.texts[column][row]);
            Some(self.value(text.unwrap_or_else(|| &self.texts[k - self.columns.len()])))
        });
        body.offsets.iter().zip(holds).filter(|(_, holds)| *holds == 0.0).map(|(&offset, _)| offset).collect()
    }
}
