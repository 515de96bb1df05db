//! Messages name settings by their flags. Python's users get its arguments in their place.

/// The flags that take no value, and what stands for each.
const SWITCHES: [(&str, &str); 7] = [
    ("pooled", "pooled=True"),
    ("restart", "restart=True"),
    ("force", "force=True"),
    ("int8", "int8=True"),
    ("align", "align=True"),
    ("unlabelled", "labelled=False"),
    ("baseline=false", "baseline=False"),
];
/// The flags that have an argument of the same name.
const SETTINGS: &str = "ablation band baseline batch bridge budget calibrate-seconds calibrate-trials channels classes data output scale \
                        config device dropout electrodes epochs folds hop input-rate l2 label learning-rate \
                        memory model out protocol rate seed size smooth stream subjects substitute task \
                        teacher threshold ties unit wait window";
/// The words after a flag that are its value, and not the rest of the sentence.
const VALUES: &str =
    "trials sessions subjects shuffled nearest cpu wearable linear bitcan low high nV uV mV V";

/// The text with each flag, such as `--protocol subjects`, as an argument: `protocol="subjects"`.
pub fn as_arguments(text: &str) -> String {
    let word_of = |text: &str, inside: &str| -> usize {
        text.find(|c: char| !c.is_ascii_alphanumeric() && !inside.contains(c)).unwrap_or(text.len())
    };
    let (mut done, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once("--") {
        done += before;
        let (flag, after) = after.split_at(word_of(after, "-="));
        rest = after;
        let starts_a_word = done.chars().last().is_none_or(|c| " (".contains(c));
        let switch = SWITCHES.iter().find(|(name, _)| *name == flag).filter(|_| starts_a_word);
        if let Some((_, argument)) = switch {
            done += argument;
        } else if starts_a_word && SETTINGS.split_whitespace().any(|name| name == flag) {
            let name = flag.replace('-', "_");
            let next = after.strip_prefix(' ').map(|next| next.split_at(word_of(next, "")));
            match next.filter(|(word, _)| VALUES.split_whitespace().any(|value| value == *word)) {
                Some((value, after)) => {
                    (done, rest) = (done + &format!("{name}=\"{value}\""), after)
                }
                None => done += &format!("`{name}`"),
            }
        } else {
            done += &format!("--{flag}");
        }
    }
    done + rest
}

#[cfg(test)]
mod tests {
    #[test]
    fn flags_become_arguments_and_other_dashes_stay() {
        assert_eq!(
            super::as_arguments(
                "a--rate.edf: Use --protocol trials --pooled, or lower --learning-rate from 1 --x"
            ),
            "a--rate.edf: Use protocol=\"trials\" pooled=True, or lower `learning_rate` from 1 --x"
        );
    }
}
