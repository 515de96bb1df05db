//! The terminal view: the source's health, a command's own picture, and the electrodes.

mod answers;
mod cue;
mod electrodes;
mod monitor;
mod screen;

use std::io;
use std::time::{Duration, Instant};

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Block, Borders, Paragraph, Wrap};

use crate::feed::Feed;
use crate::source::Signal;
use crate::{Error, Result};
pub(crate) use answers::Answers;
pub(crate) use cue::Cue;
use monitor::Monitor;
pub(crate) use screen::Key;
use screen::Screen;

const REDRAW: Duration = Duration::from_millis(66);
const WARNING_TIME: Duration = Duration::from_secs(20);

/// The part of the view that belongs to one command.
pub(crate) trait Picture {
    /// The lines that it takes, out of `room`.
    fn height(&self, room: u16) -> u16;

    fn draw(&self, frame: &mut Frame<'_>, area: Rect, feed: &Feed);

    /// What the keys do.
    fn keys(&self) -> &'static str;

    /// An addition to the line of figures.
    fn status(&self) -> Option<String> {
        None
    }
}

pub(crate) struct View {
    screen: Screen,
    monitor: Monitor,
    warning: Option<(String, Instant)>,
    page: usize,
    next_draw: Instant,
}

impl View {
    pub(crate) fn open(signal: &Signal) -> Result<Self> {
        let (monitor, screen) = (Monitor::new(signal)?, Screen::open().map_err(Error::Terminal)?);
        Ok(Self { screen, monitor, warning: None, page: 0, next_draw: Instant::now() })
    }

    pub(crate) fn watch(&mut self, frames: &[f32]) {
        self.monitor.push(frames);
    }

    pub(crate) fn show_warning(&mut self, warning: &str) {
        self.warning = Some((warning.to_owned(), Instant::now()));
    }

    /// Marks a new cue with the bell, for a wearer whose eyes are closed, and shows it at once.
    pub(crate) fn announce(&mut self) {
        self.screen.ring();
        self.next_draw = Instant::now();
    }

    pub(crate) fn refresh(
        &mut self,
        feed: &Feed,
        picture: &impl Picture,
    ) -> io::Result<Option<Key>> {
        if Instant::now() < self.next_draw {
            return Ok(None);
        }
        self.warning.take_if(|(_, since)| since.elapsed() > WARNING_TIME && !feed.stalled);
        let warning = self.warning.as_ref().map_or("", |(warning, _)| warning);
        // The header already names the source, and there are only two lines.
        let warning = warning.strip_prefix(&format!("{}: ", feed.name)).unwrap_or(warning);
        self.screen.draw(|frame| {
            let own = picture.height(frame.area().height.min(1000).saturating_sub(4));
            let [header, own, lanes, footer] = frame.area().layout(&Layout::vertical([
                Constraint::Length(2),
                Constraint::Length(own),
                Constraint::Fill(1),
                Constraint::Length(2),
            ]));
            draw_header(frame, header, feed, picture);
            picture.draw(frame, own, feed);
            electrodes::draw(frame, lanes, &self.monitor.lanes, self.page);
            frame.render_widget(Paragraph::new(warning).yellow().wrap(Wrap { trim: true }), footer);
        })?;
        self.next_draw = Instant::now() + REDRAW;
        let key = self.screen.key()?;
        self.page += usize::from(key == Some(Key::NextPage));
        Ok(key)
    }
}

fn draw_header(frame: &mut Frame<'_>, area: Rect, feed: &Feed, picture: &impl Picture) {
    let [first, second] = area.layout(&Layout::vertical([Constraint::Length(1); 2]));
    let keys = Constraint::Length(picture.keys().len() as u16);
    let [name, keys] = first.layout(&Layout::horizontal([Constraint::Fill(1), keys]).spacing(2));
    frame.render_widget(feed.name.as_str().bold(), name);
    frame.render_widget(picture.keys().dim(), keys);

    let (seconds, declared) = (feed.seconds() as u64, (feed.signal.rate * 10.0).round() / 10.0);
    let rate = match feed.measured_rate() {
        _ if feed.stalled => "NO SIGNAL".red().bold(),
        Some(rate) => format!("{rate:.1} of {declared} Hz").into(),
        None => format!("{declared} Hz").into(),
    };
    let lost = format!("   {} samples lost", feed.lost);
    let figures = vec![
        format!("{}:{:02}   ", seconds / 60, seconds % 60).into(),
        rate,
        if feed.lost > 0 { lost.yellow() } else { lost.into() },
        format!("   {}", picture.status().unwrap_or_default()).into(),
    ];
    frame.render_widget(Line::from(figures), second);
}

/// Draws a titled rule, and gives the room under it.
fn panel(frame: &mut Frame<'_>, area: Rect, title: &str) -> Rect {
    let block = Block::new().borders(Borders::TOP).title(format!("─ {title} "));
    let inner = block.inner(area);
    frame.render_widget(block, area);
    inner
}
