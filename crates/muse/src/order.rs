//! Puts packets in the order of their 16-bit counters, and drops those that repeat.

use std::collections::{BTreeMap, BTreeSet};

/// A missing packet is awaited until one this much newer has come.
const AWAITED_PACKETS: i64 = 8;
/// A counter that leaps further than this may have restarted.
const LONGEST_STEP: i64 = 16;
/// Stray packets start a new run once they alone have come for this long,
const PATIENCE_SECONDS: f64 = 0.5;
/// with this many different counters. Fewer are probably late or repeated.
const LEAST_STRAY_COUNTERS: usize = 3;
/// Several seconds of packets. It bounds the memory when the caller's clock stands still.
const MOST_STRAYS: usize = 256;

/// What arrives under one counter, perhaps in pieces.
pub trait Content {
    /// Adds another piece. What it already has stays.
    fn merge(&mut self, other: Self);
    fn is_whole(&self) -> bool;
}

pub struct Packet<T> {
    pub counter: u16,
    /// When its first piece arrived.
    pub seconds: f64,
    pub content: T,
}

pub struct Ordered<T> {
    pub packet: Packet<T>,
    /// Whether its counter may be unrelated to that of the packet before it.
    pub starts_run: bool,
}

/// Packets whose counters follow each other. A number is a counter that never wraps.
struct Run<T> {
    waiting: BTreeMap<i64, Packet<T>>,
    next: i64,
    newest: i64,
    has_begun: bool,
}

pub struct Order<T> {
    run: Option<Run<T>>,
    /// The latest packets, if they did not fit the run.
    strays: Vec<Packet<T>>,
}

impl<T> Default for Order<T> {
    fn default() -> Self {
        Self { run: None, strays: Vec::new() }
    }
}

impl<T: Content> Order<T> {
    /// Gives the packets whose turn has come.
    pub fn push(&mut self, packet: Packet<T>) -> Vec<Ordered<T>> {
        let run = self.run.get_or_insert_with(|| Run::starting_at(packet.counter));
        if run.fits(packet.counter) {
            self.strays.clear();
            run.insert(packet);
            return run.release(AWAITED_PACKETS);
        }
        let is_related =
            |last: &Packet<T>| step(last.counter, packet.counter).abs() <= LONGEST_STEP;
        if !self.strays.last().is_some_and(is_related) || self.strays.len() == MOST_STRAYS {
            self.strays.clear();
        }
        self.strays.push(packet);
        if self.strays_persist() { self.follow_strays() } else { Vec::new() }
    }

    /// Ends the run, and gives all that was waiting.
    pub fn finish(&mut self) -> Vec<Ordered<T>> {
        self.strays.clear();
        self.run.take().map_or_else(Vec::new, |mut run| run.release(0))
    }

    fn strays_persist(&self) -> bool {
        let [first, .., last] = &self.strays[..] else { return false };
        let counters: BTreeSet<u16> = self.strays.iter().map(|stray| stray.counter).collect();
        last.seconds - first.seconds >= PATIENCE_SECONDS && counters.len() >= LEAST_STRAY_COUNTERS
    }

    fn follow_strays(&mut self) -> Vec<Ordered<T>> {
        let mut strays = std::mem::take(&mut self.strays);
        let mut ordered = self.finish();
        let origin = strays[0].counter;
        strays.sort_by_key(|stray| step(origin, stray.counter));
        let run = self.run.insert(Run::starting_at(strays[0].counter));
        for stray in strays {
            run.insert(stray);
        }
        ordered.extend(run.release(AWAITED_PACKETS));
        ordered
    }
}

impl<T: Content> Run<T> {
    fn starting_at(counter: u16) -> Self {
        let number = i64::from(counter);
        Self { waiting: BTreeMap::new(), next: number, newest: number, has_begun: false }
    }

    fn number_of(&self, counter: u16) -> i64 {
        self.newest + step(self.newest as u16, counter)
    }

    fn fits(&self, counter: u16) -> bool {
        (self.next..=self.newest + LONGEST_STEP).contains(&self.number_of(counter))
    }

    fn insert(&mut self, packet: Packet<T>) {
        let number = self.number_of(packet.counter);
        self.newest = self.newest.max(number);
        if let Some(earlier) = self.waiting.get_mut(&number) {
            earlier.content.merge(packet.content);
        } else {
            self.waiting.insert(number, packet);
        }
    }

    /// Gives up on whatever is missing `awaited` packets or more behind the newest.
    fn release(&mut self, awaited: i64) -> Vec<Ordered<T>> {
        let mut ordered = Vec::new();
        while self.next <= self.newest {
            let is_whole = self.waiting.get(&self.next).is_some_and(|next| next.content.is_whole());
            if !is_whole && self.newest - self.next < awaited {
                break;
            }
            if let Some(packet) = self.waiting.remove(&self.next) {
                ordered.push(Ordered { packet, starts_run: !self.has_begun });
                self.has_begun = true;
            }
            self.next += 1;
        }
        ordered
    }
}

/// The shorter way round from one counter to another.
fn step(from: u16, to: u16) -> i64 {
    i64::from(to.wrapping_sub(from).cast_signed())
}
