//! What an HEVC stream (ITU-T H.265) will decode to. The decoder believes this, whatever the container says.

use crate::codec::boxes::Fields;
use crate::geometry::Size;

const LAST_SLICE_TYPE: u8 = 31;
const SEQUENCE_PARAMETERS: u8 = 33;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Shape {
    /// With the padding that the decoder cuts off.
    pub coded: Size,
    pub size: Size,
    pub bits: u32,
    /// 4:2:0.
    pub halves_chroma: bool,
}

/// The NAL units of an `hvcC` property, and then those of an item's data.
pub fn units<'a>(configuration: Fields<'a>, data: &'a [u8]) -> Option<impl Iterator<Item = &'a [u8]>> {
    let mut data = Fields(data);
    let in_data = std::iter::from_fn(move || data.number(4).and_then(|length| data.bytes(length)));

    Some(configured_units(configuration)?.into_iter().chain(in_data))
}

/// `None` unless the units hold one image, of one shape.
pub fn shape(configuration: Fields, data: &[u8]) -> Option<Shape> {
    let mut shape = None;
    let mut pictures = 0;

    for unit in units(configuration, data)? {
        let [first, second, payload @ ..] = unit else { return None };
        let is_base_layer = first & 1 == 0 && second >> 3 == 0;

        match (is_base_layer, first >> 1 & 63) {
            (true, SEQUENCE_PARAMETERS) => {
                let own = sequence_shape(payload)?;
                shape = Some(shape.is_none_or(|earlier| earlier == own).then_some(own)?);
            }
            // A slice's first bit says that it begins an image.
            (true, 0..=LAST_SLICE_TYPE) => pictures += usize::from(payload.first()? >> 7),
            _ => {}
        }
    }
    if pictures == 1 { shape } else { None }
}

fn configured_units(mut configuration: Fields<'_>) -> Option<Vec<&[u8]>> {
    const MOST_UNITS: usize = 256;

    let _profile = configuration.bytes(22)?;
    let arrays = configuration.number(1)?;
    let mut units = Vec::new();

    for _ in 0..arrays {
        let _kind = configuration.bytes(1)?;
        let count = configuration.number(2)?;
        for _ in 0..Some(count).filter(|count| units.len() + count <= MOST_UNITS)? {
            let length = configuration.number(2)?;
            units.push(configuration.bytes(length)?);
        }
    }
    Some(units)
}

/// Section 7.3.2.2, as far as the depths.
fn sequence_shape(payload: &[u8]) -> Option<Shape> {
    const PROFILE_BITS: u32 = 88;
    const LEVEL_BITS: u32 = 8;

    let is_escape = |at: usize| payload[..=at].ends_with(&[0, 0, 3]);
    let bytes = (0..payload.len()).filter(|at| !is_escape(*at)).map(|at| payload[at]);
    let mut bits = Bits(bytes.flat_map(|byte| (0..8).rev().map(move |n| u32::from(byte >> n & 1))));

    let sub_layers = bits.read(8)? >> 1 & 7;
    bits.read(PROFILE_BITS + LEVEL_BITS)?;
    if sub_layers > 0 {
        let present = bits.read(16)? >> (16 - 2 * sub_layers);
        bits.read((present & 0xaaaa).count_ones() * PROFILE_BITS + (present & 0x5555).count_ones() * LEVEL_BITS)?;
    }

    let _id = bits.golomb()?;
    let chroma_format = bits.golomb()?;
    let _separate_planes = bits.read((chroma_format == 3).into())?;
    let coded = Size::new(bits.golomb()?, bits.golomb()?);

    let has_padding = bits.read(1)? == 1;
    let mut without_padding = |side: u32, is_halved: bool| {
        let padding = if has_padding { bits.golomb()? + bits.golomb()? } else { 0 };
        side.checked_sub(padding << u32::from(is_halved)).filter(|side| *side > 0)
    };

    let width = without_padding(coded.width, matches!(chroma_format, 1 | 2))?;
    let size = Size::new(width, without_padding(coded.height, chroma_format == 1)?);
    let luma_bits = bits.golomb()? + 8;
    let chroma_bits = bits.golomb()? + 8;
    (luma_bits <= 16 && (chroma_format == 0 || chroma_bits == luma_bits)).then_some(Shape {
        coded,
        size,
        bits: luma_bits,
        halves_chroma: chroma_format == 1,
    })
}

struct Bits<I>(I);

impl<I: Iterator<Item = u32>> Bits<I> {
    /// Of more than 32, only the last are kept.
    fn read(&mut self, count: u32) -> Option<u32> {
        (0..count).try_fold(0, |value, _| Some(value << 1 | self.0.next()?))
    }

    /// An Exp-Golomb number. None that is read here takes more than 16 bits.
    fn golomb(&mut self) -> Option<u32> {
        let zeros = self.0.by_ref().take(17).position(|bit| bit == 1)? as u32;
        Some((1 << zeros) - 1 + self.read(zeros)?)
    }
}
