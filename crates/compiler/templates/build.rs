//! Links the firmware by `cortex-m-rt`'s script or by `riscv.x`. Both include `memory.x`.

fn main() {
    let is_riscv = std::env::var("CARGO_CFG_TARGET_ARCH").is_ok_and(|arch| arch == "riscv32");
    println!("cargo::rustc-link-search={}", env!("CARGO_MANIFEST_DIR"));
    println!("cargo::rustc-link-arg-bins=-T{}", if is_riscv { "riscv.x" } else { "link.x" });
    // Otherwise the ELF's headers can be loaded before the program, over a bootloader.
    println!("cargo::rustc-link-arg-bins=--nmagic");
    println!("cargo::rerun-if-changed=memory.x");
}
