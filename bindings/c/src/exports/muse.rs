//! `limbic_rt_muse_*`.

use std::ptr::{self, null};

use crate::error::{guard, handle, status};
use crate::muse::{Block, MuseHandle};
use crate::pointers::{array, close, exclusive};

#[unsafe(no_mangle)]
extern "C" fn limbic_rt_muse_open() -> *mut MuseHandle {
    handle(|| Ok(MuseHandle::default()))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_muse_close(muse: *mut MuseHandle) {
    unsafe { close(muse) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_muse_decode(
    muse: *mut MuseHandle,
    characteristic: u8,
    packet: *const u8,
    length: usize,
    seconds: f64,
) -> i32 {
    status(|| {
        let packet = unsafe { array(packet, length, "packet") }?;
        Ok(unsafe { exclusive(muse, "muse") }?.decoder.decode(characteristic, packet, seconds)?)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_muse_interrupt(muse: *mut MuseHandle) -> i32 {
    status(|| {
        unsafe { exclusive(muse, "muse") }?.decoder.interrupt();
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn limbic_rt_muse_block(muse: *mut MuseHandle) -> *const Block {
    guard(null(), || {
        let block = unsafe { exclusive(muse, "muse") }?.next_block();
        Ok(block.map_or(null(), ptr::from_ref))
    })
}
