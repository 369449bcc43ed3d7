//! Which face model a location gets.

use super::Level;
use crate::engine::FaceModel;
use crate::error::Result;
use crate::module::nginx::{self, Conf};

pub fn model_for(level: &Level, conf: Conf) -> Result<Option<FaceModel>> {
    if level.faces == Some(false) {
        return Ok(None);
    }
    if let Some(model) = level.face_model.clone() {
        return Ok(Some(model));
    }
    if let Some(model) = FaceModel::from_environment()? {
        return Ok(Some(model));
    }
    Ok(level.anywhere.default_face_model.get_or_init(|| beside_the_module(conf)).clone())
}

fn beside_the_module(conf: Conf) -> Option<FaceModel> {
    let path = nginx::module_path().unwrap_or_default().with_file_name(FaceModel::FILE_NAME);

    match FaceModel::open(&path) {
        Ok(model) => Some(model),
        Err(error) => {
            conf.warn(format_args!(
                "sx_image: smart crop is running without faces: {error}; put the model there, \
                 name it with sx_image_face_model, or write \"sx_image_faces off\""
            ));
            None
        }
    }
}
