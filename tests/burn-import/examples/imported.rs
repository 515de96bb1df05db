//! Runs each imported model, and prints how far it is from the answers stored beside its file.

use burn::tensor::{Device, Tensor, TensorData};

type Forward = fn(Tensor<3>) -> Tensor<2>;

const WINDOWS: usize = 2;
const ELECTRODES: usize = 5;

macro_rules! models {
    ($($name:ident),*) => {
        $(mod $name {
            include!(concat!(env!("OUT_DIR"), "/models/", stringify!($name), ".rs"));
        })*
        const MODELS: &[(&str, Forward)] = &[$((stringify!($name), |eeg| $name::Model::default().forward(eeg))),*];
    };
}
include!(concat!(env!("OUT_DIR"), "/models.rs"));

fn numbers(line: &str) -> Vec<f32> {
    line.trim_matches(['[', ']'])
        .split(", ")
        .map(|number| number.parse().expect("a number"))
        .collect()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for (name, forward) in MODELS {
        let stored =
            std::fs::read_to_string(format!("{}/{name}.txt", std::env::var("LIMBIC_MODELS")?))?;
        let (eeg, expected) = stored.split_once('\n').ok_or("two lines are expected")?;
        let (eeg, expected) = (numbers(eeg), numbers(expected));
        let shape = [WINDOWS, ELECTRODES, eeg.len() / WINDOWS / ELECTRODES];
        let answers =
            forward(Tensor::from_data(TensorData::new(eeg, shape), &Device::default())).into_data();
        assert_eq!(answers.num_elements(), expected.len());
        let differences =
            answers.iter::<f32>().zip(expected).map(|(ours, theirs)| (ours - theirs).abs());
        println!("{name} {}", differences.max_by(f32::total_cmp).ok_or("no answers")?);
    }
    Ok(())
}
