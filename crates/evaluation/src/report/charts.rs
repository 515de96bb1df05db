//! The report's figures, as inline SVG and tables.

use limbic_signal::Electrode;
use limbic_trainer::Epoch;

use super::markup::{BASELINE, NETWORK, WARNING, element, escape, shade};
use crate::results::{Explanation, Point};

const LEFT: f64 = 44.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = 38.0;

fn svg(width: f64, height: f64, markup: &str) -> String {
    format!(
        "<svg width='{width:.0}' height='{height:.0}' viewBox='0 0 {width:.0} {height:.0}' role='img'>{markup}</svg>"
    )
}

fn text([x, y]: [f64; 2], anchor: &str, words: &str) -> String {
    format!("<text x='{x:.1}' y='{y:.1}' text-anchor='{anchor}'>{}</text>", escape(words))
}

fn path(points: impl IntoIterator<Item = [f64; 2]>, colour: &str, style: &str) -> String {
    let points: Vec<_> = points.into_iter().map(|[x, y]| format!("{x:.1},{y:.1}")).collect();
    format!("<polyline points='{}' fill='none' stroke='{colour}' {style}/>", points.join(" "))
}

fn dot([x, y]: [f64; 2], radius: f64, colour: &str, tip: &str) -> String {
    format!(
        "<circle cx='{x:.1}' cy='{y:.1}' r='{radius}' fill='{colour}'>{}</circle>",
        element("title", tip)
    )
}

/// Axes from 0 to `top`, over `slots` equal places.
struct Plot {
    width: f64,
    height: f64,
    slots: usize,
    top: f64,
    markup: String,
}

impl Plot {
    fn new(width: f64, slots: usize, top: f64, x_title: &str) -> Self {
        let mut plot = Self { width, height: 210.0, slots, top, markup: String::new() };
        for tick in (0..=4).map(|tick| top * f64::from(tick) / 4.0) {
            let y = plot.at(0.0, tick)[1];
            plot.markup += &(path([[LEFT, y], [width, y]], "#e6eaef", "")
                + &text([LEFT - 6.0, y + 4.0], "end", &format!("{tick:.2}")));
        }
        plot.markup += &text([(LEFT + width) / 2.0, plot.height - 4.0], "middle", x_title);
        plot
    }

    fn at(&self, slot: f64, value: f64) -> [f64; 2] {
        let x = LEFT + (self.width - LEFT - 8.0) * (slot + 0.5) / self.slots as f64;
        [x, TOP + (self.height - TOP - BOTTOM) * (1.0 - (value / self.top).min(1.0))]
    }

    fn name(&mut self, slot: usize, name: &str) {
        let short: String =
            name.chars().rev().take(6).collect::<Vec<_>>().into_iter().rev().collect();
        self.markup +=
            &text([self.at(slot as f64, 0.0)[0], self.height - BOTTOM + 15.0], "middle", &short);
    }

    fn level(&mut self, value: f64, name: &str, colour: &str) {
        let y = self.at(0.0, value)[1];
        self.markup += &(path([[LEFT, y], [self.width, y]], colour, "stroke-dasharray='5 4'")
            + &text([self.width - 2.0, y + 12.0], "end", name));
    }

    fn finish(self) -> String {
        svg(self.width, self.height, &self.markup)
    }
}

/// Each subject's balanced accuracy, and the baseline's where there is one.
pub fn subjects(rows: &[(&str, f64, Option<f64>)], chance: f64) -> String {
    let mut plot =
        Plot::new((90.0 + 34.0 * rows.len() as f64).max(300.0), rows.len(), 1.0, "subject");
    plot.level(chance, "chance", WARNING);
    for (slot, &(subject, score, baseline)) in rows.iter().enumerate() {
        plot.name(slot, subject);
        for (shift, colour, value) in [(0.1, BASELINE, baseline), (-0.1, NETWORK, Some(score))] {
            plot.markup.extend(
                value
                    .map(|value| {
                        dot(
                            plot.at(slot as f64 + shift, value),
                            4.5,
                            colour,
                            &format!("{subject}: {value:.3}"),
                        )
                    })
                    .into_iter()
                    .collect::<Vec<_>>(),
            );
        }
    }
    plot.finish()
}

/// Balanced accuracy and its interval against the number of electrodes.
pub fn budget(rows: &[(usize, f64, [f64; 2])], everything: f64, chance: f64) -> String {
    let most = rows.iter().map(|row| row.0).max().unwrap_or(1);
    let mut plot = Plot::new((140.0 + 44.0 * most as f64).max(360.0), most, 1.0, "electrodes");
    plot.level(chance, "chance", WARNING);
    plot.level(everything, "all electrodes", BASELINE);
    plot.markup += &path(
        rows.iter().map(|&(count, score, _)| plot.at(count as f64 - 1.0, score)),
        NETWORK,
        "stroke-width='2'",
    );
    for &(count, score, interval) in rows {
        let slot = count as f64 - 1.0;
        plot.name(count - 1, &count.to_string());
        plot.markup += &(path(interval.map(|end| plot.at(slot, end)), NETWORK, "")
            + &dot(plot.at(slot, score), 4.5, NETWORK, &format!("{score:.3}")));
    }
    plot.finish()
}

/// A model's and its baseline's balanced accuracy, at times that double.
pub fn over_time(model: &[Point], baseline: &[Point], chance: f64, x_title: &str) -> String {
    let mut plot = Plot::new(320.0, model.len(), 1.0, x_title);
    plot.level(chance, "chance", WARNING);
    for (slot, point) in model.iter().enumerate() {
        plot.name(slot, &format!("{:.0}", point.seconds));
    }
    for (points, colour) in [(baseline, BASELINE), (model, NETWORK)] {
        let place = |(slot, point): (usize, &Point)| plot.at(slot as f64, point.balanced_accuracy);
        let places: Vec<_> = points.iter().enumerate().map(place).collect();
        plot.markup += &path(places.clone(), colour, "stroke-width='2'");
        for (place, point) in places.into_iter().zip(points) {
            plot.markup += &dot(place, 4.0, colour, &format!("{:.3}", point.balanced_accuracy));
        }
    }
    plot.finish()
}

/// Every fold's training loss, and its validation loss where it has one.
pub fn learning_curves(folds: &[Vec<Epoch>]) -> String {
    let epochs = folds.iter().map(Vec::len).max().unwrap_or(0).max(1);
    let highest = folds.iter().flatten().map(|epoch| f64::from(epoch.loss)).fold(0.0, f64::max);
    let mut plot = Plot::new(300.0, epochs, ((highest * 1.2 / 0.4).ceil() * 0.4).max(0.4), "epoch");
    [0, epochs - 1].into_iter().for_each(|slot| plot.name(slot, &(slot + 1).to_string()));
    for history in folds {
        let training: Vec<_> = history.iter().map(|epoch| epoch.loss).collect();
        let validation = history.iter().filter_map(|epoch| epoch.validation_loss).collect();
        for (colour, losses) in [(NETWORK, training), (WARNING, validation)] {
            let points: Vec<_> = losses
                .iter()
                .enumerate()
                .map(|(slot, &loss)| plot.at(slot as f64, loss.into()))
                .collect();
            plot.markup += &match points[..] {
                [] => String::new(),
                [only] => dot(only, 2.5, colour, "the only epoch"),
                _ => path(points, colour, "opacity='0.5'"),
            };
        }
    }
    plot.finish()
}

/// Rows are true classes; each is shaded by its shares.
pub fn confusion(counts: &[Vec<usize>], classes: &[String]) -> String {
    let row = |(class, counts): (&String, &Vec<usize>)| {
        let cell = |&count: &usize| {
            let (fill, ink) = shade(count as f64 / counts.iter().sum::<usize>().max(1) as f64);
            format!("<td style='background:{fill};color:{ink}'>{count}</td>")
        };
        format!("<tr>{}{}</tr>", element("th", class), counts.iter().map(cell).collect::<String>())
    };
    let header: String = classes.iter().map(|class| element("th", class)).collect();
    format!(
        "<table class=confusion><tr><th></th>{header}</tr>{}</table>",
        classes.iter().zip(counts).map(row).collect::<String>()
    )
}

/// A scalp map if the names are electrodes, and otherwise bars.
pub fn explanation(Explanation { names, values, .. }: &Explanation) -> String {
    let (low, high) = values
        .iter()
        .fold((f64::MAX, f64::MIN), |(low, high), &value| (low.min(value), high.max(value)));
    match names.iter().map(|name| Electrode::parse(name)).collect::<Option<Vec<_>>>() {
        Some(electrodes) => scalp(&electrodes, values, [low, high]),
        None => {
            let bar = |(row, (name, value)): (usize, (&String, &f64))| {
                let (y, length) =
                    (20.0 * row as f64 + 6.0, 100.0 * value.max(0.0) / high.max(1e-9));
                let bar = format!(
                    "<rect x='66' y='{y}' width='{length:.1}' height='14' fill='{NETWORK}'/>"
                );
                text([60.0, y + 11.0], "end", name)
                    + &bar
                    + &text([70.0 + length, y + 11.0], "start", &format!("{value:.3}"))
            };
            svg(
                220.0,
                20.0 * names.len() as f64 + 10.0,
                &names.iter().zip(values).enumerate().map(bar).collect::<String>(),
            )
        }
    }
}

fn scalp(electrodes: &[Electrode], values: &[f64], [low, high]: [f64; 2]) -> String {
    let (size, radius) = if electrodes.len() > 20 { (320.0, 11.0) } else { (220.0, 13.0) };
    let (middle, ring) = (size / 2.0, size * 0.34);
    let head = ring * 1.3;
    let mut markup = format!(
        "<circle cx='{middle}' cy='{middle}' r='{head:.1}' fill='none' stroke='{BASELINE}'/>"
    );
    markup += &path(
        [
            [middle - 9.0, middle - head],
            [middle, middle - head - 10.0],
            [middle + 9.0, middle - head],
        ],
        BASELINE,
        "",
    );
    for (electrode, value) in electrodes.iter().zip(values) {
        let [right, front] = electrode.position().map(f64::from);
        let ([x, y], (fill, ink)) = (
            [middle + ring * right, middle - ring * front],
            shade((value - low) / (high - low).max(1e-9)),
        );
        markup += &format!(
            "<g><title>{electrode}: {value:.3}</title><circle cx='{x:.1}' cy='{y:.1}' r='{radius}' fill='{fill}' stroke='#c3ccd6'/>\
             <text x='{x:.1}' y='{:.1}' text-anchor='middle' style='font-size:9px;fill:{ink}'>{electrode}</text></g>",
            y + 3.0
        );
    }
    svg(
        size,
        size + 12.0,
        &(markup
            + &text([middle, size + 6.0], "middle", &format!("white {low:.3}, blue {high:.3}"))),
    )
}
