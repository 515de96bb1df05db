//! How a running command reaches its user.

use std::collections::VecDeque;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};

use limbic_runtime::Prediction;

use crate::feed::Feed;
use crate::view::{Key, Picture, View};
use crate::{Error, Result};

const MOST_HELD_WARNINGS: usize = 100;

/// Something for the caller to print.
#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// One window's answer.
    Row(&'a Prediction),
    /// Something is amiss, and the run goes on.
    Warning(&'a str),
    /// What the wearer should do now, or how far calibration is. The view shows these itself.
    Cue(&'a str),
}

/// The caller's printing, its request to stop, and the terminal view if one is wanted.
pub struct Console<'a> {
    print: &'a mut dyn FnMut(Event<'_>) -> io::Result<()>,
    stop: &'a AtomicBool,
    pub(crate) wants_view: bool,
    pub(crate) view: Option<View>,
    /// Warnings wait here while the view covers the terminal.
    held: VecDeque<String>,
}

impl<'a> Console<'a> {
    /// The view draws on standard error, which must then be a terminal.
    pub fn new(
        print: &'a mut dyn FnMut(Event<'_>) -> io::Result<()>,
        stop: &'a AtomicBool,
        view: bool,
    ) -> Self {
        Self { print, stop, wants_view: view, view: None, held: VecDeque::new() }
    }

    pub(crate) fn open_view(&mut self, feed: &Feed) -> Result<()> {
        self.view = self.wants_view.then(|| View::open(&feed.signal)).transpose()?;
        Ok(())
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    pub(crate) fn row(&mut self, prediction: &Prediction) -> io::Result<()> {
        (self.print)(Event::Row(prediction))
    }

    pub(crate) fn cue(&mut self, text: &str) {
        if self.view.is_none() {
            (self.print)(Event::Cue(text)).ok();
        }
    }

    pub(crate) fn warn(&mut self, warning: String) {
        let Some(view) = &mut self.view else {
            return drop((self.print)(Event::Warning(&warning)));
        };
        view.show_warning(&warning);
        if self.held.len() == MOST_HELD_WARNINGS {
            self.held.pop_front();
        }
        self.held.push_back(warning);
    }

    pub(crate) fn watch(&mut self, frames: &[f32]) {
        if let Some(view) = &mut self.view {
            view.watch(frames);
        }
    }

    /// Redraws the view when that is due, and gives a key that the view did not use itself.
    pub(crate) fn refresh(&mut self, feed: &Feed, picture: &impl Picture) -> Result<Option<Key>> {
        let Some(view) = &mut self.view else { return Ok(None) };
        let key = view.refresh(feed, picture).map_err(Error::Terminal)?;
        if key == Some(Key::Quit) {
            self.stop.store(true, Ordering::Relaxed);
        }
        Ok(key)
    }
}

impl Drop for Console<'_> {
    fn drop(&mut self) {
        self.view = None;
        std::mem::take(&mut self.held).into_iter().for_each(|warning| self.warn(warning));
    }
}
