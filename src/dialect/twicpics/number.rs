//! Numbers: a JSON literal, or arithmetic in parentheses.

use crate::error::{Error, Result, must_be};

/// Bounds the recursion.
const DEEPEST: usize = 32;

/// Reads the number at the start of `text`, and returns it with what follows.
pub fn leading(text: &str) -> Result<(f64, &str)> {
    let mut reader = Reader { rest: text, depth: 0 };
    match reader.operand() {
        Some(value) if value.is_finite() => Ok((value, reader.rest)),
        Some(_) => Err(must_be("a number", "finite", text)),
        None if reader.depth > DEEPEST => {
            Err(Error::bad_request(format_args!("parentheses are nested more than {DEEPEST} deep")))
        }
        None => Err(malformed(text)),
    }
}

pub fn whole_text(text: &str) -> Result<f64> {
    match leading(text)? {
        (value, "") => Ok(value),
        _ => Err(malformed(text)),
    }
}

fn malformed(text: &str) -> Error {
    must_be("the value", "a number such as 50, 7.2 or (1/3)", text)
}

struct Reader<'a> {
    rest: &'a str,
    depth: usize,
}

impl Reader<'_> {
    fn eat(&mut self, choices: &[char]) -> Option<char> {
        let next = self.rest.chars().next().filter(|next| choices.contains(next))?;
        self.rest = &self.rest[1..];
        Some(next)
    }

    fn operand(&mut self) -> Option<f64> {
        let sign = if self.eat(&['-']).is_some() { -1.0 } else { 1.0 };
        if self.eat(&['(']).is_none() {
            return Some(sign * self.literal()?);
        }

        self.depth += 1;
        if self.depth > DEEPEST {
            return None;
        }

        let value = self.sum()?;
        self.eat(&[')'])?;
        self.depth -= 1;
        Some(sign * value)
    }

    fn sum(&mut self) -> Option<f64> {
        let mut value = self.product()?;
        while let Some(operator) = self.eat(&['+', '-']) {
            value += self.product()? * if operator == '+' { 1.0 } else { -1.0 };
        }
        Some(value)
    }

    fn product(&mut self) -> Option<f64> {
        let mut value = self.operand()?;
        while let Some(operator) = self.eat(&['*', '/']) {
            let next = self.operand()?;
            value = match operator {
                '*' => value * next,
                _ if next == 0.0 => f64::NAN,
                _ => value / next,
            };
        }
        Some(value)
    }

    fn literal(&mut self) -> Option<f64> {
        let start = self.rest;
        if self.digits()? > 1 && start.starts_with('0') {
            return None;
        }

        if self.eat(&['.']).is_some() {
            self.digits()?;
        }
        if self.eat(&['e', 'E']).is_some() {
            self.eat(&['+', '-']);
            self.digits()?;
        }
        start[..start.len() - self.rest.len()].parse().ok()
    }

    fn digits(&mut self) -> Option<usize> {
        let count = self.rest.bytes().take_while(u8::is_ascii_digit).count();
        self.rest = &self.rest[count..];
        (count > 0).then_some(count)
    }
}
