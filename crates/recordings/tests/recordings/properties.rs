//! However a file is damaged, reading it gives frames or a clean error, and never a panic.

use crate::mutation::{PARSERS, Target, write_recorded};
use crate::support::own_specimens;

#[test]
fn every_parser_survives_damage() {
    const CASES: u64 = 300;
    let folder = own_specimens();
    write_recorded(folder.path());
    for (parser, specimens) in PARSERS {
        let target = Target::new(folder.path(), specimens);
        let survives = |&seed: &u64| {
            std::panic::catch_unwind(|| target.run(seed))
                .unwrap_or_else(|_| panic!("{parser}, seed {seed}"))
        };
        let readable = (0..CASES).filter(survives).count();
        assert!((1..CASES as usize).contains(&readable), "{parser}: the damage tests nothing");
    }
}
