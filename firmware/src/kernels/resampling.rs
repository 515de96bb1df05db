//! The resampler's inner loop for Arm cores with floating point. The compiler loads values one
//! by one, where `vldm` loads four.

use limbic_signal::SumFour;

/// The loop, if this processor has one of its own.
#[cfg(not(all(target_arch = "arm", target_abi = "eabihf")))]
pub const SUM_FOUR: Option<SumFour> = None;
/// The loop, if this processor has one of its own.
#[cfg(all(target_arch = "arm", target_abi = "eabihf"))]
pub const SUM_FOUR: Option<SumFour> = Some(sum_four);

#[cfg(all(target_arch = "arm", target_abi = "eabihf"))]
fn sum_four(frames: &[f32], stride: usize, weights: &[f32], centre_and_sums: &mut [[f32; 4]; 2]) {
    let Some(last) = weights.len().checked_sub(1) else { return };
    assert!(last.saturating_mul(stride).saturating_add(4) <= frames.len());
    macro_rules! tap {
        ($weight:literal) => {
            concat!(
                "vldmia {frame}, {{s12-s15}}\n add {frame}, {stride}\n",
                "vsub.f32 s12, s12, s0\n vsub.f32 s13, s13, s1\n",
                "vsub.f32 s14, s14, s2\n vsub.f32 s15, s15, s3\n",
                concat!("vmla.f32 s4, ", $weight, ", s12\n vmla.f32 s5, ", $weight, ", s13\n"),
                concat!("vmla.f32 s6, ", $weight, ", s14\n vmla.f32 s7, ", $weight, ", s15"),
            )
        };
    }
    // SAFETY: it reads each weight once, and for each four values that the assertion has placed
    // within `frames`. It writes only `centre_and_sums` and the registers that it names.
    unsafe {
        core::arch::asm!(
            "vldmia {state}, {{s0-s7}}",
            "b 3f",
            "2: vldmia {weight}!, {{s8-s11}}",
            tap!("s8"), tap!("s9"), tap!("s10"), tap!("s11"),
            "3: subs {left}, #4",
            "bhs 2b",
            "adds {left}, #4",
            "beq 5f",
            "4: vldmia {weight}!, {{s8}}",
            tap!("s8"),
            "subs {left}, #1",
            "bne 4b",
            "5: vstmia {state}, {{s0-s7}}",
            state = in(reg) centre_and_sums.as_mut_ptr(),
            frame = inout(reg) frames.as_ptr() => _,
            stride = in(reg) 4 * stride,
            weight = inout(reg) weights.as_ptr() => _,
            left = inout(reg) weights.len() => _,
            out("s0") _, out("s1") _, out("s2") _, out("s3") _,
            out("s4") _, out("s5") _, out("s6") _, out("s7") _,
            out("s8") _, out("s9") _, out("s10") _, out("s11") _,
            out("s12") _, out("s13") _, out("s14") _, out("s15") _,
            options(nostack),
        );
    }
}
