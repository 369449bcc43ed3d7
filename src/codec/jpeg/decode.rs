//! Decoding only the blocks that are needed, each component at the least scale that will do.

use std::ffi::c_void;

use super::shim::{self, sx_jpeg_model::*};
use super::wide::WideJpeg;
use super::{baseline, progressive, segments};
use crate::codec::{Cost, Decoder, Frame, Header, Opened, c_message};
use crate::error::{Error, Kind, Result};
use crate::format::Format;
use crate::geometry::{Rect, Size, per_axis};
use crate::pixels::colour::ColourSpace;
use crate::pixels::{Layout, Need, Patch, Picture, Planes, Raster};
use crate::supervisor::Supervisor;

/// The samples that a block's side can be decoded to, each with the shrinking that it must leave to the real filter.
/// A block's mean is a poor low-pass, and the more frequencies are kept, the sharper the cut. Chosen by SSIMULACRA 2.
const SIDES: [(u32, f64); 5] = [(1, 2.5), (2, 2.0), (3, 1.8), (4, 1.8), (6, 1.8)];

struct Jpeg<'a> {
    file: &'a [u8],
    header: shim::sx_jpeg_header,
}

/// The blocks of one component that a need touches.
#[derive(Debug)]
struct Blocks {
    rectangle: Rect,
    /// The source pixels that one block spans.
    span: [f64; 2],
    /// The samples that each side of a block is decoded to.
    side: u32,
}

pub fn open(file: &[u8]) -> Result<Opened<'_>> {
    let mut raw = shim::sx_jpeg_header::default();
    let mut message = [0; shim::SX_JPEG_MESSAGE_SIZE as usize];

    // SAFETY: the pointers are to live buffers of the sizes that the shim expects.
    if !unsafe { shim::sx_jpeg_read_header(file.as_ptr(), file.len(), &mut raw, message.as_mut_ptr()) } {
        return Err(Error::corrupt(Format::Jpeg, c_message(&message)));
    }
    if raw.model == SX_JPEG_UNSUPPORTED {
        return Err(Kind::Unsupported.because("source: only jpeg in grey, RGB or 8-bit CMYK is supported"));
    }

    let metadata = segments::metadata(file);
    let header = Header {
        orientation: metadata.orientation(),
        colour: ColourSpace::declared(Some(&segments::profile(file)), None),
        bare: matches!(raw.model, SX_JPEG_GREY | SX_JPEG_YCBCR) && !raw.arithmetic && segments::is_bare(file),
        metadata,
        ..Header::new(Format::Jpeg, Size::new(raw.width, raw.height))
    };
    if raw.model == SX_JPEG_WIDE {
        let size = header.size;
        return Ok((header, Box::new(WideJpeg { file, size })));
    }
    Ok((header, Box::new(Jpeg { file, header: raw })))
}

impl Blocks {
    fn plane(&self) -> shim::sx_jpeg_plane {
        let [[left, top], [columns, rows]] =
            [self.rectangle.origin, self.rectangle.sides].map(|pair| pair.map(|v| v as u32));
        shim::sx_jpeg_plane { left, top, columns, rows, block_side: self.side, samples: std::ptr::null_mut() }
    }

    fn size(&self) -> Size {
        Size::nearest(self.rectangle.sides.map(|blocks| blocks * f64::from(self.side)))
    }
}

impl Jpeg<'_> {
    fn size(&self) -> Size {
        Size::new(self.header.width, self.header.height)
    }

    fn blocks(&self, need: &Need) -> Vec<Blocks> {
        let sampling = &self.header.sampling[..self.header.components as usize];
        let densest = per_axis(|a| sampling.iter().fold(1, |most, factors| factors[a].max(most)));
        let span = |factors: &[u32; 2]| per_axis(|a| 8.0 * f64::from(densest[a]) / f64::from(factors[a]));

        let side = |span: [f64; 2], scale: f64| {
            let wanted = per_axis(|a| span[a] / (need.shrink()[a] * scale));
            SIDES
                .iter()
                .find(|(side, left)| f64::from(*side) >= wanted[0].max(wanted[1]) * left)
                .map_or(8, |(side, _)| *side)
        };

        let luma_side = side([8.0; 2], 1.0);
        let of_component = |(component, factors): (usize, &[u32; 2])| {
            let span = span(factors);
            // For RGB, colour is decoded as finely as luma, so that the two can be joined before they are resampled.
            let as_luma = f64::from(luma_side) * span[0].max(span[1]) / 8.0;
            let side = match need.half_chroma && component > 0 {
                true => side(span, 2.0),
                false => SIDES.iter().map(|(side, _)| *side).find(|side| f64::from(*side) >= as_luma).unwrap_or(8),
            };
            Blocks { rectangle: need.region(self.size()).mapped(Rect::of(span), Rect::UNIT).rounded_out(), span, side }
        };
        sampling.iter().enumerate().map(of_component).collect()
    }

    fn patches(&self, need: &Need, supervisor: &dyn Supervisor) -> Result<Vec<Patch>> {
        let blocks = self.blocks(need);
        let planes: Vec<_> = blocks.iter().map(Blocks::plane).collect();
        let mut pictures: Vec<_> = blocks.iter().map(|blocks| Picture::new(blocks.size(), Layout::Grey)).collect();

        let fast_path = if self.header.progressive { progressive::decode } else { baseline::decode };
        if fast_path(self.file, &self.header, &planes, &mut pictures, supervisor).is_none() {
            self.decode_with_libjpeg(&planes, &mut pictures, supervisor)?;
        }
        let covers = blocks.iter().map(|blocks| blocks.rectangle.mapped(Rect::UNIT, Rect::of(blocks.span)));
        Ok(pictures.into_iter().zip(covers).map(|(picture, covers)| Patch { picture, covers }).collect())
    }

    fn decode_with_libjpeg(
        &self,
        planes: &[shim::sx_jpeg_plane],
        pictures: &mut [Picture],
        supervisor: &dyn Supervisor,
    ) -> Result<()> {
        extern "C" fn proceed(supervisor: *const c_void) -> bool {
            // SAFETY: this is the context given below, which outlives the decode.
            let supervisor = unsafe { *supervisor.cast::<&dyn Supervisor>() };
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| supervisor.proceed().is_ok())).unwrap_or(false)
        }

        let lent = planes
            .iter()
            .zip(pictures)
            .map(|(plane, picture)| shim::sx_jpeg_plane { samples: picture.samples_mut().as_mut_ptr(), ..*plane });

        let lent = lent.collect::<Vec<_>>();
        let file = self.file;
        let watch = shim::sx_jpeg_watch { proceed: Some(proceed), context: (&raw const supervisor).cast() };
        let mut message = [0; shim::SX_JPEG_MESSAGE_SIZE as usize];

        // SAFETY: there is a plane for each of this file's components, and each has the samples that it describes.
        let decoded =
            unsafe { shim::sx_jpeg_decode(file.as_ptr(), file.len(), lent.as_ptr(), watch, message.as_mut_ptr()) };
        supervisor.proceed()?;
        if decoded { Ok(()) } else { Err(Error::corrupt(Format::Jpeg, c_message(&message))) }
    }

    /// Joins RGB, CMYK or YCCK components at the first one's scale.
    fn interleaved(&self, patches: &[Patch]) -> Result<Patch> {
        let covers = patches[0].covers;
        let size = patches[0].picture.size();
        let mut picture = Picture::new(size, if self.header.model == SX_JPEG_RGB { Layout::Rgb } else { Layout::Cmyk });

        for (component, patch) in patches.iter().enumerate() {
            let plane = patch.resampled(covers, size)?;
            for (pixel, value) in picture.pixels_mut().zip(plane.samples()) {
                pixel[component] = *value;
            }
        }

        if self.header.model == SX_JPEG_YCCK {
            for [colour @ .., _] in picture.samples_mut().as_chunks_mut::<4>().0 {
                *colour = Planes::rgb(*colour).map(|value| !value);
            }
        }

        // Adobe's programs store inks inverted, and say so by their marker.
        if picture.layout() == Layout::Cmyk && self.header.adobe {
            for ink in picture.samples_mut().iter_mut() {
                *ink = !*ink;
            }
        }
        Ok(Patch { picture, covers })
    }
}

impl Decoder for Jpeg<'_> {
    fn cost(&self, need: &Need) -> Cost {
        let all = self.blocks(need);
        let bytes = all.iter().map(|blocks| {
            let kept = (f64::from(self.header.width) / blocks.span[0]).ceil() * blocks.rectangle.end()[1];
            let coefficient_bytes =
                if blocks.side <= 2 { 2 * u64::from(blocks.side).pow(2) } else { progressive::BYTES_PER_BLOCK };
            blocks.size().pixels() + if self.header.progressive { kept as u64 * coefficient_bytes } else { 0 }
        });

        let size = all.iter().map(Blocks::size).max_by_key(|size| size.pixels()).unwrap_or(self.size());
        let is_interleaved = !matches!(self.header.model, SX_JPEG_GREY | SX_JPEG_YCBCR);
        Cost {
            size,
            bytes: bytes.sum::<u64>()
                + if is_interleaved { 6 * size.pixels() } else { 5 * size.pixels().min(Raster::MOST_JOINED_PIXELS) },
        }
    }

    fn decoding_key(&self, need: &Need) -> String {
        format!("{:?}", self.blocks(need))
    }

    fn frame(&mut self, need: &Need, supervisor: &dyn Supervisor) -> Result<Option<Frame>> {
        let mut patches = self.patches(need, supervisor)?;
        Ok(match self.header.model {
            SX_JPEG_GREY => patches.pop().map(Raster::Packed),
            SX_JPEG_YCBCR => patches.try_into().ok().map(Raster::YCbCr),
            _ => Some(Raster::Packed(self.interleaved(&patches)?)),
        }
        .map(Frame::from))
    }
}
