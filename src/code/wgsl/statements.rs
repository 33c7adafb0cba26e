//! Writes a listing out as the body of a WGSL function.

use rustc_hash::FxHashSet;

use super::action::{Action, Term};
use crate::code::listing::{Analysed, Listing, OfKernel, Operand, Operation};
use crate::device::{Precision, literal};

/// A register as a kernel has it.
pub(crate) struct Place {
    pub text: String,
    /// What to call its contents.
    pub name: String,
    pub is_mask: bool,
}

/// What becomes of an undefined value that is stored.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Undefined {
    VoidsAttempt,
    IsStoredAsNan,
    /// The attempt is void by then.
    DoesNotMatter,
}

#[derive(Clone, Copy)]
pub(crate) struct Style {
    pub precision: Precision,
    pub undefined: Undefined,
    /// Whether to keep the compiler from folding and regrouping, so that each value is the one that a tape gives.
    pub rounds_as_tape: bool,
}

/// What a statement's flag is wanted for.
#[derive(Clone, Copy, Default)]
struct Wanted {
    is_read: bool,
    voids: bool,
}

struct Writer<'a> {
    listing: &'a Listing,
    style: Style,
    place: &'a dyn Fn(usize) -> Place,
    /// By statement.
    wanted: Vec<Wanted>,
    terms: Vec<Term>,
    names: FxHashSet<String>,
    lines: Vec<String>,
}

/// `subroutine` gives the name of a function.
pub(crate) fn statements(
    analysed: &Analysed,
    style: Style,
    place: &dyn Fn(usize) -> Place,
    subroutine: &dyn Fn(usize) -> String,
) -> Vec<String> {
    let (listing, undefined) = (&analysed.listing, style.undefined);
    let (wanted, terms) =
        (wanted_flags(analysed, undefined), vec![Term::default(); listing.statements.len()]);
    let mut w = Writer { listing, style, place, wanted, terms, names: Default::default(), lines: Vec::new() };
    for index in analysed.live.iter().map(|&index| index as usize) {
        let operands = &listing.operands[listing.uses(index)];
        match listing.statements[index].operation {
            Operation::Number(bits) => w.number(index, f64::from_bits(bits)),
            Operation::Register(register) | Operation::Load(register) => {
                let place = place(register as usize);
                w.define(index, Some(place.name), place.text, Vec::new(), None);
            }
            Operation::Store(register) | Operation::Kernel(OfKernel::Pass(register)) => {
                w.store(place(register as usize), operands[0], undefined);
            }
            Operation::Kernel(OfKernel::Run(id)) => w.lines.push(format!("{}();", subroutine(id as usize))),
            Operation::Kernel(OfKernel::Demand) => {
                w.lines.push(format!("is_undefined |= is_nan({});", w.terms[operands[0].index()].text));
            }
            Operation::Sum => w.sum(index, operands),
            _ => w.act(index),
        }
    }
    w.lines
}

/// A flag that only voids the attempt does so at once, and is not carried on from value to value.
fn wanted_flags(analysed: &Analysed, undefined: Undefined) -> Vec<Wanted> {
    let (listing, mut wanted) = (&analysed.listing, vec![Wanted::default(); analysed.first_use.len()]);
    for index in analysed.live.iter().rev().map(|&index| index as usize) {
        let (own, (action, operands)) = (wanted[index], listing.action(index).unzip());
        for (k, operand) in operands.unwrap_or(&listing.operands[listing.uses(index)]).iter().enumerate() {
            let more = match (listing.statements[index].operation, action) {
                (Operation::Store(_), _) => Wanted {
                    is_read: undefined == Undefined::IsStoredAsNan,
                    voids: undefined == Undefined::VoidsAttempt,
                },
                (Operation::Kernel(_), _) => Wanted { is_read: false, voids: true },
                (_, Some(Action::Select)) => Wanted { is_read: own.is_read || own.voids, voids: false },
                (_, Some(action)) => Wanted {
                    is_read: action.heeds(k) || (action.inherits(k) && own.is_read),
                    voids: action.inherits(k) && own.voids,
                },
                (_, None) => own,
            };
            wanted[operand.index()].is_read |= more.is_read;
            wanted[operand.index()].voids |= more.voids;
        }
    }
    wanted
}

impl Writer<'_> {
    fn number(&mut self, index: usize, x: f64) {
        let text = match x.to_bits() {
            0 => "ZERO".to_owned(),
            _ if x == 1.0 => "ONE".to_owned(),
            _ => literal(x, self.style.precision),
        };
        if x.is_nan() && self.wanted[index].voids {
            self.lines.push("is_undefined = true;".to_owned());
        }
        self.terms[index] = Term { text, flag: x.is_nan().then(|| "true".to_owned()), number: Some(x) };
    }

    fn term(&self, operand: Operand, is_mask: bool) -> Term {
        match &self.terms[operand.index()] {
            Term { number: Some(x), .. } if is_mask => {
                Term { text: (*x != 0.0).to_string(), ..Term::default() }
            }
            term @ Term { number: Some(_), .. } => {
                Term { text: self.rounded(term.text.clone()), ..term.clone() }
            }
            term => term.clone(),
        }
    }

    fn rounded(&self, value: String) -> String {
        if self.style.rounds_as_tape { format!("opaque({value})") } else { value }
    }

    fn store(&mut self, place: Place, operand: Operand, undefined: Undefined) {
        let Term { text, flag, .. } = self.term(operand, place.is_mask);
        self.lines.push(match flag.filter(|_| undefined == Undefined::IsStoredAsNan) {
            Some(flag) => format!("{} = select({text}, nan(), {flag});", place.text),
            None => format!("{} = {text};", place.text),
        });
    }

    fn sum(&mut self, index: usize, operands: &[Operand]) {
        let mut terms = Vec::from_iter(operands.iter().map(|&operand| self.term(operand, false)));
        let mut text = format!("{}{}", if operands[0].is_negated() { "-" } else { "" }, terms[0].text);
        for (pair, operands) in terms[1..].chunks_mut(2).zip(operands[1..].chunks(2)) {
            hide_constants(pair);
            let sign = if operands[0].is_negated() { '-' } else { '+' };
            text += &format!(" {sign} {} * {}", pair[0].text, pair[1].text);
        }
        self.define(
            index,
            None,
            self.rounded(text),
            terms.into_iter().filter_map(|term| term.flag).collect(),
            None,
        );
    }

    fn act(&mut self, index: usize) {
        let Some((action, operands)) = self.listing.action(index) else { return };
        let term = |(k, &operand)| self.term(operand, action.takes_mask(k));
        let mut terms = Vec::from_iter(operands.iter().enumerate().map(term));
        hide_constants(&mut terms);
        if action == Action::Select && self.tests_finiteness(operands[0], operands[2]) {
            terms[2].flag = None;
        }
        let inherited =
            (0..terms.len()).filter(|&k| action.inherits(k)).filter_map(|k| terms[k].flag.clone());
        let value =
            if action.gives_mask() { action.value(&terms) } else { self.rounded(action.value(&terms)) };
        self.define(index, None, value, inherited.collect(), action.own_flag(&terms));
    }

    fn tests_finiteness(&self, mask: Operand, value: Operand) -> bool {
        let argument = |operand: Operand, wanted: Action| {
            self.listing.action(operand.index()).filter(|found| found.0 == wanted).map(|found| found.1[0])
        };
        let tested = argument(mask, Action::IsFinite).and_then(|size| argument(size, Action::Abs));
        tested == Some(argument(value, Action::Negate).unwrap_or(value))
    }

    fn define(
        &mut self,
        index: usize,
        name: Option<String>,
        value: String,
        mut flags: Vec<String>,
        own: Option<String>,
    ) {
        let namesake = || self.listing.namesakes.get(&index).map(|&register| (self.place)(register).name);
        let name = match name.or_else(namesake) {
            Some(name) if self.names.insert(name.clone()) => name,
            Some(name) => format!("{name}_v{index}"),
            None => format!("v{index}"),
        };
        self.lines.push(format!("let {name} = {value};"));
        let (Wanted { is_read, voids }, has_own) = (self.wanted[index], own.is_some());
        if !is_read {
            flags.clear();
        }
        flags.sort_unstable();
        flags.dedup();
        flags.extend(own);
        let mut flag = (!flags.is_empty()).then(|| flags.join(" | "));
        if is_read && (has_own || flags.len() > 1) {
            self.lines
                .extend(flag.replace(format!("u{index}")).map(|flag| format!("let u{index} = {flag};")));
        }
        self.lines
            .extend(flag.iter().filter(|_| voids && has_own).map(|flag| format!("is_undefined |= {flag};")));
        self.terms[index] = Term { text: name, flag: flag.filter(|_| is_read), number: None };
    }
}

/// WGSL refuses arithmetic on constants that overflows or is undefined.
fn hide_constants(terms: &mut [Term]) {
    if terms.iter().all(|term| term.number.is_some()) {
        terms[0].text = format!("opaque({})", terms[0].text);
    }
}
