//! Turns tokens into postfix code, which later passes walk without recursion.

use super::lexer::{Token, tokenize};
use crate::error::{Error, Result};
use crate::limits;
use crate::text::Text;

#[derive(Clone, Copy, Debug)]
pub(super) enum Instruction<'a> {
    Number(f64),
    Name(&'a str),
    Prefix(&'static str),
    Infix(&'static str),
    Call { name: &'a str, n_arguments: usize },
}

/// Postfix instructions, each with its byte offset in `text`.
pub(super) struct Expression<'a> {
    pub text: &'a Text,
    pub code: Vec<(Instruction<'a>, usize)>,
}

impl<'a> Expression<'a> {
    pub fn parse(text: &'a Text) -> Result<Self> {
        let mut parser = Parser { text, tokens: tokenize(text)?, next: 0, code: Vec::new() };
        parser.expression(0, 0)?;
        match parser.peek() {
            Token::End => Ok(Self { text, code: parser.code }),
            Token::Symbol(")") => Err(parser.error("this `)` closes nothing")),
            _ => Err(parser.expected_operator()),
        }
    }

    /// For text such as `linspace(0, 1, 5)`: removes the outermost call and returns its name,
    /// which leaves the code of its arguments.
    pub fn take_outer_call(&mut self) -> Option<&'a str> {
        let &(Instruction::Call { name, .. }, _) = self.code.last()? else { return None };
        self.code.pop();
        Some(name)
    }

    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.code.iter().filter_map(|(instruction, _)| match instruction {
            Instruction::Name(name) => Some(*name),
            _ => None,
        })
    }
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
    code: Vec<(Instruction<'a>, usize)>,
}

impl<'a> Parser<'a> {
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
                Instruction::Call { name, n_arguments: self.arguments(offset, depth)? }
            }
            Token::Name(name) => Instruction::Name(name),
            Token::Symbol(symbol @ ("-" | "+" | "not")) => {
                self.expression(if symbol == "not" { NOT } else { SIGN }, depth + 1)?;
                Instruction::Prefix(symbol)
            }
            Token::Symbol("(") => {
                self.expression(0, depth + 1)?;
                return self.close(offset);
            }
            _ => return Err(self.text.error_at(offset, "expected a number, a name or `(`")),
        };
        self.code.push((instruction, offset));
        Ok(())
    }

    fn arguments(&mut self, opened_at: usize, depth: usize) -> Result<usize> {
        if self.accept(")") {
            return Ok(0);
        }
        let mut count = 0;
        while count == 0 || self.accept(",") {
            self.expression(0, depth + 1)?;
            count += 1;
        }
        self.close(opened_at).map(|()| count)
    }

    fn close(&mut self, opened_at: usize) -> Result<()> {
        match self.peek() {
            _ if self.accept(")") => Ok(()),
            Token::End => Err(self.text.error_at(opened_at, "the `(` here is never closed")),
            _ => Err(self.expected_operator()),
        }
    }
}
