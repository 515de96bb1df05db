//! The panel of electrodes.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::symbols::Marker;
use ratatui::text::Line;
use ratatui::widgets::canvas::{self, Canvas};

use super::monitor::Lane;
use super::panel;

const LABEL_WIDTH: u16 = 21;
const LEAST_COLUMN_WIDTH: u16 = 38;
const MOST_LANE_HEIGHT: u16 = 5;
/// Scalp EEG stays below this root mean square. Movement, muscle and poor contact do not.
const NOISY_MICROVOLTS: f64 = 60.0;
/// A trace grows to fill its lane, but a smaller swing than this stays small.
const LEAST_SWING_MICROVOLTS: f32 = 10.0;

/// Draws as many electrodes as fit. `page` chooses among the rest, and wraps round.
pub(super) fn draw(frame: &mut Frame<'_>, area: Rect, lanes: &[Lane], page: usize) {
    let rows = usize::from(area.height.saturating_sub(1)).max(1);
    let columns =
        lanes.len().div_ceil(rows).min(usize::from(area.width / LEAST_COLUMN_WIDTH)).max(1);
    let pages = lanes.len().div_ceil(rows * columns);
    let title = match pages {
        1 => "Electrodes".to_owned(),
        _ => format!("Electrodes, page {} of {pages} (Tab turns it)", page % pages + 1),
    };
    let area = panel(frame, area, &title);
    let shown = lanes.chunks(rows * columns).nth(page % pages).unwrap_or_default();
    let in_column = lanes.len().div_ceil(columns).min(rows);
    let height = (area.height / in_column as u16).clamp(1, MOST_LANE_HEIGHT);
    let places = Layout::horizontal(vec![Constraint::Fill(1); columns]).spacing(2).split(area);
    for (column, lanes) in places.iter().zip(shown.chunks(in_column)) {
        for (row, lane) in (0..).zip(lanes) {
            let place = Rect { y: column.y + row * height, height, ..*column };
            draw_lane(frame, place.intersection(*column), lane);
        }
    }
}

fn draw_lane(frame: &mut Frame<'_>, area: Rect, lane: &Lane) {
    let [label, trace] =
        Layout::horizontal([Constraint::Length(LABEL_WIDTH), Constraint::Fill(1)]).areas(area);
    let (verdict, colour) = match lane.contact {
        None => (String::new(), Color::Reset),
        Some(Err(fault)) => (fault.name().to_owned(), Color::Red),
        Some(Ok(rms)) if rms < NOISY_MICROVOLTS => (format!("good  {rms:>4.0} µV"), Color::Green),
        Some(Ok(rms)) => (format!("noisy {:>4.0} µV", rms.min(9999.0)), Color::Yellow),
    };
    let text = Line::from(vec![format!("{:<7}", lane.electrode.name()).bold(), verdict.fg(colour)]);
    frame.render_widget(
        text,
        Rect { y: label.y + label.height.saturating_sub(1) / 2, ..label }.intersection(label),
    );

    // A Braille cell is two dots wide.
    let dots = 2 * usize::from(trace.width);
    let newest_first: Vec<f32> = lane.trace.iter().rev().take(dots).copied().collect();
    let swing =
        newest_first.iter().fold(LEAST_SWING_MICROVOLTS, |swing, value| swing.max(value.abs()));
    let canvas = Canvas::default()
        .marker(Marker::Braille)
        .x_bounds([1.0 - dots as f64, 0.0])
        .y_bounds([-1.0, 1.0]);
    let canvas = canvas.paint(|context| {
        for (age, pair) in newest_first.windows(2).enumerate() {
            let (x, [newer, older]) = (-(age as f64), [0, 1].map(|at| f64::from(pair[at] / swing)));
            if newer.is_finite() && older.is_finite() {
                context.draw(&canvas::Line::new(x, newer, x - 1.0, older, colour));
            }
        }
    });
    frame.render_widget(canvas, trace);
}
