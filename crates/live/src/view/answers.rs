//! The panel of class probabilities over time.

use std::collections::VecDeque;
use std::time::Duration;

use limbic_runtime::{Bridged, Card, Fault, Prediction, Quality};
use limbic_signal::Resampler;
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::Line;
use ratatui::widgets::{RenderDirection, Sparkline};

use super::{Picture, panel};
use crate::error::printable;
use crate::feed::Feed;

const MOST_WINDOWS: usize = 512;
const MOST_NAME_WIDTH: usize = 20;
const COLOURS: [Color; 4] = [Color::Cyan, Color::Magenta, Color::Blue, Color::Green];

/// The latest answers, newest first.
pub(crate) struct Answers {
    card: Card,
    recent: VecDeque<Prediction>,
    latency: Option<Duration>,
    resampler_seconds: f64,
    /// How far calibration is, while it lasts.
    pub(crate) calibrating: Option<f64>,
}

impl Answers {
    pub(crate) fn new(card: &Card, input_rate: f64) -> Self {
        let resampler_seconds = Resampler::delay_seconds(input_rate, card.rate);
        let (card, recent) = (card.clone(), VecDeque::new());
        Self { card, recent, latency: None, resampler_seconds, calibrating: None }
    }

    /// `latency` runs from the arrival of the frames that completed the window.
    pub(crate) fn add(&mut self, prediction: Prediction, latency: Duration) {
        if prediction.class().is_some() {
            self.latency = Some(latency);
        }
        self.recent.truncate(MOST_WINDOWS - 1);
        self.recent.push_front(prediction);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.recent.is_empty()
    }

    fn verdict(&self, feed: &Feed) -> Line<'static> {
        let Some(latest) = self.recent.front() else {
            let awaited = if self.card.baseline { "baseline: sit still" } else { "first window" };
            return Line::from(format!("Waiting for the {awaited}"));
        };
        match latest.class() {
            _ if feed.stalled => "No answer: no signal".red().bold().into(),
            Some(class) => {
                let filled = (latest.bridged != Bridged::No)
                    .then(|| format!(" ({})", latest.describe(&self.card)));
                let name = printable(&self.card.classes[class]).bold();
                Line::from(vec!["Now: ".into(), name, filled.unwrap_or_default().into()])
            }
            None => match (self.calibrating, latest.quality) {
                (Some(share), Quality::Spoiled { fault: Fault::Calibrating, .. }) => {
                    format!("Calibrating: {:.0}%", 100.0 * share).bold().into()
                }
                _ => format!("No answer: {}", latest.describe(&self.card)).red().bold().into(),
            },
        }
    }
}

impl Picture for Answers {
    fn height(&self, room: u16) -> u16 {
        let classes = self.card.classes.len().min(100) as u16;
        let each = (room * 2 / 5 / classes).clamp(1, 6);
        (2 + each * classes).min(room * 2 / 3)
    }

    fn draw(&self, frame: &mut Frame<'_>, area: Rect, feed: &Feed) {
        let names: Vec<String> = self.card.classes.iter().map(printable).collect();
        let widest = names.iter().map(|name| Line::raw(name).width()).max().unwrap_or(0);
        let widths = [widest.min(MOST_NAME_WIDTH) as u16, 4].map(Constraint::Length);
        let columns = Layout::horizontal([widths[0], widths[1], Constraint::Fill(1)]).spacing(1);
        let seconds = f64::from(columns.areas::<3>(area)[2].width) * self.card.hop;
        let area = panel(frame, area, &format!("Probabilities, last {seconds:.0} s"));
        let [verdict, area] =
            Layout::vertical([Constraint::Length(1), Constraint::Fill(1)]).areas(area);
        frame.render_widget(self.verdict(feed), verdict);

        let height = (area.height / names.len().min(100) as u16).max(1);
        let tops = (area.top()..area.bottom()).step_by(height.into());
        for ((class, name), y) in names.into_iter().enumerate().zip(tops) {
            let [label, number, history] =
                columns.areas(Rect { y, height, ..area }.intersection(area));
            let colour = Style::new().fg(COLOURS[class % COLOURS.len()]);
            let percents = self.recent.iter().map(|window| {
                window
                    .probabilities
                    .get(class)
                    .map(|probability| (100.0 * probability).round() as u64)
            });
            let bottom = |area: Rect| area.rows().next_back().unwrap_or(area);
            frame.render_widget(Line::styled(name, colour), bottom(label));
            if let Some(percent) = percents.clone().next().flatten().filter(|_| !feed.stalled) {
                frame.render_widget(format!("{percent:>3}%"), bottom(number));
            }
            let bars = Sparkline::default()
                .data(percents)
                .max(100)
                .direction(RenderDirection::RightToLeft);
            let bars = bars.style(colour).absent_value_symbol("·").absent_value_style(Color::Red);
            frame.render_widget(bars, history);
        }
    }

    fn status(&self) -> Option<String> {
        let latency = format!("latency {:.1} ms", self.latency?.as_secs_f64() * 1e3);
        Some(match self.resampler_seconds {
            0.0 => latency,
            seconds => format!("{latency} + {:.0} resampling", seconds * 1e3),
        })
    }

    fn keys(&self) -> &'static str {
        "q stops"
    }
}
