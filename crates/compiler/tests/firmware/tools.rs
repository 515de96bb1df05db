//! The programs that `scripts/setup-cortex-m` provides.

use std::process::Command;

pub fn tool(name: &str) -> Command {
    let home = limbic_testkit::cache().join("cortex-m");
    let mut unpacked =
        ["bin", "gcc/usr/bin"].into_iter().map(|folder| home.join(folder).join(name));
    Command::new(unpacked.find(|path| path.exists()).unwrap_or(name.into()))
}
