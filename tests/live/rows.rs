//! Reading what the commands print.

/// One row of predictions.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    pub start: f64,
    pub end: f64,
    pub label: String,
    pub probabilities: Vec<f64>,
    pub quality: String,
}

/// The cells of a CSV text, without its header.
pub fn cells(text: &str) -> Vec<Vec<String>> {
    let records = csv::Reader::from_reader(text.as_bytes()).into_records();
    records.map(|record| record.unwrap().iter().map(str::to_owned).collect()).collect()
}

pub fn parse(text: &str) -> Vec<Row> {
    let row = |cells: Vec<String>| {
        let [start, end, label, probabilities @ .., quality] = &cells[..] else {
            panic!("{cells:?}")
        };
        Row {
            start: start.parse().unwrap(),
            end: end.parse().unwrap(),
            label: label.clone(),
            probabilities: probabilities.iter().filter_map(|cell| cell.parse().ok()).collect(),
            quality: quality.clone(),
        }
    };
    cells(text).into_iter().map(row).collect()
}

/// The qualities in order, with each run of one given once.
pub fn story(text: &str) -> Vec<String> {
    let mut qualities: Vec<String> = parse(text).into_iter().map(|row| row.quality).collect();
    qualities.dedup();
    qualities
}

pub fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let near = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(near && found.len() == expected.len(), "{found:?} is not {expected:?}");
}

/// Asserts the same windows and qualities, and nearly the same probabilities.
pub fn assert_alike(found: &[Row], expected: &[Row], tolerance: f64) {
    assert!(expected.iter().any(|row| row.quality == "ok"));
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert_eq!((found.start, &found.quality), (expected.start, &expected.quality));
        assert_near(&found.probabilities, &expected.probabilities, tolerance);
    }
}
