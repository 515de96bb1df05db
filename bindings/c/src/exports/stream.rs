//! `limbic_rt_stream_*`.

use std::ffi::{CStr, c_char};
use std::ptr::{self, null};

use crate::error::{guard, handle, status};
use crate::model::ModelHandle;
use crate::pointers::{array, channel_names, close, exclusive, shared};
use crate::stream::{Row, StreamHandle};

const NOT_CALIBRATING: f64 = -1.0;

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_stream_open(
    model: *const ModelHandle,
    channels: *const *const c_char,
    channel_count: usize,
    rate: f64,
) -> *mut StreamHandle {
    handle(|| {
        let model = unsafe { shared(model, "model") }?;
        let channels = unsafe { channel_names(channels, channel_count) }?;
        StreamHandle::new(&model.model, &channels, rate)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_stream_close(stream: *mut StreamHandle) {
    unsafe { close(stream) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_stream_smooth(stream: *mut StreamHandle, seconds: f64) -> i32 {
    status(|| Ok(unsafe { exclusive(stream, "stream") }?.unfinished()?.smooth(seconds)?))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_stream_baseline(
    stream: *mut StreamHandle,
    frames: *const f32,
    values: usize,
) -> i32 {
    status(|| {
        let frames = unsafe { array(frames, values, "frames") }?;
        unsafe { exclusive(stream, "stream") }?.set_baseline(frames)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_stream_unfamiliar(stream: *mut StreamHandle, choice: i32) -> i32 {
    status(|| unsafe { exclusive(stream, "stream") }?.set_unfamiliar(choice))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_stream_unfamiliar_advice(
    stream: *mut StreamHandle,
) -> *const c_char {
    guard(null(), || {
        let advice = unsafe { exclusive(stream, "stream") }?.unfamiliar_advice();
        Ok(advice.map_or(null(), CStr::as_ptr))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_stream_push(
    stream: *mut StreamHandle,
    frames: *const f32,
    values: usize,
) -> i32 {
    status(|| {
        let frames = unsafe { array(frames, values, "frames") }?;
        unsafe { exclusive(stream, "stream") }?.push(frames)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_stream_lose(stream: *mut StreamHandle, frames: usize) -> i32 {
    status(|| unsafe { exclusive(stream, "stream") }?.lose(frames))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_stream_finish(stream: *mut StreamHandle) -> i32 {
    status(|| unsafe { exclusive(stream, "stream") }?.finish())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_stream_row(stream: *mut StreamHandle) -> *const Row {
    guard(null(), || {
        let row = unsafe { exclusive(stream, "stream") }?.next_row();
        Ok(row.map_or(null(), ptr::from_ref))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_stream_calibrate(stream: *mut StreamHandle, seconds: f64) -> i32 {
    status(|| Ok(unsafe { exclusive(stream, "stream") }?.unfinished()?.calibrate(seconds)?))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_stream_calibrating(stream: *const StreamHandle) -> f64 {
    guard(NOT_CALIBRATING, || {
        Ok(unsafe { shared(stream, "stream") }?.stream.calibrating().unwrap_or(NOT_CALIBRATING))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_stream_model(stream: *const StreamHandle) -> *mut ModelHandle {
    handle(|| Ok(ModelHandle::new(unsafe { shared(stream, "stream") }?.stream.model().clone())))
}
