//! The face model, which is a file of its own.

use std::fmt;
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use xxhash_rust::xxh3::xxh3_128;

use super::layers::Tensor;
use super::network::Network;
use crate::error::{Error, Result};

/// The network answers on three grids, with these steps.
pub const STRIDES: [usize; 3] = [8, 16, 32];
/// YuNet has 230 KB.
const MOST_BYTES: u64 = 16 << 20;

#[derive(Clone)]
pub(crate) struct FaceModel {
    network: Arc<Network>,
    digest: u128,
}

/// It goes into the keys of results.
impl fmt::Debug for FaceModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "FaceModel({:032x})", self.digest)
    }
}

impl FaceModel {
    /// As its makers call it.
    pub const FILE_NAME: &str = "face_detection_yunet_2023mar.onnx";

    pub fn open(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        let read = std::fs::File::open(path).and_then(|file| file.take(MOST_BYTES).read_to_end(&mut bytes));

        read.map_err(Error::bad_request).and_then(|_| Self::new(&bytes)).map_err(|error| error.within(path.display()))
    }

    /// The file that `SX_IMAGE_FACE_MODEL` names, or else the one that it named when the crate was built.
    pub fn from_environment() -> Result<Option<Self>> {
        const EMBEDDED: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/face_model"));
        static MODEL: OnceLock<Result<Option<FaceModel>>> = OnceLock::new();

        let load = || match (std::env::var_os("SX_IMAGE_FACE_MODEL"), EMBEDDED) {
            (Some(path), _) if !path.is_empty() => Self::open(path.as_ref()).map(Some),
            (_, []) => Ok(None),
            (_, bytes) => Self::new(bytes).map(Some),
        };
        MODEL.get_or_init(|| load().map_err(|error| error.within("SX_IMAGE_FACE_MODEL"))).clone()
    }

    fn new(file: &[u8]) -> Result<Self> {
        let names = ["cls", "obj", "bbox"].map(|kind| STRIDES.map(|stride| format!("{kind}_{stride}"))).concat();
        let model = Self { network: Network::read(file, &names)?.into(), digest: xxh3_128(file) };

        // So that a file which cannot run is found out now.
        model.run(64, 64, vec![0.0; 3 * 64 * 64])?;
        Ok(model)
    }

    /// `pixels` has blue, green and red. The outputs are class scores, object scores and boxes, each for the three grids.
    pub(super) fn run(&self, width: usize, height: usize, pixels: Vec<f32>) -> Result<Vec<Vec<f32>>> {
        self.network.run(Tensor { width, height, channels: 3, depth: 3, values: pixels })
    }
}
