//! The guided recorder: it cues a wearer, and leaves a labelled data set.

mod check;
mod names;
mod plan;
mod player;
mod script;
mod stimuli;
mod store;
mod table;

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, TryRecvError};

use limbic_signal::Electrode;

use crate::error::unusable;
use crate::feed::{Delivery, Feed, POLL};
use crate::source::Pace;
use crate::view::Key;
use crate::{Console, Markers, Result, Source};
pub use plan::Plan;
use script::{Script, Step};
pub use stimuli::{Stimulus, read_stimuli};
use store::{Identity, Store};

/// A plan that has been checked against its folder.
pub struct Session {
    plan: Plan,
    folder: PathBuf,
    identity: Identity,
}

/// What a session left behind.
#[derive(Clone, Debug)]
pub struct Recorded {
    /// The EDF+ file.
    pub recording: PathBuf,
    /// The trials that were added to `trials.csv`.
    pub trials: usize,
    /// For each electrode, the share of those trials' seconds in which it had no fault.
    pub usable: Vec<(Electrode, f64)>,
}

impl Session {
    /// Finds the session's place in `folder`, and writes nothing yet.
    pub fn prepare(folder: &Path, plan: Plan) -> Result<Self> {
        plan.check()?;
        Ok(Self { identity: Identity::choose(folder, &plan)?, folder: folder.to_owned(), plan })
    }

    /// The subject and the session, as `trials.csv` will name them.
    pub fn names(&self) -> (String, String) {
        (self.identity.subject.clone(), self.identity.session.clone())
    }

    /// Goes on until the plan is through, the source ends or the console is stopped. Without
    /// the view, ratings are lines of standard input.
    pub fn run(
        self,
        source: Source,
        markers: Option<Markers>,
        mut console: Console<'_>,
    ) -> Result<Recorded> {
        let mut feed = Feed::start(source, None, None);
        console.open_view(&feed)?;
        let store = Store::create(&self.folder, self.identity, &feed.signal)?;
        let mut script = Script::new(&self.plan, &feed.signal, store, markers.as_ref())?;
        let outcome =
            follow(&mut script, &mut feed, &mut console).and_then(|()| script.close(&mut console));
        markers.iter().for_each(|markers| markers.send("end"));
        let usable = feed.signal.electrodes.iter().copied().zip(script.tally.shares()).collect();
        // Whatever went wrong, the trials before it are kept.
        let recording = script.store.finish();
        outcome.and(recording).map(|recording| Recorded { recording, trials: script.kept, usable })
    }
}

fn follow(script: &mut Script<'_>, feed: &mut Feed, console: &mut Console<'_>) -> Result<()> {
    if !console.wants_view || feed.pace == Pace::FullSpeed {
        script.press(Key::Proceed, console)?;
    }
    let (mut lines, mut ended, mut unread) = (None, false, Vec::new());
    while script.step != Step::Done && !console.is_stopped() {
        let rating = matches!(script.step, Step::Rating(_));
        // At full speed, the whole recording would pass while the wearer thought.
        let waits = rating && (ended || feed.pace == Pace::FullSpeed);
        if waits {
            std::thread::sleep(POLL);
        } else if ended && script.kept == 0 {
            let problem = format!(
                "ended after {:.1} s, before the first trial did; use a longer signal",
                feed.seconds()
            );
            return Err(unusable(&feed.name, problem));
        } else if ended {
            console.warn(format!("{}: ended before the session did", feed.name));
            break;
        } else {
            if unread.is_empty() {
                match feed.next()? {
                    Delivery::Frames(frames, _) => unread = frames,
                    Delivery::Warning(warning) => console.warn(warning),
                    Delivery::Nothing => {}
                    Delivery::End => ended = true,
                }
                console.watch(&unread);
            }
            let newest = (feed.pace == Pace::Device).then(|| feed.is_caught_up());
            let used = script.push(&unread, newest, console)?;
            unread.drain(..used);
        }
        let mut key = console.refresh(feed, &script.cue)?;
        if rating && !console.wants_view {
            key = typed_rating(lines.get_or_insert_with(read_lines), console);
        }
        if let Some(key) = key {
            script.press(key, console)?;
        }
    }
    Ok(())
}

/// A thread reads them, so that the signal is recorded while the wearer thinks.
fn read_lines() -> Receiver<String> {
    let (sender, lines) = mpsc::sync_channel(0);
    std::thread::spawn(move || {
        std::io::stdin()
            .lines()
            .map_while(std::io::Result::ok)
            .try_for_each(|line| sender.send(line))
    });
    lines
}

fn typed_rating(lines: &Receiver<String>, console: &mut Console<'_>) -> Option<Key> {
    let line = match lines.try_recv() {
        Ok(line) => line,
        Err(TryRecvError::Empty) => return None,
        Err(TryRecvError::Disconnected) => {
            console.warn("standard input has ended, so this rating is left empty".to_owned());
            return Some(Key::Proceed);
        }
    };
    match line.trim().as_bytes() {
        [] => Some(Key::Proceed),
        [digit @ b'1'..=b'9'] => Some(Key::Digit(digit - b'0')),
        _ => {
            console.warn("a rating is one digit from 1 to 9; give it again".to_owned());
            None
        }
    }
}
