//! Where training runs.

use burn::tensor::Device;
use limbic_modelfile::setting::DEVICE;
use limbic_models::named_enum;

use crate::{Error, Result};

named_enum! {
    /// Where to compute.
    #[derive(Default)]
    Processor {
        /// Always available.
        #[default]
        Cpu = "cpu",
        /// Vulkan, Metal or DirectX 12, with the cargo feature `wgpu`.
        Wgpu = "wgpu",
        /// An NVIDIA GPU, with the cargo feature `cuda`.
        Cuda = "cuda",
    }
}

impl Processor {
    /// Opens the device and checks that it computes. It never falls back to another.
    pub fn open(self) -> Result<Device> {
        match self {
            Self::Cpu => Ok(Device::flex()),
            #[cfg(feature = "wgpu")]
            Self::Wgpu => self.probe(
                || Device::wgpu(burn::tensor::DeviceKind::DefaultDevice),
                "a Vulkan, Metal or DirectX 12 driver",
            ),
            #[cfg(feature = "cuda")]
            Self::Cuda => self.probe(|| Device::cuda(0), "an NVIDIA driver and the CUDA toolkit"),
            #[cfg(not(all(feature = "wgpu", feature = "cuda")))]
            _ => Err(Error::Setting(
                DEVICE,
                format!(
                    "this build of Limbic has no {self} support. Build it with `--features {self}`, or use {device_cpu}",
                    device_cpu = DEVICE.to("cpu")
                ),
            )),
        }
    }

    /// burn's GPU backends report an absent device by panicking, so the first use is fenced off.
    #[cfg(any(feature = "wgpu", feature = "cuda"))]
    fn probe(self, open: fn() -> Device, needs: &str) -> Result<Device> {
        use limbic_models::{constant, values};

        let opened = limbic_runtime::fenced(|| {
            let device = open();
            (values(constant(vec![1.0], [1], &device) + 1.0) == [2.0]).then_some(device)
        });
        let absent = || {
            Error::Setting(
                DEVICE,
                format!(
                    "no {self} device was found. Install {needs}, or use {device_cpu}",
                    device_cpu = DEVICE.to("cpu")
                ),
            )
        };
        opened.ok().flatten().ok_or_else(absent)
    }
}
