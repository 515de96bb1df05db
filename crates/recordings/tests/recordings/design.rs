//! The order of trials, what belongs together, and what is confounded with the class.

use limbic_recordings::Confound::{self, *};
use limbic_recordings::{Dataset, Design, HeldTrial, inspect};
use limbic_testkit::material;

use crate::support::*;

/// Subjects are divided by commas and sessions by spaces. Each letter is a trial of that class, and
/// a digit after it is its stimulus.
fn design(text: &str) -> Dataset {
    let mut trials: Vec<HeldTrial> = Vec::new();
    for (subject, own) in text.split(',').enumerate() {
        for (session, letters) in own.split_whitespace().enumerate() {
            for letter in letters.chars() {
                match trials.last_mut().filter(|_| letter.is_ascii_digit()) {
                    Some(last) => last.stimulus = Some(letter.into()),
                    None => trials.push(HeldTrial {
                        subject: subject.to_string(),
                        session: session.to_string(),
                        stimulus: None,
                        class: letter as usize - 'a' as usize,
                        frames: Vec::new(),
                    }),
                }
            }
        }
    }
    let classes = ["a", "b", "c"].map(String::from);
    Dataset::from_arrays(&electrodes("F3"), 128.0, &classes, trials, Default::default()).unwrap()
}

fn units(text: &str) -> Vec<Vec<usize>> {
    let dataset = design(text);
    let all: Vec<usize> = (0..dataset.trials.len()).collect();
    Design { trials: &dataset.trials, labels: &dataset.labels() }.units(&all)
}

#[test]
fn blocks_and_stimuli_stay_whole_unless_a_class_has_only_one() {
    assert_eq!(units("abbaab").len(), 6);
    assert_eq!(units("aabbaabb"), [[0, 1], [2, 3], [4, 5], [6, 7]]);
    assert_eq!(units("aaaaabbbbbabaaaaabbbbb").len(), 6);
    assert_eq!(units("aaabbb").len(), 6);
    assert_eq!(units("a1b2a3b4 a1b2b4a3"), [[0, 4], [1, 5], [2, 7], [3, 6]]);
    assert_eq!(units("a1b2b3 a1b2b3"), [vec![0], vec![1, 4], vec![2, 5], vec![3]]);
}

#[test]
fn each_confound_is_found_and_sound_designs_have_none() {
    let cases: [(&str, &[Confound]); 14] = [
        ("ababab", &[]),
        ("abbabaab,baababba", &[]),
        ("aaabaaaaba,bbabbbbbab", &[]),
        ("ab ba ab ba", &[]),
        ("aaabbb bbbaaa", &[]),
        ("aaaa,bbbb,aaaa,bbbb", &[Subject]),
        ("aaa bbb aaa bbb", &[Session]),
        ("aaaa bbbb", &[Session, Time]),
        ("aaaabbbb", &[Time]),
        ("aaabbb aaabbb", &[Time]),
        ("aaabbbbbbaaa", &[Time]),
        ("ab,ab,ab,ab,ab,ba", &[Time]),
        ("aaabbb,bbbaaa", &[TimeWithinSubject]),
        ("a1b2a1b2a1b2", &[Stimulus]),
    ];
    for (text, expected) in cases {
        assert_eq!(design(text).confounds(), expected, "{text}");
    }
}

#[test]
fn trials_follow_their_sessions_files_and_times_whatever_the_rows() {
    let folder = tempfile::tempdir().unwrap();
    let signal: String = (0..2000).map(|at| format!("{}\n", at % 17)).collect();
    for name in ["w", "x", "y", "z"] {
        std::fs::write(folder.path().join(format!("{name}.csv")), format!("F3\n{signal}")).unwrap();
    }
    let mut table = "file,subject,session,label,start,end,rate,Stimulus\n".to_owned();
    for start in [10, 0] {
        for (file, session, label) in [("w", 10, "a"), ("x", 10, "b"), ("y", 9, "b"), ("z", 9, "a")]
        {
            table += &format!("{file}.csv,1,{session},{label},{start},{},100,{file}\n", start + 5);
        }
    }
    std::fs::write(folder.path().join("trials.csv"), table.replace(",z\n", ",n/a\n")).unwrap();
    let dataset = Dataset::open(folder.path(), &Default::default()).unwrap();
    let orders: Vec<_> = dataset.trials.iter().map(|trial| trial.order).collect();
    assert_eq!(orders, [5, 7, 1, 3, 4, 6, 0, 2]);
    let [first, .., last] = &dataset.trials[..] else { panic!("there are eight trials") };
    assert_eq!((first.start(), &first.path), (Some(10.0), &folder.path().join("w.csv")));
    assert_eq!((first.stimulus.as_deref(), &last.stimulus), (Some("w"), &None));
    assert_eq!(dataset.confounds(), [File]);
}

#[test]
#[ignore = "needs real recordings"]
fn inspect_warns_of_the_real_sets_that_recorded_one_class_first() {
    let Some(data) = material("data") else { return };
    for (name, confounded) in [("eyes", true), ("arithmetic", true), ("stress", false)] {
        let summary = inspect(&data.join(name), &Default::default()).unwrap();
        let warnings = summary.warnings().join("\n");
        assert_eq!(warnings.contains("confounded"), confounded, "{name}: {warnings}");
        assert_eq!(warnings.contains("confounded with time:"), confounded, "{name}");
    }
}
