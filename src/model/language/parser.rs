//! Turns tokens into postfix code, which later passes walk without recursion.

use std::rc::Rc;

use super::lexer::{Token, is_name, tokenize};
use super::statistic::Statistic;
use crate::error::{Error, Result};
use crate::limits;
use crate::operation::Binary;
use crate::text::Text;

pub(super) type Name = Rc<str>;

/// The function that gives its argument's value at the start.
pub(super) const INITIAL: &str = "initial";

/// The functions that run over a range, with what joins their terms.
const FOLDS: [(&str, Binary); 4] =
    [("sum", Binary::Add), ("prod", Binary::Multiply), ("min", Binary::Min), ("max", Binary::Max)];

#[derive(Clone, Debug)]
pub(super) enum Instruction {
    Number(f64),
    /// `is_measure` if the name is to be sought among the measures.
    Name {
        name: Name,
        n_indices: usize,
        is_measure: bool,
    },
    Prefix(&'static str),
    Infix(&'static str),
    /// The code of its arguments begins at `first`.
    Call {
        name: Name,
        n_arguments: usize,
        first: usize,
    },
    /// A call such as `peak(y)`, in a measure.
    Measure {
        statistic: Statistic,
        n_arguments: usize,
    },
    /// Takes a range's two ends. The code up to the `Term` at `end` runs for each index.
    Range {
        index: Name,
        op: Binary,
        end: usize,
    },
    Term,
    /// Stands before the arguments of a call of [`INITIAL`].
    Rewind,
}

impl Instruction {
    pub fn n_operands(&self) -> usize {
        match *self {
            Self::Number(_) | Self::Rewind => 0,
            Self::Prefix(_) | Self::Term => 1,
            Self::Infix(_) | Self::Range { .. } => 2,
            Self::Name { n_indices: n, .. }
            | Self::Call { n_arguments: n, .. }
            | Self::Measure { n_arguments: n, .. } => n,
        }
    }
}

/// Postfix instructions, each with its byte offset in `text`.
pub(in crate::model) struct Expression {
    pub text: Text,
    pub(super) code: Vec<(Instruction, usize)>,
}

impl Expression {
    pub fn parse(text: &Text) -> Result<Self> {
        let mut parser = Parser::new(text)?;
        parser.expression(0, 0)?;
        match parser.peek() {
            Token::End => Ok(parser.take()),
            Token::Symbol(bracket @ (")" | "]")) => {
                Err(parser.error(format!("this `{bracket}` closes nothing")))
            }
            _ => Err(parser.expected_operator()),
        }
    }

    /// For text such as `linspace(0, 1, 5)`: removes the outermost call and returns its name,
    /// which leaves the code of its arguments.
    pub fn take_outer_call(&mut self) -> Option<String> {
        let (Instruction::Call { name, .. }, _) = self.code.last()? else { return None };
        let name = name.to_string();
        self.code.pop();
        Some(name)
    }
}

/// The left-hand side of an entry, such as `y`, `c[N]` or `c[i in 1..N]`.
pub(super) struct Key {
    pub text: Text,
    pub name: Name,
    /// For each index: the code of its value, or its name and the code of its range's two ends.
    pub indices: Vec<(Option<Name>, Rc<Expression>)>,
}

impl Key {
    pub fn parse(text: &Text) -> Result<Self> {
        let name = text.text.split_once('[').map_or(&text.text[..], |(name, _)| name.trim_end());
        if !is_name(name) {
            return Err(text
                .error(format!("{name:?} is not a name: use letters, digits and `_`, with no digit first")));
        }
        let mut key = Self { text: text.clone(), name: name.into(), indices: Vec::new() };
        if name.len() < text.text.len() {
            let mut parser = Parser { next: 2, ..Parser::new(text)? };
            while key.indices.is_empty() || parser.accept(",") {
                let index = parser.range(0)?;
                if index.is_none() {
                    parser.expression(0, 0)?;
                }
                key.indices.push((index, parser.take().into()));
            }
            parser.close("[", name.len())?;
            if parser.peek() != Token::End {
                return Err(parser.error("nothing may follow the `]`; write several indices as `c[i, j]`"));
            }
        }
        Ok(key)
    }
}

/// The name and the arguments' names of a key such as `hill(x, K, n)`.
pub(super) fn signature(text: &Text) -> Result<(Name, Vec<Name>)> {
    let malformed =
        || text.error("write a function's key as its name and its arguments' names: \"hill(x, K)\"");
    let mut code = Expression::parse(text)?.code;
    code.retain(|entry| !matches!(entry.0, Instruction::Rewind));
    let [arguments @ .., (Instruction::Call { name, n_arguments, .. }, _)] = &code[..] else {
        return Err(malformed());
    };
    let mut names = Vec::new();
    for (argument, offset) in arguments {
        match argument {
            Instruction::Name { name, .. } if names.contains(name) => {
                return Err(text.error_at(*offset, format!("the argument `{name}` is named twice")));
            }
            Instruction::Name { name, .. } if arguments.len() == *n_arguments => names.push(name.clone()),
            _ => return Err(malformed()),
        }
    }
    Ok((name.clone(), names))
}

const NOT: u8 = 3;
const COMPARISON: u8 = 4;
const SIGN: u8 = 7;

fn precedence(symbol: &str) -> Option<u8> {
    match symbol {
        "or" => Some(1),
        "and" => Some(2),
        "<" | "<=" | ">" | ">=" | "==" | "!=" => Some(COMPARISON),
        "+" | "-" => Some(5),
        "*" | "/" => Some(6),
        "^" => Some(8),
        _ => None,
    }
}

struct Parser<'a> {
    text: &'a Text,
    tokens: Vec<(Token<'a>, usize)>,
    next: usize,
    code: Vec<(Instruction, usize)>,
}

impl<'a> Parser<'a> {
    fn new(text: &'a Text) -> Result<Self> {
        Ok(Self { text, tokens: tokenize(text)?, next: 0, code: Vec::new() })
    }

    fn take(&mut self) -> Expression {
        Expression { text: self.text.clone(), code: std::mem::take(&mut self.code) }
    }

    fn peek(&self) -> Token<'a> {
        self.tokens[self.next].0
    }

    fn error(&self, message: impl Into<String>) -> Error {
        self.text.error_at(self.tokens[self.next].1, message)
    }

    fn expected_operator(&self) -> Error {
        self.error(match self.peek() {
            Token::Symbol(",") => {
                "unexpected comma; write decimals with a point, and a list as `values(1, 2, 3)`"
            }
            Token::Name("if" | "else" | "then") => "expected an operator here; write a choice as if(condition, a, b)",
            Token::Name("for" | "in") | Token::Symbol("..") => {
                "a range stands first in sum, prod, min or max, as in sum(i in 1..N, c[i]), or in a key, as in \"c[i in 1..N]\""
            }
            Token::Symbol("[") => "only a name takes an index; write several as `c[i, j]`",
            Token::Symbol(")" | "]") => "this bracket does not match the one that is open",
            _ => "expected an operator here; a product needs `*`",
        })
    }

    fn accept(&mut self, symbol: &'static str) -> bool {
        let found = self.peek() == Token::Symbol(symbol);
        self.next += usize::from(found);
        found
    }

    /// Parses operators that bind tighter than `floor`.
    fn expression(&mut self, floor: u8, depth: usize) -> Result<()> {
        if depth > limits::NESTING {
            return Err(self.error(format!(
                "the expression is nested more than {} deep; name its parts under [expressions]",
                limits::NESTING
            )));
        }
        self.operand(depth)?;
        let mut previous = 0;
        while let (Token::Symbol(symbol), offset) = self.tokens[self.next]
            && let Some(level) = precedence(symbol).filter(|&level| level > floor)
        {
            if level == COMPARISON && previous == COMPARISON {
                return Err(self.error("comparisons cannot be chained; write `a < b and b < c`"));
            }
            previous = level;
            self.next += 1;
            // Only powers chain to the right, so only they can nest without brackets.
            match symbol {
                "^" => self.expression(level - 1, depth + 1)?,
                "/" if self.peek() == Token::Symbol("/") => {
                    return Err(self.error("for `a // b` write floor(a/b)"));
                }
                _ => self.expression(level, depth)?,
            }
            self.code.push((Instruction::Infix(symbol), offset));
        }
        Ok(())
    }

    fn operand(&mut self, depth: usize) -> Result<()> {
        let (token, offset) = self.tokens[self.next];
        if token == Token::End {
            return Err(self.error("the expression ends where a value is expected"));
        }
        self.next += 1;
        let instruction = match token {
            Token::Number(value) => Instruction::Number(value),
            Token::Name(name) if self.accept("(") => {
                if let Some(&(_, op)) = FOLDS.iter().find(|fold| fold.0 == name && self.is_at_range()) {
                    self.fold(op, depth + 1)?;
                    return self.close("(", offset);
                }
                let first = self.code.len();
                self.code.extend((name == INITIAL).then_some((Instruction::Rewind, offset)));
                let n_arguments = if self.accept(")") { 0 } else { self.list("(", offset, depth)? };
                Instruction::Call { name: name.into(), n_arguments, first }
            }
            Token::Name(name) => {
                let n_indices = if self.accept("[") { self.list("[", offset, depth)? } else { 0 };
                Instruction::Name { name: name.into(), n_indices, is_measure: false }
            }
            Token::Symbol(symbol @ ("-" | "+" | "not")) => {
                self.expression(if symbol == "not" { NOT } else { SIGN }, depth + 1)?;
                Instruction::Prefix(symbol)
            }
            Token::Symbol("(") => {
                self.expression(0, depth + 1)?;
                return self.close("(", offset);
            }
            Token::Symbol("[") => {
                return Err(self.text.error_at(
                    offset,
                    "`[` is for an index; use round brackets, or `values(1, 2)` for a list",
                ));
            }
            _ => return Err(self.text.error_at(offset, "expected a number, a name or `(`")),
        };
        self.code.push((instruction, offset));
        Ok(())
    }

    /// `in` is no keyword, since a study may have it as a name.
    fn is_at_range(&self) -> bool {
        matches!(self.tokens[self.next..], [(Token::Name(_), _), (Token::Name("in"), _), ..])
    }

    /// Parses `i in a..b` if that comes next, and returns the index's name.
    fn range(&mut self, depth: usize) -> Result<Option<Name>> {
        let (Token::Name(index), true) = (self.peek(), self.is_at_range()) else { return Ok(None) };
        self.next += 2;
        self.expression(0, depth)?;
        if !self.accept("..") {
            return Err(self.error("expected `..`; a range is written `i in 1..N`, with both ends"));
        }
        self.expression(0, depth).map(|()| Some(index.into()))
    }

    /// Any ranges, and then the term.
    fn fold(&mut self, op: Binary, depth: usize) -> Result<()> {
        let offset = self.tokens[self.next].1;
        let Some(index) = self.range(depth)? else { return self.expression(0, depth) };
        if !self.accept(",") {
            return Err(self.error("expected a comma and the term, as in sum(i in 1..N, c[i])"));
        }
        let place = self.code.len();
        self.code.push((Instruction::Term, offset));
        self.fold(op, depth + 1)?;
        self.code[place].0 = Instruction::Range { index, op, end: self.code.len() };
        self.code.push((Instruction::Term, offset));
        Ok(())
    }

    /// Expressions up to the bracket that closes `opening`. Returns their number.
    fn list(&mut self, opening: &str, opened_at: usize, depth: usize) -> Result<usize> {
        let mut count = 0;
        while count == 0 || self.accept(",") {
            self.expression(0, depth + 1)?;
            count += 1;
        }
        self.close(opening, opened_at).map(|()| count)
    }

    fn close(&mut self, opening: &str, opened_at: usize) -> Result<()> {
        match self.peek() {
            _ if self.accept(if opening == "(" { ")" } else { "]" }) => Ok(()),
            Token::End => Err(self.text.error_at(opened_at, format!("the `{opening}` here is never closed"))),
            _ => Err(self.expected_operator()),
        }
    }
}
