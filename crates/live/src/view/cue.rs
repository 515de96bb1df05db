//! The panel that tells the wearer what to do.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::Line;
use ratatui::widgets::{Block, LineGauge};

use super::{Picture, panel};
use crate::feed::Feed;

/// One step of a guided session.
#[derive(Default)]
pub(crate) struct Cue {
    /// Where the session stands.
    pub title: String,
    pub headline: String,
    pub detail: String,
    /// Whether this is a trial, which has to catch the eye.
    pub prominent: bool,
    /// The frames that it lasts, unless it waits for the wearer.
    pub span: Option<std::ops::Range<u64>>,
    pub keys: &'static str,
}

impl Picture for Cue {
    fn height(&self, room: u16) -> u16 {
        (room * 2 / 5).clamp(7, 13)
    }

    fn draw(&self, frame: &mut Frame<'_>, area: Rect, feed: &Feed) {
        let area = panel(frame, area, &self.title);
        let line = Constraint::Length(1);
        let [banner, detail, gauge] =
            Layout::vertical([Constraint::Fill(1), line, line]).areas(area);
        let style = if self.prominent { Style::new().reversed() } else { Style::new() };
        frame.render_widget(Block::new().style(style), banner);
        frame.render_widget(
            Line::raw(&self.headline).bold().centered(),
            banner.centered_vertically(line),
        );
        frame.render_widget(Line::raw(&self.detail).centered(), detail);
        if let Some(span) = &self.span {
            let left = span.end.saturating_sub(feed.position) as f64;
            let bar = LineGauge::default()
                .ratio((1.0 - left / (span.end - span.start) as f64).clamp(0.0, 1.0))
                .label(format!("{:>3.0} s", (left / feed.signal.rate).ceil()))
                .filled_symbol("█")
                .filled_style(Color::Cyan);
            frame.render_widget(bar, gauge);
        }
    }

    fn keys(&self) -> &'static str {
        self.keys
    }
}
