//! The pieces of HTML that the report is made of. Text passes through [`escape`] on its way in.

pub const NETWORK: &str = "#1f6fb2";
pub const BASELINE: &str = "#7b8794";
pub const WARNING: &str = "#c98500";

pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

pub fn element(name: &str, text: &str) -> String {
    format!("<{name}>{}</{name}>", escape(text))
}

/// A heading, a line that says how to read the section, and its markup. Nothing if that is empty.
pub fn section(heading: &str, guide: &str, markup: &str) -> String {
    if markup.is_empty() {
        String::new()
    } else {
        format!("{}<p class=quiet>{}</p>{markup}\n", element("h2", heading), escape(guide))
    }
}

pub fn figure(caption: &str, markup: &str) -> String {
    format!("<figure>{}{markup}</figure>", element("figcaption", caption))
}

/// Figures side by side.
pub fn figures(markup: impl IntoIterator<Item = String>) -> String {
    let markup: String = markup.into_iter().collect();
    if markup.is_empty() { markup } else { format!("<div class=figures>{markup}</div>") }
}

pub fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let rows: String = rows
        .into_iter()
        .map(|row| {
            format!("<tr>{}</tr>", row.iter().map(|cell| element("td", cell)).collect::<String>())
        })
        .collect();
    let header: String = header.iter().map(|name| element("th", name)).collect();
    if rows.is_empty() {
        rows
    } else {
        format!("<div class=wide><table><tr>{header}</tr>{rows}</table></div>")
    }
}

/// From white at 0 to the networks' blue at 1, and the colour that text on it needs.
pub fn shade(level: f64) -> (String, &'static str) {
    let [red, green, blue] =
        [31.0, 111.0, 178.0].map(|full: f64| 247.0 + (full - 247.0) * level.clamp(0.0, 1.0));
    (format!("rgb({red:.0},{green:.0},{blue:.0})"), if level > 0.6 { "#fff" } else { "#1d2733" })
}
