use limbic_signal::{
    BaselineMean, CLEANING_SHAPES, Quality, Window, Windowing, band_pass, cleaning_basis,
};
use limbic_testkit::{output_of, python};

#[test]
fn band_passes_match_scipy() {
    let cases: [(usize, f64, f64, f64); 6] = [
        (5, 4.0, 7.0, 128.0),
        (5, 31.0, 50.0, 128.0),
        (5, 1.0, 4.0, 200.0),
        (2, 8.0, 13.0, 250.0),
        (1, 1.0, 45.0, 128.0),
        (8, 0.5, 60.0, 500.0),
    ];
    let script = "import json, sys; import numpy as np; from scipy import signal\n\
        print(json.dumps([signal.sosfilt(signal.butter(n, [a, b], 'band', fs=r, output='sos'), np.eye(400)[0]).tolist() \
        for n, a, b, r in json.loads(sys.argv[1])]))";
    let expected =
        output_of(python().args(["-c", script, &serde_json::to_string(&cases).unwrap()]));
    for ((order, low, high, rate), expected) in
        cases.into_iter().zip(serde_json::from_str::<[Vec<f64>; 6]>(&expected).unwrap())
    {
        let mut response = vec![0.0; 400];
        response[0] = 1.0;
        band_pass(order, low, high, rate)
            .unwrap()
            .iter()
            .for_each(|section| section.filter(&mut response));
        let error = response
            .iter()
            .zip(expected)
            .map(|(ours, theirs)| (ours - theirs).abs())
            .fold(0.0, f64::max);
        assert!(error < 1e-10, "order {order}, {low} to {high} Hz: {error}");
    }
}

#[test]
fn impossible_bands_are_refused() {
    for (order, low, high) in [
        (0, 4.0, 8.0),
        (9, 4.0, 8.0),
        (5, 0.0, 8.0),
        (5, 8.0, 4.0),
        (5, 30.0, 64.0),
        (5, f64::NAN, 8.0),
    ] {
        assert!(band_pass(order, low, high, 128.0).is_none());
    }
}

#[test]
fn cleaning_removes_offset_drift_and_hum_and_keeps_alpha() {
    for (rate, shapes) in [(128.0, 10), (250.0, 10), (120.0, 8), (110.0, 6), (64.0, 2)] {
        let samples = rate as usize;
        let mut basis = vec![0.0; CLEANING_SHAPES * samples];
        assert_eq!(cleaning_basis(samples, rate, &mut basis), shapes, "{rate} Hz");
        let power_left = |wave: &dyn Fn(f64) -> f64| {
            let x: Vec<f64> = (0..samples).map(|index| wave(index as f64 / rate)).collect();
            let along = basis
                .chunks(samples)
                .take(shapes)
                .map(|row| row.iter().zip(&x).map(|(a, b)| a * b).sum::<f64>().powi(2));
            1.0 - along.sum::<f64>() / x.iter().map(|x| x * x).sum::<f64>()
        };
        let tone = |hz: f64| move |time: f64| (std::f64::consts::TAU * hz * time + 0.7).sin();
        assert!(power_left(&|time| 60_000.0 + 90.0 * time) < 1e-12);
        assert!(power_left(&tone(10.0)) > 0.99);
        assert!(rate < 110.0 || power_left(&tone(50.05)) < 1e-4);
    }
}

#[test]
fn a_baseline_is_the_mean_second_repeated_without_offset_or_drift() {
    let model = Windowing { electrodes: 1, input_rate: 8.0, rate: 8.0, samples: 20, hop: 20 };
    // Symmetric about its middle and of zero mean, so that detrending leaves it whole.
    let shape = [3.0, -1.0, -4.0, 2.0, 2.0, -4.0, -1.0, 3.0];
    let mut waveform = vec![0.0; 20];
    let mut mean = BaselineMean::new(model, &mut waveform);
    for (gain, quality) in
        [(1.0, Quality::Ok), (3.0, Quality::Ok), (99.0, Quality::of(&[f32::NAN], 1))]
    {
        let values: Vec<f32> = shape
            .iter()
            .enumerate()
            .map(|(index, value)| 4200.0 + 5.0 * index as f32 + gain * value)
            .collect();
        mean.add(Window { index: 0, values: &values, quality }, &mut waveform);
    }
    assert!(mean.finish(&mut waveform));
    assert!(
        waveform
            .iter()
            .zip(shape.iter().cycle())
            .all(|(ours, shape)| (ours - 2.0 * shape).abs() < 1e-3),
        "{waveform:?}"
    );
    assert!(!BaselineMean::new(model, &mut waveform).finish(&mut waveform));
}
