//! Images inside an SVG. Our own decoders make each at the size at which it is drawn, and resvg gets that as a PNG.

use std::sync::Arc;

use resvg::usvg::ImageKind;

use super::corrupt;
use crate::codec::Reading;
use crate::error::{Cause, Error, Result};
use crate::format::Format;
use crate::geometry::{Pair, Size, per_axis};
use crate::pixels::colour::Conversion;
use crate::pixels::{Layout, Need, Picture, resampling_cost};

/// An SVG may hold an SVG that holds one more.
const DEEPEST: u8 = 2;

#[derive(Default)]
pub struct Images(Vec<Embedded>);

struct Embedded {
    file: Vec<u8>,
    upright_size: Size,
    is_scalable: bool,
}

impl Images {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Replaces an element's `data:` URL by the image's number. As in a browser, one that cannot be read is not drawn.
    pub fn take(&mut self, attributes: &mut Vec<(String, String)>, has_size: bool, reading: Reading) -> Result<()> {
        let Some(at) = attributes.iter().position(|(name, value)| name == "href" && !value.starts_with('#')) else {
            return Ok(());
        };
        let (_, address) = attributes.remove(at);
        reading.supervisor.reserve(address.len() as u64)?;

        let decoded = data_url::DataUrl::process(&address).ok().and_then(|url| url.decode_to_vec().ok());
        let Some((file, _)) = decoded.filter(|(file, _)| reading.depth < DEEPEST && crate::codec::sniff(file).is_ok())
        else {
            return Ok(());
        };

        let Some(header) = unless_damaged(inside(reading).open(&file).map(|(header, _)| header))? else {
            return Ok(());
        };
        let upright_size = header.orientation.size(header.size);

        // resvg will see it at another size, so its own must be spelt out.
        let is_missing = |side: &str| !attributes.iter().any(|(name, value)| name == side && value != "auto");
        if has_size && is_missing("width") && is_missing("height") {
            attributes.retain(|(name, _)| name != "width" && name != "height");
            attributes.extend(
                [("width", upright_size.width), ("height", upright_size.height)]
                    .map(|(name, side)| (name.into(), side.to_string())),
            );
        }

        attributes.push(("href".into(), self.0.len().to_string()));
        self.0.push(Embedded { file, upright_size, is_scalable: header.format == Format::Svg });
        Ok(())
    }

    /// Enough of a PNG to tell its size, followed by its number. It is for laying the SVG out, and is never drawn.
    pub fn stand_ins(&self) -> Vec<Option<ImageKind>> {
        let stand_in = |(number, image): (usize, &Embedded)| {
            let numbers =
                [image.upright_size.width, image.upright_size.height, 0, 0, number as u32].map(u32::to_be_bytes);
            Some(ImageKind::PNG(Arc::new([b"\x89PNG\r\n\x1a\n\0\0\0\x0dIHDR", numbers.as_flattened()].concat())))
        };
        self.0.iter().enumerate().map(stand_in).collect()
    }

    /// The number of the image that this is the stand-in of, and the size to make it at when it is drawn at `scale`.
    pub fn drawn_size(&self, stand_in: &ImageKind, scale: Pair) -> Option<(usize, Size)> {
        let ImageKind::PNG(bytes) = stand_in else { return None };
        let number = u32::from_be_bytes(*bytes.last_chunk()?) as usize;
        let image = self.0.get(number)?;

        // Both sides by one factor, so that its ratio still places it.
        let factor = scale[0].max(scale[1]).min(if image.is_scalable { 64.0 } else { 1.0 });
        Some((number, Size::nearest(per_axis(|a| image.upright_size.sides()[a] * factor)).within(8192)))
    }

    pub fn decoded(&self, sizes: &[(usize, Size)], reading: Reading) -> Result<Vec<Option<ImageKind>>> {
        let mut largest = vec![None::<Size>; self.0.len()];
        for (number, size) in sizes {
            largest[*number] = largest[*number].filter(|known| known.pixels() > size.pixels()).or(Some(*size));
        }

        let decode = |(image, size): (&Embedded, Option<Size>)| {
            size.map_or(Ok(None), |size| unless_damaged(image.as_png(size, inside(reading))))
        };
        self.0.iter().zip(largest).map(decode).collect()
    }
}

fn inside(reading: Reading) -> Reading {
    Reading { depth: reading.depth + 1, ..reading }
}

fn unless_damaged<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.cause() == Cause::Damaged => Ok(None),
        other => other.map(Some),
    }
}

impl Embedded {
    fn as_png(&self, upright: Size, reading: Reading) -> Result<ImageKind> {
        reading.supervisor.proceed()?;
        let (header, mut decoder) = reading.open(&self.file)?;
        let need = Need::whole(header.size, header.orientation.size(upright));
        let decoding = decoder.cost(&need);
        let resampling = resampling_cost(decoding.size, need.size, Layout::colour(header.alpha));

        reading.supervisor.expect_work(crate::codec::decoding_time(&header, self.file.len(), &need))?;
        reading
            .supervisor
            .reserve(decoding.bytes.saturating_add(resampling).saturating_add(3 * Layout::Rgba.bytes(upright)))?;

        let frame = decoder.frame(&need, reading.supervisor)?.ok_or_else(|| corrupt("an image has no frame"))?;
        let picture = Conversion::to_srgb(&header.colour).apply(frame.raster.whole(
            header.size,
            need.size,
            header.orientation,
        )?);
        quick_png(&picture.into_layout(Layout::Rgba)).map(|file| ImageKind::PNG(file.into())).map_err(Error::internal)
    }
}

fn quick_png(picture: &Picture) -> std::result::Result<Vec<u8>, png::EncodingError> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, picture.size().width, picture.size().height);
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_compression(png::Compression::Fastest);

    let mut writer = encoder.write_header()?;
    writer.write_image_data(picture.samples())?;
    writer.finish().map(|()| file)
}
