//! What imgix knows and is not built here. To ignore it would show another picture, or even what a URL means to cover.

use super::parameters::Parameters;
use crate::dialect::value::not_supported;
use crate::error::Result;

/// Each of these switches a feature on. The parameters that only adjust one do nothing alone.
const SWITCHES: [&str; 42] = [
    "b",
    "bg-remove",
    "bg-replace",
    "blend",
    "blend-color",
    "border",
    "border-radius",
    "corner-radius",
    "duotone",
    "exp",
    "face-blur",
    "face-pixel",
    "faces",
    "fp-debug",
    "fps",
    "frame",
    "gam",
    "high",
    "htn",
    "hue",
    "loop",
    "lp-blur",
    "mark-anchor",
    "mark-rot",
    "mask",
    "mono",
    "monochrome",
    "nr",
    "nrs",
    "object-removal",
    "object-removal-prompt",
    "object-removal-rect",
    "palette",
    "reverse",
    "sepia",
    "shad",
    "skip",
    "t",
    "text",
    "txt",
    "upscale",
    "vib",
];

pub fn refuse(parameters: &Parameters) -> Result<()> {
    for (name, value) in parameters.all() {
        let is_on = !matches!(value, "" | "0" | "false");
        // `t=1700000000` is far more often a cache buster than the old name for text.
        let is_time = name == "t" && value.bytes().all(|byte| byte.is_ascii_digit());
        let is_later_page = name == "page" && value != "1";

        if is_on && !is_time && (SWITCHES.contains(&name) || is_later_page) {
            return Err(not_supported("this parameter").within(name));
        }
    }
    Ok(())
}
