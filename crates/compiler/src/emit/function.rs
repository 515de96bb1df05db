//! The text of one step's function, and the memory that it is called with.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::arena::Arena;
use crate::program::{Buffer, Kind, Program, View};

/// The constants in flash. Equal ones are stored once.
#[derive(Default)]
pub struct Flash {
    pub bytes: Vec<u8>,
    starts: HashMap<Vec<u8>, usize>,
}

impl Flash {
    /// Gives the first word of `values`.
    fn add(&mut self, kind: Kind, values: &[f64]) -> usize {
        let encode = |&value: &f64| match kind {
            Kind::F32 => (value as f32).to_le_bytes(),
            _ => (value as i32).to_le_bytes(),
        };
        let mut bytes: Vec<u8> =
            values.iter().flat_map(|value| encode(value).into_iter().take(kind.bytes())).collect();
        bytes.resize(bytes.len().next_multiple_of(4), 0);
        *self.starts.entry(bytes).or_insert_with_key(|bytes| {
            self.bytes.extend(bytes);
            (self.bytes.len() - bytes.len()) / 4
        })
    }
}

/// A function's text holds shapes but no addresses, so steps that differ only in their data, as
/// those of an unrolled recurrence do, share it.
pub struct Function<'a> {
    pub program: &'a Program,
    arena: &'a Arena,
    flash: &'a mut Flash,
    pub parameters: Vec<String>,
    pub arguments: Vec<String>,
    pub body: String,
    /// What ends each of the open loops.
    endings: Vec<&'static str>,
}

/// A view of one of the function's parameters.
#[derive(Clone)]
pub struct Operand {
    name: String,
    pub view: View,
}

impl Operand {
    /// The same parameter, seen through `change`.
    pub fn with(&self, change: impl FnOnce(&View) -> View) -> Self {
        Self { name: self.name.clone(), view: change(&self.view) }
    }

    /// The code for this view, with its first `looped` axes at the indices of the open loops.
    pub fn code(&self, looped: usize) -> String {
        let View { kind, offset, shape, strides, .. } = &self.view;
        let mut origin = offset.to_string();
        for (axis, stride) in
            strides[..looped].iter().enumerate().filter(|(_, stride)| **stride != 0)
        {
            origin +=
                &format!(" {} {} * i{axis}", if *stride < 0 { '-' } else { '+' }, stride.abs());
        }
        let (shape, strides) = (&shape[looped..], &strides[looped..]);
        format!(
            "{}.view::<{}, {}>({origin}, {shape:?}, {strides:?})",
            self.name,
            kind.name(),
            shape.len()
        )
    }
}

impl<'a> Function<'a> {
    pub fn new(program: &'a Program, arena: &'a Arena, flash: &'a mut Flash) -> Self {
        let (parameters, arguments, body, endings) = Default::default();
        Self { program, arena, flash, parameters, arguments, body, endings }
    }

    pub fn input(&mut self, view: &View) -> Operand {
        match self.program.buffers[view.buffer] {
            Buffer::Argument(name) => self.window(name, 0, view, ("Input", "")),
            Buffer::Arena(_) => {
                self.window("arena", self.arena.starts[view.buffer], view, ("Input", ".input()"))
            }
            Buffer::Constant(_) => {
                // Axes keep their order in storage, so a matrix and its transpose are one constant.
                let mut order: Vec<usize> = (0..view.rank()).collect();
                order.sort_by_key(|&axis| Reverse(view.strides[axis].abs()));
                let stored = view.distinct().permuted(&order);
                let values = self.program.values(&stored).unwrap_or_default();
                let mut back: Vec<usize> = (0..view.rank()).collect();
                back.sort_by_key(|&place| order[place]);
                let table = self.table(view.kind, &stored.shape, &values);
                table.with(|table| table.permuted(&back).broadcast(&view.shape))
            }
        }
    }

    pub fn output(&mut self, view: &View) -> Operand {
        self.window("arena", self.arena.starts[view.buffer], view, ("Output", ""))
    }

    /// A dense constant in flash.
    pub fn table(&mut self, kind: Kind, shape: &[usize], values: &[f64]) -> Operand {
        let start = self.flash.add(kind, values);
        self.window("WEIGHTS.buffer()", start, &View::dense(0, kind, shape), ("Input", ""))
    }

    /// Adds a parameter for the words that `view` spans in a buffer at `start` of `memory`.
    fn window(
        &mut self,
        memory: &str,
        start: usize,
        view: &View,
        (access, suffix): (&str, &str),
    ) -> Operand {
        let (per_word, (lowest, highest)) = (4 / view.kind.bytes(), view.span());
        let (first, last) = (lowest / per_word, highest / per_word);
        let name = format!("m{}", self.parameters.len());
        self.parameters.push(format!("{name}: {access}<'_>"));
        self.arguments.push(format!(
            "{memory}.part({}, {}){suffix}",
            start + first,
            last + 1 - first
        ));
        Operand {
            name,
            view: View { offset: view.offset - (first * per_word) as isize, ..view.clone() },
        }
    }

    pub fn line(&mut self, code: &str) {
        self.body += &format!("{:indent$}{code}\n", "", indent = 4 * (self.endings.len() + 1));
    }

    /// Opens a loop. The indices are `i0`, `i1` and so on, from the outside in.
    pub fn open(&mut self, length: usize) {
        self.line(&format!("for i{} in 0..{length} {{", self.endings.len()));
        self.endings.push("}");
    }

    /// Opens a loop whose body is repeated `unroll` times between tests.
    pub fn open_unrolled(&mut self, length: usize, unroll: usize) {
        let index = self.endings.len();
        self.line(&format!("each_index::<{unroll}>({length}, #[inline(always)] |i{index}| {{"));
        self.endings.push("});");
    }

    /// Closes loops until `depth` are left.
    pub fn close(&mut self, depth: usize) {
        while self.endings.len() > depth
            && let Some(ending) = self.endings.pop()
        {
            self.line(ending);
        }
    }
}
