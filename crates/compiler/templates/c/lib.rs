//! The model as a static library. `limbic_model.h` documents these functions.
#![no_std]

mod stream;

use limbic_model::signal::{Fault, Quality};
use limbic_model::{CARD, CLASSES, Classifier, ELECTRODES, Model, SAMPLES};

type Window = [[f32; SAMPLES]; ELECTRODES];

const OK: i32 = 0;
const NULL_ARGUMENT: i32 = -1;
const SELF_TEST_FAILED: i32 = -2;

/// A fault's code in the header.
const fn code_of(fault: Fault) -> i32 {
    match fault {
        // A row's electrode tells the two apart.
        Fault::UnfamiliarElectrode => Fault::Unfamiliar as i32 + 1,
        _ => fault as i32 + 1,
    }
}

// SAFETY: the names are the library's own, and an optional reference is a C pointer.
#[unsafe(no_mangle)]
pub extern "C" fn limbic_predict(
    workspace: Option<&mut Classifier>,
    window: Option<&Window>,
    baseline: Option<&Window>,
    probabilities: Option<&mut [f32; CLASSES]>,
) -> i32 {
    let (Some(model), Some(window), Some(probabilities)) = (workspace, window, probabilities)
    else {
        return NULL_ARGUMENT;
    };
    if CARD.baseline && baseline.is_none() {
        return NULL_ARGUMENT;
    }
    if let Quality::Spoiled { fault, .. } = Quality::of(window.as_flattened(), SAMPLES) {
        return code_of(fault);
    }
    let baseline = baseline.map_or(&[][..], |baseline| baseline.as_flattened());
    probabilities.copy_from_slice(model.predict(window.as_flattened(), baseline));
    OK
}

// SAFETY: as above.
#[unsafe(no_mangle)]
pub extern "C" fn limbic_self_test(
    workspace: Option<&mut Classifier>,
    window: Option<&mut Window>,
    baseline: Option<&mut Window>,
) -> i32 {
    let (Some(model), Some(window)) = (workspace, window) else { return NULL_ARGUMENT };
    if CARD.baseline && baseline.is_none() {
        return NULL_ARGUMENT;
    }
    let baseline = baseline.map_or(&mut [][..], |baseline| baseline.as_flattened_mut());
    let difference = model.self_test(window.as_flattened_mut(), baseline);
    if difference <= CARD.test_vector.tolerance { OK } else { SELF_TEST_FAILED }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    // Every size is fixed by a type or checked first, so nothing leads here.
    loop {
        core::hint::spin_loop();
    }
}
