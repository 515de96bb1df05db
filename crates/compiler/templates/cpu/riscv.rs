//! What every RV32 core has in machine mode: start-up, traps and sleep.

use core::arch::{asm, global_asm};

pub use crate::board::reset;

/// The bit of `mstatus` that lets interrupts in.
const INTERRUPTS_ON: u32 = 1 << 3;

global_asm!(
    ".section .init, \"ax\"
    .global _start
_start:
    la sp, _stack_start
    la t0, _stack_end
    li t1, {paint}
1:  sw t1, 0(t0)
    addi t0, t0, 4
    bltu t0, sp, 1b

    la t0, _data_start
    la t1, _data_end
    la t2, _data_in_flash
    j 3f
2:  lw t3, 0(t2)
    sw t3, 0(t0)
    addi t0, t0, 4
    addi t2, t2, 4
3:  bltu t0, t1, 2b

    la t0, _bss_start
    la t1, _bss_end
    j 5f
4:  sw zero, 0(t0)
    addi t0, t0, 4
5:  bltu t0, t1, 4b

    la t0, 6f
    csrw mtvec, t0
    tail {start}

    .macro each_volatile_register operation
    .set offset, 0
    .irp register, ra, t0, t1, t2, t3, t4, t5, t6, a0, a1, a2, a3, a4, a5, a6, a7
    \\operation \\register, offset(sp)
    .set offset, offset + 4
    .endr
    .endm

    .balign 4
6:  addi sp, sp, -64
    each_volatile_register sw
    csrr a0, mcause
    call {trap}
    each_volatile_register lw
    addi sp, sp, 64
    mret",
    paint = const crate::system::STACK_PAINT,
    start = sym crate::start,
    trap = sym trap,
);

extern "C" fn trap(cause: u32) {
    match cause.checked_sub(1 << 31) {
        Some(interrupt) => crate::board::on_interrupt(interrupt),
        None => crate::reset::after_fault(),
    }
}

/// This target keeps no chain of frames to find them by.
pub fn callers<const COUNT: usize>() -> [u32; COUNT] {
    [0; COUNT]
}

/// Lets in each interrupt that has its bit in `lines`.
pub fn enable_interrupts(lines: u32) {
    // SAFETY: no critical section is open while a board starts.
    unsafe { asm!("csrw mie, {}", "csrsi mstatus, {}", in(reg) lines, const INTERRUPTS_ON) };
}

pub fn without_interrupts<T>(work: impl FnOnce() -> T) -> T {
    let before: u32;
    // SAFETY: it only holds interrupts off.
    unsafe { asm!("csrrci {}, mstatus, {}", out(reg) before, const INTERRUPTS_ON) };
    let result = work();
    // SAFETY: it lets them in only if they were on before.
    unsafe { asm!("csrs mstatus, {}", in(reg) before & INTERRUPTS_ON) };
    result
}

/// It ends when an interrupt is pending, even while they are off.
pub fn sleep() {
    // SAFETY: it only waits.
    unsafe { asm!("wfi") };
}
