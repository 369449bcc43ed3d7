//! The boxes of ISO 14496-12, and the big-endian fields in them.

mod locations;

pub use locations::Location;

pub type Name = [u8; 4];

/// Reads fields one after another. Each is `None` past the end.
#[derive(Clone, Copy, Default)]
pub struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    pub fn number(&mut self, bytes: usize) -> Option<usize> {
        self.bytes(bytes)?.iter().try_fold(0usize, |value, byte| value.checked_mul(256)?.checked_add((*byte).into()))
    }

    pub fn word(&mut self) -> Option<u32> {
        self.name().map(u32::from_be_bytes)
    }

    pub fn name(&mut self) -> Option<Name> {
        self.bytes(4)?.try_into().ok()
    }

    /// The version and the flags that begin most boxes.
    pub fn version(&mut self) -> Option<(usize, usize)> {
        self.number(1).zip(self.number(3))
    }

    /// Each box's name and content, as far as they are whole.
    pub fn boxes(mut self) -> impl Iterator<Item = (Name, Self)> {
        std::iter::from_fn(move || {
            let length = self.number(4)?;
            let name = self.name()?;
            let length = match length {
                0 => self.0.len(),
                1 => self.number(8)?.checked_sub(16)?,
                _ => length.checked_sub(8)?,
            };
            Some((name, Self(self.bytes(length)?)))
        })
    }

    pub fn child(self, wanted: &Name) -> Option<Self> {
        self.boxes().find(|(name, _)| name == wanted).map(|(_, content)| content)
    }
}

/// The bytes of an id or a count, which each box widens at a version of its own.
pub fn wider_from(first_wide: usize, version: usize) -> usize {
    if version >= first_wide { 4 } else { 2 }
}

pub fn boxed(name: &Name, parts: &[&[u8]]) -> Vec<u8> {
    let length = 8 + parts.iter().map(|part| part.len()).sum::<usize>();
    [&[&(length as u32).to_be_bytes()[..], name], parts].concat().concat()
}
