//! Reads index notation, including the spellings that language models use: `:=`, `+=` and `a[i][j]`.

use super::{Formula, TIGHTEST, Tensor, Term};
use crate::scalar::Op;

/// Bounds the depth of the tree, and so the stack that any text can take.
const MAX_TOKENS: usize = 4000;
const MAX_NESTING: usize = 200;
const LONG_SIGNS: [&str; 11] = [":=", "+=", "-=", "*=", "/=", "==", "!=", "<=", ">=", "<<", ">>"];

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("expected {expected}, found {found}")]
pub struct ParseError {
    expected: &'static str,
    found: String,
}

pub fn parse_formula(text: &str) -> Result<Formula, ParseError> {
    let mut parser = Parser::new(text)?;
    let Term::Tensor(output) = parser.operand()? else { return Err(parser.expected("a tensor to assign to")) };
    let update = match parser.peek() {
        "=" | ":=" => None,
        sign @ ("+=" | "-=" | "*=" | "/=") => Op::with_sign(&sign[..1]),
        _ => return Err(parser.expected("'='")),
    };
    parser.advance();
    let value = parser.rest()?;
    let value = update.map_or(value.clone(), |op| Term::Apply(op, vec![Term::Tensor(output.clone()), value]));
    Ok(Formula { output, value })
}

pub fn parse_term(text: &str) -> Result<Term, ParseError> {
    Parser::new(text)?.rest()
}

struct Parser<'a> {
    /// Last first.
    tokens: Vec<&'a str>,
    nesting: usize,
}

fn is_name(token: &str) -> bool {
    token.starts_with(|c: char| c.is_alphabetic() || c == '_')
}

fn token_length(text: &str) -> usize {
    let end =
        |from: usize, goes_on: fn(char) -> bool| text[from..].find(|c| !goes_on(c)).map_or(text.len(), |n| from + n);
    if is_name(text) {
        end(0, |c| c.is_alphanumeric() || c == '_')
    } else if text.starts_with(|c: char| c.is_ascii_digit()) {
        let digits = end(0, |c| c.is_ascii_digit() || c == '.');
        let exponent = ["e-", "e+", "e"].into_iter().find(|mark| text[digits..].starts_with(mark));
        exponent.map_or(digits, |mark| end(digits + mark.len(), |c| c.is_ascii_digit()))
    } else if LONG_SIGNS.iter().any(|sign| text.starts_with(sign)) {
        2
    } else {
        text.chars().next().map_or(0, char::len_utf8)
    }
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Result<Parser<'a>, ParseError> {
        let (mut rest, mut tokens) = (text.trim(), vec![]);
        while !rest.is_empty() {
            if tokens.len() == MAX_TOKENS {
                return Err(ParseError {
                    expected: "a shorter expression",
                    found: format!("over {MAX_TOKENS} tokens"),
                });
            }
            let (token, after) = rest.split_at(token_length(rest));
            tokens.push(token);
            rest = after.trim_start();
        }
        tokens.reverse();
        Ok(Parser { tokens, nesting: 0 })
    }

    fn peek(&self) -> &'a str {
        self.tokens.last().unwrap_or(&"")
    }

    fn advance(&mut self) -> &'a str {
        self.tokens.pop().unwrap_or("")
    }

    fn eat(&mut self, token: &str) -> bool {
        self.peek() == token && !self.advance().is_empty()
    }

    fn expected(&self, expected: &'static str) -> ParseError {
        ParseError { expected, found: self.tokens.last().map_or("the end".into(), |token| format!("'{token}'")) }
    }

    fn rest(&mut self) -> Result<Term, ParseError> {
        let term = self.term(0)?;
        if self.tokens.is_empty() { Ok(term) } else { Err(self.expected("an operator")) }
    }

    /// A term whose operators all bind more tightly than `precedence`.
    fn term(&mut self, precedence: u8) -> Result<Term, ParseError> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return Err(self.expected("fewer brackets"));
        }
        let mut left = self.operand()?;
        let binding = |op: Op| op.infix().map(|infix| (op, infix.1)).filter(|&(_, own)| own > precedence);
        while let Some((op, own)) = Op::with_sign(self.peek()).and_then(binding) {
            self.advance();
            left = Term::Apply(op, vec![left, self.term(own)?]);
        }
        self.nesting -= 1;
        Ok(left)
    }

    fn operand(&mut self) -> Result<Term, ParseError> {
        if self.eat("-") {
            return Ok(match self.term(TIGHTEST)? {
                Term::Number(text) if !text.starts_with('-') => Term::Number(format!("-{text}")),
                term => Term::Apply(Op::Neg, vec![term]),
            });
        }
        if self.eat("(") {
            let term = self.term(0)?;
            return if self.eat(")") { Ok(term) } else { Err(self.expected("')'")) };
        }
        let is_number =
            |token: &str| token.parse::<f64>().is_ok() && (!is_name(token) || ["inf", "NaN"].contains(&token));
        if is_number(self.peek()) {
            return Ok(Term::Number(self.advance().into()));
        }
        if !is_name(self.peek()) {
            return Err(self.expected("a tensor or a number"));
        }
        let (name, mut arguments) = (self.advance(), vec![]);
        while let Some(close) =
            [("(", ")"), ("[", "]")].into_iter().find_map(|(open, close)| self.eat(open).then_some(close))
        {
            while !self.eat(close) {
                arguments.push(self.term(0)?);
                if !self.eat(",") && self.peek() != close {
                    return Err(self.expected("',' or a closing bracket"));
                }
            }
        }
        named(name, arguments)
            .ok_or(ParseError { expected: "plain indices", found: format!("other arguments to '{name}'") })
    }
}

fn index(term: &Term) -> Option<String> {
    if let Term::Tensor(Tensor { name, indices }) = term { indices.is_empty().then(|| name.clone()) } else { None }
}

/// A name with arguments is a function if it is known and they fit, and otherwise a tensor.
fn named(name: &str, arguments: Vec<Term>) -> Option<Term> {
    let indices = |terms: &[Term]| terms.iter().map(index).collect::<Option<Vec<_>>>();
    let sum = |term: &Term, over: &[Term]| Some(Term::Sum(indices(over)?, Box::new(term.clone())));
    match (&*name.to_lowercase(), &arguments[..]) {
        ("acc", []) if name == "acc" => Some(Term::Acc),
        ("sum", [over @ .., term]) if index(term).is_none() => sum(term, over),
        ("sum", [term, over @ ..]) if index(term).is_none() => sum(term, over),
        ("fold", [over @ .., start, step]) => Some(Term::Fold(indices(over)?, Box::new([start.clone(), step.clone()]))),
        _ => match Op::named(name).filter(|op| op.arity() == arguments.len()) {
            Some(op) => Some(Term::Apply(op, arguments)),
            None => Some(Term::Tensor(Tensor { name: name.into(), indices: indices(&arguments)? })),
        },
    }
}
