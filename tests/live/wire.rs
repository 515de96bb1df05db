//! The device's end of a serial port. Dropping it pulls the plug.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use crate::process::{eventually, script};

pub struct Wire {
    bridge: Child,
    path: PathBuf,
    received: Receiver<u8>,
}

impl Wire {
    /// Makes the port `folder/port`. Another process holds the pseudo-terminal, so that no
    /// program that a test starts can inherit it and keep it alive.
    pub fn plug_in(folder: &Path) -> Self {
        let path = folder.join("port");
        let mut bridge = script("serial_bridge.py");
        let mut bridge =
            bridge.arg(&path).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let output = std::io::BufReader::new(bridge.stdout.take().unwrap());
        let (sender, received) = mpsc::channel();
        std::thread::spawn(move || {
            output.bytes().map_while(Result::ok).try_for_each(|byte| sender.send(byte))
        });
        eventually(|| path.metadata().map_err(|cause| cause.to_string()));
        Self { bridge, path, received }
    }

    pub fn send(&mut self, bytes: &[u8]) {
        self.bridge.stdin.as_mut().unwrap().write_all(bytes).unwrap();
    }

    pub fn receive(&mut self) -> u8 {
        self.receive_within(Duration::from_secs(180)).expect("the host says nothing")
    }

    pub fn receive_within(&mut self, time: Duration) -> Option<u8> {
        self.received.recv_timeout(time).ok()
    }
}

impl Drop for Wire {
    fn drop(&mut self) {
        // The link goes first: its pseudo-terminal may be given to another test next.
        std::fs::remove_file(&self.path).ok();
        self.bridge.kill().ok();
        self.bridge.wait().ok();
    }
}
