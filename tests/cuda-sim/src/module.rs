//! Reads PTX text into kernels.

use std::collections::HashMap;
use std::ops::Range;

use crate::decode::{Decoder, Instruction, Register};

pub struct Module {
    /// The PTX version and the target, each as 10 major + minor.
    pub version: u64,
    pub target: u64,
    pub kernels: Vec<Kernel>,
}

pub struct Kernel {
    pub name: String,
    /// Where each parameter lies among the parameters' bytes.
    pub parameters: Vec<Range<usize>>,
    pub most_threads: u32,
    /// The blocks that its registers are limited to fit on a multiprocessor, if it says.
    pub least_blocks: Option<u32>,
    pub shared_bytes: usize,
    pub code: Vec<Instruction>,
    pub registers: usize,
    /// Literals and addresses are read from registers that hold them.
    pub constants: Vec<(Register, u64)>,
}

/// Variables of one state space, laid end to end.
#[derive(Clone, Default)]
struct Variables {
    spans: Vec<Range<usize>>,
    addresses: HashMap<String, u64>,
}

impl Variables {
    fn size(&self) -> usize {
        self.spans.last().map_or(0, |span| span.end)
    }

    /// Takes what follows the state space in `.param .u64 a` or `.shared .align 8 .b8 b[64]`.
    fn declare(&mut self, words: &[&str]) -> Result<(), String> {
        let (alignment, kind, name) = match words {
            [".align", alignment, kind, name] => (Some(number(alignment)?), kind, name),
            [kind, name] => (None, kind, name),
            _ => return Err("unknown form of declaration".into()),
        };
        let element = number(kind.get(2..).unwrap_or(kind))? / 8;
        let (name, count) = name.split_once('[').unwrap_or((name, "1"));
        let start = self.size().next_multiple_of(alignment.unwrap_or(element).max(1));
        self.spans.push(start..start + element * number(count.trim_end_matches(']'))?);
        self.addresses.insert(name.to_owned(), start as u64);
        Ok(())
    }
}

fn number(text: &str) -> Result<usize, String> {
    text.parse().map_err(|_| format!("{text:?} is not a number"))
}

/// The kernel that is being read.
struct Draft {
    name: String,
    parameters: Variables,
    shared: Variables,
    most_threads: u32,
    least_blocks: Option<u32>,
    open_braces: u32,
    decoder: Decoder,
}

impl Draft {
    fn new(name: &str, shared: Variables) -> Self {
        let (name, parameters) =
            (name.trim_end_matches(['(', ')']).to_owned(), Variables::default());
        let decoder = Decoder::default();
        Self {
            name,
            parameters,
            shared,
            most_threads: 1024,
            least_blocks: None,
            open_braces: 0,
            decoder,
        }
    }

    /// Takes one line, and tells whether it ended the kernel.
    fn read(&mut self, text: &str, words: &[&str], line: u32) -> Result<bool, String> {
        match words {
            [] | [")"] | [".reg" | ".pragma" | ".maxnreg", ..] => {}
            [".param", rest @ ..] => self.parameters.declare(rest)?,
            [".shared", rest @ ..] => self.shared.declare(rest)?,
            [".maxntid", threads, ..] => self.most_threads = number(threads)? as u32,
            [".minnctapersm", blocks] => self.least_blocks = Some(number(blocks)? as u32),
            ["{"] => self.open_braces += 1,
            ["}"] => {
                self.open_braces = self.open_braces.checked_sub(1).ok_or("unmatched brace")?;
                return Ok(self.open_braces == 0);
            }
            [label] if label.ends_with(':') => self.decoder.label(label.trim_end_matches(':')),
            _ => {
                let symbols = [&self.parameters.addresses, &self.shared.addresses];
                self.decoder.statement(text, line, symbols)?;
            }
        }
        Ok(false)
    }

    fn finish(self) -> Result<Kernel, String> {
        let (registers, constants) = (self.decoder.registers(), self.decoder.constants());
        Ok(Kernel {
            name: self.name,
            parameters: self.parameters.spans,
            most_threads: self.most_threads,
            least_blocks: self.least_blocks,
            shared_bytes: self.shared.size(),
            code: self.decoder.finish()?,
            registers,
            constants,
        })
    }
}

impl Module {
    /// Reads PTX as NVRTC lays it out, with one statement a line.
    pub fn parse(ptx: &str) -> Result<Self, String> {
        let mut module = Self { version: 0, target: 0, kernels: Vec::new() };
        let (mut shared, mut draft) = (Variables::default(), None);
        for (line, text) in (1..).zip(ptx.lines()) {
            let text = text.split("//").next().unwrap_or(text).trim().trim_end_matches(';');
            module
                .read(text, line, &mut shared, &mut draft)
                .map_err(|reason| format!("line {line}, `{text}`: {reason}"))?;
        }
        draft.map_or(Ok(module), |draft| Err(format!("{} does not end", draft.name)))
    }

    fn read(
        &mut self,
        text: &str,
        line: u32,
        shared: &mut Variables,
        draft: &mut Option<Draft>,
    ) -> Result<(), String> {
        let words: Vec<&str> = text.split_whitespace().map(|w| w.trim_end_matches(',')).collect();
        if let Some(mut open) = draft.take() {
            match open.read(text, &words, line)? {
                true => self.kernels.push(open.finish()?),
                false => *draft = Some(open),
            }
            return Ok(());
        }
        match words[..] {
            // A kernel that uses a global variable fails for want of its address.
            [] | [".address_size", "64"] | [".global", ..] => {}
            [".version", version] => self.version = number(&version.replace('.', ""))? as u64,
            [".target", target] => self.target = number(target.trim_start_matches("sm_"))? as u64,
            [".shared", ref rest @ ..] => shared.declare(rest)?,
            [".visible", ".entry", name] => *draft = Some(Draft::new(name, shared.clone())),
            _ => return Err("unknown directive".into()),
        }
        Ok(())
    }
}
