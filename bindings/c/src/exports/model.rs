//! `limbic_rt_model_*`.

use std::ffi::c_char;
use std::ptr::null;

use limbic_runtime::{Engine, Model};

use crate::calibration::{Trial, calibrate};
use crate::error::{guard, handle, status};
use crate::model::ModelHandle;
use crate::pointers::{array, channel_names, close, exclusive, shared, write};

/// `limbic_rt_trial`.
#[repr(C)]
struct CTrial {
    class_index: usize,
    frames: *const f32,
    values: usize,
    baseline: *const f32,
    baseline_values: usize,
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_model_open(bytes: *const u8, length: usize) -> *mut ModelHandle {
    handle(|| {
        let bytes = unsafe { array(bytes, length, "bytes") }?;
        Ok(ModelHandle::new(Model::from_bytes(bytes, Engine::Tract)?))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_model_close(model: *mut ModelHandle) {
    unsafe { close(model) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_model_card(model: *const ModelHandle) -> *const c_char {
    guard(null(), || Ok(unsafe { shared(model, "model") }?.card().as_ptr()))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_model_class(
    model: *const ModelHandle,
    index: usize,
) -> *const c_char {
    guard(null(), || Ok(unsafe { shared(model, "model") }?.class(index)?.as_ptr()))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_model_bytes(
    model: *const ModelHandle,
    length: *mut usize,
) -> *const u8 {
    guard(null(), || {
        let bytes = unsafe { shared(model, "model") }?.bytes();
        *unsafe { exclusive(length, "length") }? = bytes.len();
        Ok(bytes.as_ptr())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_model_predict(
    model: *const ModelHandle,
    windows: *const f32,
    baseline: *const f32,
    values: usize,
    probabilities: *mut f32,
    room: usize,
) -> i32 {
    status(|| {
        let model = unsafe { shared(model, "model") }?;
        let windows = unsafe { array(windows, values, "windows") }?;
        let baseline = if baseline.is_null() {
            None
        } else {
            Some(unsafe { array(baseline, values, "baseline") }?)
        };
        let answers = model.predict(windows, baseline)?;
        unsafe { write(&answers, probabilities, room) }
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_model_calibrate(
    model: *const ModelHandle,
    channels: *const *const c_char,
    channel_count: usize,
    rate: f64,
    trials: *const CTrial,
    trial_count: usize,
) -> *mut ModelHandle {
    handle(|| {
        let model = unsafe { shared(model, "model") }?;
        let channels = unsafe { channel_names(channels, channel_count) }?;
        let mut borrowed = Vec::new();
        for trial in unsafe { array(trials, trial_count, "trials") }? {
            borrowed.push(Trial {
                class: trial.class_index,
                frames: unsafe { array(trial.frames, trial.values, "frames") }?,
                baseline: unsafe { array(trial.baseline, trial.baseline_values, "baseline") }?,
            });
        }
        Ok(ModelHandle::new(calibrate(&model.model, &channels, rate, &borrowed)?))
    })
}
