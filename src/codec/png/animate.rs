//! APNG, in which each frame holds only the rectangle that has changed.

use png::{ColorType, DeflateCompression};

use super::header::{failed, info};
use super::{chunk, chunks};
use crate::codec::{Frames, Params, Reel};
use crate::error::Result;
use crate::geometry::Size;
use crate::pixels::{Layout, Picture};

pub fn encode(reel: Reel, frames: &mut Frames, params: &Params) -> Result<Vec<u8>> {
    let mut file = Vec::new();
    let mut written = 0u32;
    let mut previous = None::<Picture>;
    let mut encoder = png::Encoder::with_info(&mut file, info(reel.size, params)).map_err(failed)?;
    encoder.set_color(if reel.alpha { ColorType::Rgba } else { ColorType::Rgb });

    encoder.set_deflate_compression(DeflateCompression::Level(3));
    encoder.set_animated(reel.frames, reel.plays).map_err(failed)?;

    let mut writer = encoder.write_header().map_err(failed)?;
    for frame in frames {
        let (picture, delay_ms) = frame?;
        let picture = picture.into_layout(Layout::colour(reel.alpha));
        let changed = previous.map_or(Some(reel.size.into()), |previous| picture.changes_from(&previous));
        let (corner, size) = changed
            .map_or(([0; 2], Size::new(1, 1)), |area| (area.origin.map(|v| v as u32), Size::nearest(area.sides)));

        writer
            .reset_frame_position()
            .and_then(|()| writer.set_frame_dimension(size.width, size.height))
            .map_err(failed)?;

        writer.set_frame_position(corner[0], corner[1]).map_err(failed)?;
        writer.set_frame_delay(delay_ms.min(u16::MAX.into()) as u16, 1000).map_err(failed)?;
        writer.write_image_data(picture.cut(corner.map(i64::from), size).samples()).map_err(failed)?;
        written += 1;
        previous = Some(picture);
    }

    writer.finish().map_err(failed)?;
    // A source that ends early gives fewer frames than were announced.
    let announcement = chunks(&file).find(|(_, name, _)| *name == b"acTL").map(|(at, ..)| at);
    if let Some(at) = announcement {
        file.splice(at..at + 20, chunk(b"acTL", [written, reel.plays].map(u32::to_be_bytes).as_flattened()));
    }
    Ok(file)
}
