//! Tells what a file is when it is not the network or the weights that it is named as.

use std::fs::File;
use std::io::Read;
use std::path::Path;

/// More than any pointer has.
const START_BYTES: u64 = 1024;

/// The cause and the fix, if the file only stands for one that has not been downloaded.
pub fn pointer(path: &Path) -> Option<&'static str> {
    const ANNEX: &str = "a git-annex pointer to a file that has not been downloaded. Fetch that with `git annex get` or `datalad get`";
    const LFS: &str =
        "a Git LFS pointer to a file that has not been downloaded. Fetch that with `git lfs pull`";
    if !path.is_file() {
        let target = path.read_link().ok()?;
        return target.to_string_lossy().contains("annex/objects/").then_some(ANNEX);
    }
    let mut start = Vec::new();
    File::open(path).ok()?.take(START_BYTES).read_to_end(&mut start).ok()?;
    let start = str::from_utf8(&start).ok()?;
    if start.starts_with("version https://git-lfs.github.com/spec/") {
        return Some(LFS);
    }
    start.lines().next()?.contains("annex/objects/").then_some(ANNEX)
}

/// The cause and the fix for bytes that do not decode as ONNX.
pub fn not_onnx(bytes: &[u8]) -> String {
    let what = match bytes {
        [] => "the file is empty. Copy or export it again",
        [b'P', b'K', 3, 4, ..] => {
            "this is an archive, such as torch.save or Keras writes. Export the network with torch.onnx.export or tf2onnx"
        }
        [0x89, b'H', b'D', b'F', ..] => {
            "this is an HDF5 file, such as Keras writes. Convert the network with tf2onnx"
        }
        [_, _, _, _, b'T', b'F', b'L', b'3', ..] => {
            "this is a TensorFlow Lite file. Convert the network with tf2onnx"
        }
        [0x80, 2..=5, ..] => {
            "this is a Python pickle. If it holds a PyTorch network, export that with torch.onnx.export"
        }
        // Every ONNX file starts with the number of its format.
        [0x08, ..] => "not a whole ONNX file: it is cut short or damaged. Copy or export it again",
        _ => {
            let start = bytes[..bytes.len().min(40)].escape_ascii();
            return format!(
                "not an ONNX file: it starts with \"{start}\". Name an exported .onnx file"
            );
        }
    };
    what.into()
}
