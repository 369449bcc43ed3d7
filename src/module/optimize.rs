//! `sx_image optimize` never breaks a site: whatever goes wrong, the location answers as it would have.

use super::nginx::{ERROR, Request};
use super::response::FinalCaching;
use super::serve::Ending;
use crate::error::{Error, Kind};
use crate::format::Format;

/// What browsers show and the module can improve. An SVG, an icon or a TIFF under such a location is left alone.
pub const FORMATS: [Format; 5] = [Format::Jpeg, Format::Png, Format::Gif, Format::Webp, Format::Avif];

/// The original may stand in for this long, when only load kept it from being optimised.
const STAND_IN_SECONDS: i64 = 10;

pub fn stand_aside(request: Request, error: &Error) -> Ending {
    let is_temporary = matches!(error.kind, Kind::Busy | Kind::Internal | Kind::GatewayTimeout);
    if is_temporary && FinalCaching::AtMost(STAND_IN_SECONDS).attach(request).is_err() {
        return Ending::Finalize(ERROR);
    }
    Ending::PassToLocation
}
