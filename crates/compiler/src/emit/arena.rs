//! Places every working buffer in one arena, reusing the room of those that are no longer needed.

use std::cmp::Reverse;

use crate::program::{Buffer, Program, Step, View, Work};

pub struct Arena {
    /// The first word of each buffer that lives in the arena.
    pub starts: Vec<usize>,
    pub words: usize,
}

/// Room that is needed from one step to another, both included.
#[derive(Clone, Copy)]
struct Lease {
    words: usize,
    first: usize,
    last: usize,
}

pub fn plan(program: &Program) -> Arena {
    let [growing, fixed] = [true, false].map(|grows| place(program, grows));
    if fixed.words < growing.words { fixed } else { growing }
}

/// `grows` lets a step work in place even if its output is the larger. That saves a copy's room,
/// but holds the larger room from the input's start.
fn place(program: &Program, grows: bool) -> Arena {
    let mut leases: Vec<Option<Lease>> = vec![None; program.buffers.len()];
    for (index, step) in program.steps.iter().enumerate() {
        for view in step.work.operands().into_iter().chain([&step.output]) {
            if let Buffer::Arena(words) = program.buffers[view.buffer] {
                leases[view.buffer]
                    .get_or_insert(Lease { words, first: index, last: index })
                    .last = index;
            }
        }
    }
    if let Some(result) = &mut leases[program.result] {
        result.last = program.steps.len();
    }

    // A step that can work in place hands its output to the lease of its input.
    let mut owners: Vec<usize> = (0..leases.len()).collect();
    for (index, step) in program.steps.iter().enumerate() {
        let Some(output) = leases[step.output.buffer].filter(|lease| lease.first == index) else {
            continue;
        };
        let ends_here = |owner: &usize| {
            leases[*owner]
                .is_some_and(|lease| lease.last == index && (grows || lease.words >= output.words))
        };
        let Some(owner) = overwritable(step).map(|view| owners[view.buffer]).find(ends_here) else {
            continue;
        };
        leases[owner] = leases[owner].map(|lease| Lease {
            words: lease.words.max(output.words),
            last: output.last,
            ..lease
        });
        (owners[step.output.buffer], leases[step.output.buffer]) = (owner, None);
    }

    let mut largest_first: Vec<(usize, Lease)> =
        leases.iter().enumerate().filter_map(|(buffer, lease)| Some((buffer, (*lease)?))).collect();
    largest_first.sort_by_key(|(_, lease)| Reverse(lease.words));
    let mut starts = vec![0; leases.len()];
    let mut placed: Vec<(usize, Lease)> = Vec::new();
    for (buffer, lease) in largest_first {
        let mut start = 0;
        for (taken, other) in &placed {
            let concurrent = other.first <= lease.last && lease.first <= other.last;
            if concurrent && start + lease.words > *taken {
                start = start.max(taken + other.words);
            }
        }
        starts[buffer] = start;
        placed.insert(placed.partition_point(|(taken, _)| *taken < start), (start, lease));
    }
    let words = placed.iter().map(|(start, lease)| start + lease.words).max().unwrap_or(0);
    Arena { starts: owners.iter().map(|&owner| starts[owner]).collect(), words }
}

/// The operands of which the step reads each element only to write the same element.
fn overwritable(step: &Step) -> impl Iterator<Item = &View> {
    let candidates = match &step.work {
        Work::Map(x) => x.views(),
        Work::Product { left, right, bias: Some(bias), .. }
            if ![left.buffer, right.buffer].contains(&bias.buffer) =>
        {
            vec![bias]
        }
        _ => Vec::new(),
    };
    candidates.into_iter().filter(|candidate| {
        let mut readings =
            step.work.operands().into_iter().filter(|view| view.buffer == candidate.buffer);
        readings.all(|view| {
            view.kind.bytes() == step.output.kind.bytes() && view.walks_like(&step.output)
        })
    })
}
