//! How often a GIF plays. The library finds the block that says so only before the first frame, and browsers anywhere.

const EXTENSION: u8 = b'!';
const IMAGE: u8 = b',';
const APPLICATION: u8 = 0xff;

/// 0 is for ever.
pub fn plays(file: &[u8]) -> u32 {
    match repeats(file) {
        None => 1,
        Some(0) => 0,
        Some(repeats) => u32::from(repeats) + 1,
    }
}

fn repeats(file: &[u8]) -> Option<u16> {
    let mut rest = after_palette(file.get(13..)?, *file.get(10)?)?;

    loop {
        rest = match rest {
            [EXTENSION, APPLICATION, 11, block @ ..] => {
                if let (b"NETSCAPE2.0" | b"ANIMEXTS1.0", [3, 1, low, high, ..]) = block.split_first_chunk()? {
                    return Some(u16::from_le_bytes([*low, *high]));
                }
                after_data(&rest[2..])?
            }
            [EXTENSION, _, data @ ..] => after_data(data)?,
            [IMAGE, _, _, _, _, _, _, _, _, flags, image @ ..] => after_data(after_palette(image, *flags)?.get(1..)?)?,
            _ => return None,
        };
    }
}

fn after_palette(bytes: &[u8], flags: u8) -> Option<&[u8]> {
    let colours = if flags & 0x80 == 0 { 0 } else { 2 << (flags & 7) };
    bytes.get(3 * colours..)
}

/// Data comes in pieces that each begin with their length, and ends with an empty one.
fn after_data(mut bytes: &[u8]) -> Option<&[u8]> {
    loop {
        let (length, rest) = bytes.split_first()?;
        if *length == 0 {
            return Some(rest);
        }
        bytes = rest.get(usize::from(*length)..)?;
    }
}
