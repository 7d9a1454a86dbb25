//! Turns a kernel's statements into instructions that need no more parsing when they run.

use std::collections::HashMap;

use crate::arithmetic::{self, Compute};

pub type Register = usize;

/// The special registers, which are the first of every kernel.
pub const SPECIAL: [&str; 4] = ["%tid.x", "%ntid.x", "%ctaid.x", "%nctaid.x"];

pub struct Instruction {
    pub operation: Operation,
    /// A predicate, and the value for which a lane takes part.
    pub guard: Option<(Register, bool)>,
    pub line: u32,
}

pub enum Operation {
    Compute { compute: Compute, to: Register, from: [Register; 3], is_move: bool },
    Select { to: Register, from: [Register; 3] },
    Load(Access),
    Store(Access),
    Atomic(Atomic),
    Fence,
    Shuffle(Shuffle),
    Branch(usize),
    Barrier,
    Return,
}

pub struct Access {
    pub space: Space,
    /// The bytes of each element: 2, 4 or 8.
    pub width: usize,
    pub elements: Vec<Register>,
    pub base: Register,
    pub offset: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Space {
    Parameter,
    Shared,
    Global,
    ReadOnly,
}

/// `atom.global.inc.u32 to, [address], operand`.
pub struct Atomic {
    /// The new value, from the old one and the operand.
    pub update: fn(u32, u32) -> u32,
    pub to: Register,
    pub address: Register,
    pub operand: Register,
}

/// `shfl.sync.bfly.b32 to|in_range, value, distance, clamp, members`.
pub struct Shuffle {
    pub to: Register,
    pub in_range: Option<Register>,
    pub value: Register,
    pub distance: Register,
    pub clamp: Register,
    pub members: Register,
}

type Symbols<'a> = [&'a HashMap<String, u64>; 2];

#[derive(Default)]
pub struct Decoder {
    code: Vec<Instruction>,
    named: HashMap<String, Register>,
    constants: HashMap<u64, Register>,
    labels: HashMap<String, usize>,
    /// The label that each branch names, until [`Self::finish`].
    branches: Vec<String>,
}

impl Decoder {
    pub fn registers(&self) -> usize {
        SPECIAL.len() + self.named.len() + self.constants.len()
    }

    pub fn constants(&self) -> Vec<(Register, u64)> {
        self.constants.iter().map(|(&value, &register)| (register, value)).collect()
    }

    pub fn label(&mut self, name: &str) {
        self.labels.insert(name.to_owned(), self.code.len());
    }

    pub fn finish(mut self) -> Result<Vec<Instruction>, String> {
        for instruction in &mut self.code {
            if let Operation::Branch(target) = &mut instruction.operation {
                let label = &self.branches[*target];
                *target = *self.labels.get(label).ok_or_else(|| format!("no label {label}"))?;
            }
        }
        Ok(self.code)
    }

    pub fn statement(&mut self, text: &str, line: u32, symbols: Symbols) -> Result<(), String> {
        let separates = |c: char| c.is_whitespace() || ",{}[]|".contains(c);
        let words: Vec<&str> = text.split(separates).filter(|word| !word.is_empty()).collect();
        let (guard, words) = match words.first().and_then(|word| word.strip_prefix('@')) {
            Some(predicate) => {
                let register = self.operand(predicate.trim_start_matches('!'), symbols)?;
                (Some((register, !predicate.starts_with('!'))), &words[1..])
            }
            None => (None, &words[..]),
        };
        let (opcode, operands) = words.split_first().ok_or("no opcode")?;
        let operations = match (*opcode, operands) {
            ("ret" | "exit", []) => vec![Operation::Return],
            ("bar.sync", ["0"]) => vec![Operation::Barrier],
            ("membar.gl", []) => vec![Operation::Fence],
            ("bra" | "bra.uni", [label]) => {
                self.branches.push((*label).to_owned());
                vec![Operation::Branch(self.branches.len() - 1)]
            }
            (_, [elements @ .., address]) if opcode.starts_with("ld.") => {
                vec![Operation::Load(self.access(opcode, address, elements, symbols)?)]
            }
            (_, [address, elements @ ..]) if opcode.starts_with("st.") => {
                vec![Operation::Store(self.access(opcode, address, elements, symbols)?)]
            }
            _ => on_registers(opcode, &self.operands(operands, symbols)?, text)?,
        };
        self.code.extend(operations.into_iter().map(|operation| Instruction {
            operation,
            guard,
            line,
        }));
        Ok(())
    }

    fn access(
        &mut self,
        opcode: &str,
        address: &str,
        elements: &[&str],
        symbols: Symbols,
    ) -> Result<Access, String> {
        let is_hint = |part: &&str| matches!(*part, "v2" | "v4" | "L1::no_allocate" | "cg");
        let parts: Vec<&str> = opcode.split('.').filter(|part| !is_hint(part)).collect();
        let (space, kind) = match parts[..] {
            ["ld", "param", kind] => (Space::Parameter, kind),
            ["ld", "global", "nc", kind] => (Space::ReadOnly, kind),
            [_, "global", kind] => (Space::Global, kind),
            [_, "shared", kind] => (Space::Shared, kind),
            _ => return Err("unknown state space".into()),
        };
        let width = match kind {
            "u16" if space == Space::ReadOnly => 2,
            "u32" | "b32" | "f32" => 4,
            "u64" | "b64" | "f64" => 8,
            _ => return Err("unknown type".into()),
        };
        let (base, offset) = address.split_once('+').unwrap_or((address, "0"));
        let offset = literal(offset).ok_or("unknown offset")?;
        let (base, elements) = (self.operand(base, symbols)?, self.operands(elements, symbols)?);
        Ok(Access { space, width, elements, base, offset })
    }

    fn operands(&mut self, words: &[&str], symbols: Symbols) -> Result<Vec<Register>, String> {
        words.iter().map(|word| self.operand(word, symbols)).collect()
    }

    fn operand(&mut self, word: &str, symbols: Symbols) -> Result<Register, String> {
        let next = self.registers();
        if let Some(special) = SPECIAL.iter().position(|name| *name == word) {
            return Ok(special);
        }
        if word.starts_with('%') && !word.contains('.') {
            return Ok(*self.named.entry(word.to_owned()).or_insert(next));
        }
        let address = || symbols.iter().find_map(|table| table.get(word).copied());
        let value = literal(word).or_else(address);
        let value = value.ok_or_else(|| format!("unknown operand {word}"))?;
        Ok(*self.constants.entry(value).or_insert(next))
    }
}

fn on_registers(opcode: &str, operands: &[Register], text: &str) -> Result<Vec<Operation>, String> {
    let compute = |opcode: &str, to, from| {
        let compute = arithmetic::find(opcode).ok_or("unknown instruction")?;
        Ok::<_, String>(Operation::Compute {
            compute,
            to,
            from,
            is_move: opcode.starts_with("mov."),
        })
    };
    let shuffle = |to, in_range, [value, distance, clamp, members]: [Register; 4]| {
        Operation::Shuffle(Shuffle { to, in_range, value, distance, clamp, members })
    };
    let atomic = |update, [to, address, operand]: [Register; 3]| {
        vec![Operation::Atomic(Atomic { update, to, address, operand })]
    };
    Ok(match (opcode, operands) {
        // A hint, which changes no result.
        ("prefetch.global.L2", _) => Vec::new(),
        ("atom.global.inc.u32", &[to, a, b]) => {
            atomic(|old, last| if old >= last { 0 } else { old + 1 }, [to, a, b])
        }
        ("mov.b64", &[to, low, high]) if text.ends_with('}') => {
            vec![compute("join halves", to, [low, high, high])?]
        }
        ("mov.b64", &[low, high, from]) => {
            vec![compute("cvt.u32.u64", low, [from; 3])?, compute("high half", high, [from; 3])?]
        }
        ("shfl.sync.bfly.b32", &[to, a, b, c, d]) => vec![shuffle(to, None, [a, b, c, d])],
        ("shfl.sync.bfly.b32", &[to, p, a, b, c, d]) => vec![shuffle(to, Some(p), [a, b, c, d])],
        (_, &[to, a, b, c]) if opcode.starts_with("selp.") => {
            vec![Operation::Select { to, from: [a, b, c] }]
        }
        (_, &[to, a]) => vec![compute(opcode, to, [a; 3])?],
        (_, &[to, a, b]) if !text.contains('|') => vec![compute(opcode, to, [a, b, b])?],
        (_, &[to, a, b, c]) if !text.contains('|') => vec![compute(opcode, to, [a, b, c])?],
        _ => return Err("unknown instruction".into()),
    })
}

fn literal(word: &str) -> Option<u64> {
    match word.split_at_checked(2) {
        Some(("0f" | "0d" | "0x", digits)) => u64::from_str_radix(digits, 16).ok(),
        _ => word.parse::<i128>().ok().map(|value| value as u64),
    }
}
