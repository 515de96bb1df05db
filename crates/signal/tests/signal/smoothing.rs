use limbic_signal::{Smoother, Smoothing};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

fn smoother(seconds: f64, hop: f64, classes: usize) -> Smoother<Vec<f32>> {
    let smoothing = Smoothing { seconds, hop, classes };
    Smoother::new(smoothing, vec![0.0; smoothing.storage_len()]).unwrap()
}

#[test]
fn an_answer_is_the_mean_of_the_answered_windows_that_ended_lately() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for _ in 0..200 {
        let hop =
            f64::from(random.random_range(1..200)) / [100.0, 128.0][random.random_range(..2_usize)];
        // Whole hops put a window exactly on the edge.
        let hops = f64::from(random.random_range(0..24)) / 2.0;
        let (seconds, classes) = (hops * hop, random.random_range(2..5));
        let mut smoother = smoother(seconds, hop, classes);
        let mut answered: Vec<(f64, Vec<f32>)> = Vec::new();
        for index in 0..60 {
            if random.random_bool(0.3) {
                smoother.apply(index, &mut []);
                continue;
            }
            let end = 1.0 + index as f64 * hop;
            let mut answer: Vec<f32> = (0..classes).map(|_| random.random()).collect();
            answered.retain(|(earlier, _)| *earlier >= end - seconds + 1e-6);
            answered.push((end, answer.clone()));
            let sum = |class: usize| answered.iter().map(|(_, p)| f64::from(p[class])).sum::<f64>();
            let mean: Vec<f32> =
                (0..classes).map(|class| (sum(class) / answered.len() as f64) as f32).collect();
            smoother.apply(index, &mut answer);
            assert_eq!(answer, mean, "window {index} of {seconds} s at a hop of {hop}");
        }
    }
}

#[test]
fn a_reset_or_an_earlier_index_starts_afresh() {
    let mut smoother = smoother(4.0, 1.0, 2);
    let first = |smoother: &mut Smoother<_>, index: u64, probability: f32| {
        let mut answer = [probability, 1.0 - probability];
        smoother.apply(index, &mut answer);
        answer[0]
    };
    assert_eq!([first(&mut smoother, 5, 1.0), first(&mut smoother, 6, 0.5)], [1.0, 0.75]);
    assert_eq!(first(&mut smoother, 6, 0.25), 0.25);
    smoother.reset();
    assert_eq!(first(&mut smoother, 7, 0.5), 0.5);
}

#[test]
fn impossible_settings_are_refused() {
    for (seconds, hop) in
        [(-1.0, 1.0), (f64::NAN, 1.0), (f64::INFINITY, 1.0), (1.0, 0.0), (9.0, 1.0)]
    {
        assert!(Smoother::new(Smoothing { seconds, hop, classes: 2 }, [0.0; 16]).is_none());
    }
}
